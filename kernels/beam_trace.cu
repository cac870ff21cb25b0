// Finds the best of a pass's last nodes, and follows its path back to the root.
//   values [count]        of the last nodes; GF_SCORE is their type
//   path   [jobs][width]  the child that each node of each level was
//   order  [jobs]         receives the best node's
// Requires a single block of BLOCK threads.
#include "beam.cuh"

constexpr int BLOCK = 64;

__shared__ int leaders[BLOCK];

extern "C" __global__ void beam_trace(const GF_SCORE* values, int count, const unsigned* path, int width, int jobs,
                                      int* order) {
    int best = 0;
    for (int node = threadIdx.x; node < count; node += BLOCK) best = values[node] < values[best] ? node : best;
    leaders[threadIdx.x] = best;
    __syncthreads();
    if (threadIdx.x) return;
    for (int thread = 1; thread < BLOCK; thread++)
        best = values[leaders[thread]] < values[best] ? leaders[thread] : best;

    const auto each_step_back = [&](auto visit) {
        for (int level = jobs - 1, node = best; level >= 0; level--) {
            const Child child = Child::of(path[static_cast<long long>(level) * width + node], jobs);
            visit(child);
            node = child.parent;
        }
    };
    int before = 0;  // jobs on side 0. The last job placed stands where the two sides meet.
    each_step_back([&](Child child) { before += !child.side; });
    int after = before;
    each_step_back([&](Child child) { order[child.side ? after++ : --before] = child.job; });
}
