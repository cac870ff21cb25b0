// One warp runs one order along anti-diagonals. A lane owns SPAN consecutive machines, and follows the lane
// before it by one step. With blocking it must also hear from the lane after it, so it works every other step.
// Not for the no-wait shop, where a job's start depends on all machines at once.
#include "shop.cuh"

constexpr unsigned WHOLE_WARP = 0xffffffffu;
constexpr int SPAN = (M + WARP - 1) / WARP;
constexpr int LANES = (M + SPAN - 1) / SPAN;

// Calls departed(position, job, k, time) for each operation, on the lane that owns machine k.
// With `mirrored` the last job runs first, from the last machine to the first. The whole warp must call it.
template <class Departed>
__device__ __forceinline__ void wavefront(const Shop& shop, const int* order, int length, bool mirrored,
                                          Departed departed) {
    constexpr int PACE = BLOCKING ? 2 : 1;
    const int lane = threadIdx.x % WARP;
    Time front[SPAN + 1] = {};  // the last entry is the next lane's first
    int previous = -1;
    for (int step = 0; step < PACE * (length - 1) + LANES; step++) {
        Time ready = __shfl_up_sync(WHOLE_WARP, front[SPAN - 1], 1);
        if (BLOCKING) {
            const Time next = __shfl_down_sync(WHOLE_WARP, front[0], 1);
            front[SPAN] = lane + 1 < LANES ? next : 0;
        }
        const int position = (step - lane) / PACE;
        if (lane >= LANES || step < lane || (step - lane) % PACE || position >= length) continue;
        const int job = order[mirrored ? length - 1 - position : position];
        if (lane == 0) ready = GF_RELEASE ? larger(front[0], shop.release[job]) : front[0];
        EACH_MACHINE
        for (int own = 0; own < SPAN; own++) {
            const int k = lane * SPAN + own;
            if (k >= M) break;
            const Time free = front[own + BLOCKING] + setup(shop, previous, job, k);
            front[own] = ready = depart(ready, free, shop.times[job][mirrored ? M - 1 - k : k]);
            departed(position, job, k, ready);
        }
        previous = job;
    }
}
