// Scores of a small batch, such as a population of 50. One warp owns one order.
//   orders [batch][length]
//   scores [batch][COLUMNS]   written by the lane that owns the last machine
// Requires blockDim.x == BLOCK, and a warp for every order.
#include "wavefront.cuh"

constexpr int BLOCK = 64;

KERNEL(BLOCK)
evaluate_warps(SHOP_PARAMETERS, const int* __restrict__ orders, int length, Offset batch, Score* scores) {
    const Shop shop{SHOP_ARGUMENTS};
    const Offset row = (Offset(blockIdx.x) * BLOCK + threadIdx.x) / WARP;
    if (row >= batch) return;  // the whole warp leaves together
    Costs costs;
    wavefront(shop, orders + row * length, length, false, [&](int position, int job, int k, Time departure) {
        if (k < M - 1) return;
        costs.charge(shop, job, departure);
        if (position == length - 1) costs.write(shop, departure, scores + row * COLUMNS);
    });
}
