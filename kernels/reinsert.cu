// Moves given jobs of each order in turn, each to its best place. One block owns one order, and a thread a place.
//   orders, spares  [batch][length]
//   scores          [batch]                  those of the orders, before and after
//   chosen          [batch][turns]           a job, or -1. A launch takes the turns in [first, last).
//   passed          [batch][turns][length]   the order after each turn that has a job
//   passed_scores   [batch][turns]
// Requires a block for every order.
#include "scan.cuh"

__shared__ int position_of_job;

KERNEL(BLOCK, GF_RESIDENT)
reinsert(SHOP_PARAMETERS, void* scratch, INSTANCE_PARAMETERS, int* orders, int* spares, int length, Score* scores,
         const int* chosen, int turns, int first, int last, int* passed, Score* passed_scores) {
    int *order = orders + Offset(blockIdx.x) * length, *spare = spares + Offset(blockIdx.x) * length;
    Scan scan(SHOP_OF_ROW(blockIdx.x), scratch);
#pragma unroll 1
    for (Offset turn = Offset(blockIdx.x) * turns + first; turn < Offset(blockIdx.x) * turns + last; turn++) {
        if (chosen[turn] >= 0) {
#pragma unroll 1
            for (int at = threadIdx.x; at < length; at += BLOCK)
                if (order[at] == chosen[turn]) position_of_job = at;
            __syncthreads();
            make(INSERTION, position_of_job, length - 1, order, spare);
            scan.look_at(order, length - 1);
            const Move move = best_of_block(scan.of_next_job(0));
            make(INSERTION, length - 1, move.target, order, spare);
            copy(order, passed + turn * length, length);
            if (threadIdx.x == 0) scores[blockIdx.x] = move.score;
        }
        if (threadIdx.x == 0) passed_scores[turn] = scores[blockIdx.x];
    }
}
