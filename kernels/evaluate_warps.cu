// Scores of a batch that is too small for a thread to an order. A team of GF_TEAM lanes owns one order.
//   orders [batch][length]
//   scores [batch][COLUMNS]   written by the lane that owns the last machine
// Requires blockDim.x == BLOCK, and a team for every order.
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
evaluate_warps(SHOP_PARAMETERS, INSTANCE_PARAMETERS, const int* __restrict__ orders, int length, int batch, Score* scores) {
    const Offset own = (Offset(blockIdx.x) * BLOCK + threadIdx.x) / TEAM;
    if (own - threadIdx.x % WARP / TEAM >= batch) return;  // the whole warp leaves together
    const Offset row = smaller(own, Offset(batch - 1));
    ScoredOrder order{SHOP_OF_ROW(row), orders + row * length, {}, 0};
    wavefront<Time>(order, length);
    if (own < batch && threadIdx.x % TEAM == LANES - 1) order.costs.write(order.shop, order.makespan, scores + row * COLUMNS);
}
