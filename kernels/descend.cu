// Takes each order to a local optimum. One block owns one order.
//
// Groups of 32 sources take turns, and each makes its best move if that improves the order, as in
// `Backend.descend`. A launch makes at most `steps` scans, and the next one goes on from there.
//   orders, spares  [batch][length]
//   scores          [batch]   those of the orders, before and after
//   descents        [batch]   zeros at the start
//   unfinished      [1]       set to 1 by a block that has more to do
// Requires a block for every order.
#include "scan.cuh"

constexpr int GROUP = 32;

// Every thread keeps the same copy, and changes it in the same way. As DESCENT in gpuflow/backends/cuda/descend.py.
struct Descent {
    Move best;  // of this group so far
    long long looked;
    int source, failures;
};

KERNEL(BLOCK, GF_RESIDENT)
descend(SHOP_PARAMETERS, void* scratch, int* orders, int* spares, int length, int kind, int steps, Score* scores,
        Descent* descents, unsigned* unfinished) {
    int *order = orders + Offset(blockIdx.x) * length, *spare = spares + Offset(blockIdx.x) * length;
    const int groups = (length + GROUP - 1) / GROUP;
    Scan scan({SHOP_ARGUMENTS}, scratch);
    Descent descent = descents[blockIdx.x];
    Score score = scores[blockIdx.x];
    __syncthreads();  // all have read the state before thread 0 can write it

    bool changed = true;
#pragma unroll 1
    for (int step = 0; step < steps && descent.failures < groups; step++) {
        if (changed) scan.look_at(order, length);
        const int first = descent.source, last = smaller(first + Scan::SOURCES, length);
        const Move move = best_of_block(scan.from_sources(kind, first));
        if (first % GROUP == 0) descent.best = no_move();
        descent.best.keep_better(move);
        descent.looked += (last - first) * (kind == INSERTION ? length : length - first);
        descent.source = last % length;
        const bool ends_group = descent.source % GROUP == 0;
        changed = ends_group && descent.best.score < score;
        descent.failures = changed ? 0 : descent.failures + ends_group;
        if (changed) {
            make(kind, descent.best.source, descent.best.target, order, spare);
            score = descent.best.score;
        }
    }
    if (threadIdx.x > 0) return;
    descents[blockIdx.x] = descent;
    scores[blockIdx.x] = score;
    if (descent.failures < groups) atomicOr(unfinished, 1);
}
