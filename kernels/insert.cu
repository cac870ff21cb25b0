// Puts the jobs at positions [first, last) of each order, one by one, each at its best place among those before it.
// One block owns one order, and a thread a place.
//   orders, spares  [batch][length]
//   scores          [batch]   of the first `last` jobs
// Requires a block for every order.
#include "scan.cuh"

KERNEL(BLOCK, GF_RESIDENT)
insert(SHOP_PARAMETERS, void* scratch, int* orders, int* spares, int length, int first, int last, Score* scores) {
    int *order = orders + Offset(blockIdx.x) * length, *spare = spares + Offset(blockIdx.x) * length;
    Scan scan({SHOP_ARGUMENTS}, scratch);
#pragma unroll 1
    for (int placed = first; placed < last; placed++) {
        scan.look_at(order, placed);
        const Move move = best_of_block(scan.of_next_job(0));
        make(INSERTION, placed, move.target, order, spare);
        if (threadIdx.x == 0) scores[blockIdx.x] = move.score;
    }
}
