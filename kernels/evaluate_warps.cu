// Scores of a small batch, such as a population of 50. One warp owns one order.
//   orders [batch][length]
//   scores [batch][COLUMNS]   written by the lane that owns the last machine
// Requires blockDim.x == BLOCK, and a warp for every order.
#include "wavefront.cuh"

constexpr int BLOCK = 64;

// What the wavefront needs to know of an order, and the costs that it runs up.
struct ScoredOrder {
    Shop shop;
    const int* jobs;
    Costs costs;
    Time makespan;

    __device__ __forceinline__ Time time(int position, int k) const { return shop.times[jobs[position]][k]; }

    __device__ __forceinline__ Time released(int position, Time free) const {
        return GF_RELEASE ? larger(free, shop.release[jobs[position]]) : free;
    }

    __device__ __forceinline__ Time set_up(int position, int k, Time free) const {
        if (!GF_SETUPS || position == 0) return free;
        return free + setups_between(definition::data_of(shop), jobs[position - 1] + 1, jobs[position])[k];
    }

    __device__ __forceinline__ void departed(int position, int k, Time departure) {
        if (k == M - 1) costs.charge(shop, jobs[position], makespan = departure);
    }
};

KERNEL(BLOCK, 1)
evaluate_warps(SHOP_PARAMETERS, const int* __restrict__ orders, int length, int batch, Score* scores) {
    const Offset row = (Offset(blockIdx.x) * BLOCK + threadIdx.x) / WARP;
    if (row >= batch) return;  // the whole warp leaves together
    ScoredOrder order{{SHOP_ARGUMENTS}, orders + row * length, {}, 0};
    wavefront<Time>(order, length);
    if (threadIdx.x % WARP == LANES - 1) order.costs.write(order.shop, order.makespan, scores + row * COLUMNS);
}
