// Pools the children that may be among the best `width`. One thread owns one node's.
// The threshold is the width-th least listed key: at least `width` keys reach it, and seldom many more.
//   keys   [open jobs][count]  as many for each node as `survivors` [count] says
//   listed [LISTED * count]    sorted
//   pool                       room for width + width / LISTED * open jobs, or for all keys
//   tally  [2]                 must start at 0; receives the size of the pool, and the count of all survivors
// Requires a thread for every node.
#include "beam.cuh"

extern "C" __global__ void beam_choose(const Key* keys, const int* survivors, const Key* listed, int count, int width,
                                       Key* pool, int* tally) {
    const int own = blockIdx.x * blockDim.x + threadIdx.x;
    if (own >= count) return;
    const Key threshold = (width - 1) / LISTED < count ? listed[width - 1] : NO_KEY;
    for (int child = 0; child < survivors[own]; child++) {
        const Key key = keys[static_cast<long long>(child) * count + own];
        if (key <= threshold) pool[atomicAdd(tally, 1)] = key;
    }
    atomicAdd(tally + 1, survivors[own]);
}
