// The best move from each source position in [first, last) of each order. Only these come back to the host.
//   orders            [batch][length]
//   targets, scores   [batch][last - first]
//   scratch           [blocks][2][jobs + 1][M] zeros, with GF_TAILS
// Requires blockDim.x == BLOCK, and a block for every SOURCES sources of every order.
#include "moves.cuh"

KERNEL(BLOCK)
best_moves(SHOP_PARAMETERS, const int* __restrict__ orders, int length, int kind, int first, int last,
           Time* scratch, int* targets, Score* scores) {
    const Shop shop{SHOP_ARGUMENTS};
    const int blocks_per_order = (last - first + SOURCES - 1) / SOURCES;
    const Offset row = blockIdx.x / blocks_per_order;
    const int begin = first + blockIdx.x % blocks_per_order * SOURCES;
    Time* fronts = scratch + (GF_TAILS ? Offset(blockIdx.x) * 2 * (jobs + 1) * M : 0);
    Move move = scan(shop, orders + row * length, length, kind, begin, last, fronts, 0);
    if (!GF_TAILS) move = best_of_block(move);
    if (move.source < 0 || threadIdx.x >= SOURCES) return;
    targets[row * (last - first) + move.source - first] = move.target;
    scores[row * (last - first) + move.source - first] = move.score;
}
