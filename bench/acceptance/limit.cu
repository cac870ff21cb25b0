// What a card can do at most: the bare recurrence, with no memory, no orders and no costs. One thread runs one job
// again and again, or with GF_PACKED two, and keeps its times and fronts in registers.
//   times      [M][BLOCK]  a thread's own, so that the compiler cannot share the work among a warp
//   makespans  [threads]
#include "shop.cuh"

#if GF_PACKED
#include "packed.cuh"
using Word = Packed;
#else
using Word = Time;
#endif

constexpr int BLOCK = GF_BLOCK;

KERNEL(BLOCK, 4)
limit(const Word* times, int jobs, Word* makespans) {
    Word own[M];
    Word front[M + 1] = {};
    EACH_MACHINE
    for (int k = 0; k < M; k++) own[k] = times[k * BLOCK + threadIdx.x];
#pragma unroll 8
    for (int job = 0; job < jobs; job++) {
        Word ready = front[0];
        EACH_MACHINE
        for (int k = 0; k < M; k++) front[k] = ready = depart(ready, front[k + BLOCKING], own[k]);
    }
    makespans[blockIdx.x * BLOCK + threadIdx.x] = front[M - 1];
}
