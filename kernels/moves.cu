// The best move from each source position in [first, last) of each order.
//   orders            [batch][length]
//   targets, scores   [batch][last - first]
// With tails a warp owns 32 sources; otherwise the block owns one.
// Requires a block for every PER_BLOCK sources of every order.
#include "scan.cuh"

constexpr int PER_BLOCK = GF_TAILS ? BLOCK : 1;

KERNEL(BLOCK, GF_RESIDENT)
moves(SHOP_PARAMETERS, void* scratch, const int* __restrict__ orders, int length, int kind, int first, int last,
      int* targets, Score* scores) {
    const int blocks_per_order = (last - first + PER_BLOCK - 1) / PER_BLOCK;
    const Offset row = blockIdx.x / blocks_per_order;
    const int begin = first + blockIdx.x % blocks_per_order * PER_BLOCK;
    Scan scan({SHOP_ARGUMENTS}, scratch);
    scan.look_at(orders + row * length, length);
#if GF_TAILS
    const int window = begin + threadIdx.x / WARP * WARP;
    const Move move = window < last ? scan.from_window(window, 0, 1) : no_move();
#else
    const Move move = best_of_block(scan.from_sources(kind, begin));
#endif
    if (threadIdx.x >= PER_BLOCK || move.source < 0 || move.source >= last) return;
    targets[row * (last - first) + move.source - first] = move.target;
    scores[row * (last - first) + move.source - first] = move.score;
}
