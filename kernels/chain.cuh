// The state of a chain, which stays on the device. gpuflow/backends/cuda/chain.py declares the same fields.
// Annealing uses only the trial and the best order, and the phases RESTART and SEARCH.

enum Order { CURRENT, BEST, TRIAL, SPARE, N_ORDERS };
enum Phase { RESTART, DESTROY, SEARCH_PARTIAL, REBUILD, SEARCH };

struct Chain {
    GF_SCORE current, best, trial;  // the scores of those orders
    long long iterations, evaluations;
    unsigned random;
    int phase;
    int length;    // of the trial; the jobs that were taken out wait past its end
    int share;     // of the neighbourhood, where the next scan begins
    int failures;  // shares scanned since the last gain
    int unused;
};

// The best that any chain has met, and all that the host ever reads. Its order follows it in memory.
struct Leader {
    GF_SCORE score;
    long long iterations;   // of the chain that has made the fewest
    long long evaluations;  // of all chains

    __device__ __forceinline__ int* order() { return reinterpret_cast<int*>(this + 1); }
};
