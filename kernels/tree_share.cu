// Work for idle explorers. One thread owns one pair, and moves every other child of the donor's to the taker.
//   pairs  [count][donor, taker]
#include "tree.cuh"

extern "C" __global__ void tree_share(const int* pairs, int count, int explorers, int* sizes, Step* paths,
                                      Waiting* waiting) {
    const int own = blockIdx.x * blockDim.x + threadIdx.x;
    if (own >= count) return;
    const int donor = pairs[2 * own], taker = pairs[2 * own + 1], size = sizes[donor];
    const Column<Waiting> kept{waiting + donor, explorers}, given{waiting + taker, explorers};
    const Column<Step> old_path{paths + donor, explorers}, new_path{paths + taker, explorers};
    for (int depth = 0; depth < kept[size - 1].depth; depth++) new_path[depth] = old_path[depth];
    for (int child = 0; child < size; child++) (child % 2 ? kept : given)[child / 2] = kept[child];
    sizes[donor] = size / 2;
    sizes[taker] = size - size / 2;
}
