// When each operation starts; completion and departure times follow from these. One thread owns one order.
//   orders [batch][jobs]
//   starts [batch][jobs][M]  indexed by job, not by position
// Requires blockDim.x == BLOCK, and a thread for every order.
#define ROLLED  // the stores set the pace here, and unrolled they would pile up in registers
#include "shop.cuh"

constexpr int BLOCK = 64;

KERNEL(BLOCK, 1)
start_times(SHOP_PARAMETERS, const int* __restrict__ orders, Offset batch, Score* starts) {
    const Shop shop{SHOP_ARGUMENTS};
    const Offset row = Offset(blockIdx.x) * BLOCK + threadIdx.x;
    if (row >= batch) return;
    Front front;
#pragma unroll 1
    for (int at = 0; at < jobs; at++) {
        const int job = orders[row * jobs + at];
        Score* own = starts + (row * jobs + job) * M;
        front.run(shop, job, [own](int k, Time start) { own[k] = start; });
    }
}
