// Iterated greedy. One block owns one chain, whose whole state stays on the device between launches.
//
// A launch makes at most `steps` scans, so it is short however large the instance, and the next one resumes
// in mid-iteration. The host decides the acceptance rule: see gpuflow/backends/chains.py.
//   orders     [chains][N_ORDERS][jobs]
//   scores     [chains][N_ORDERS]
//   states     [chains]                 all zeros for a new iteration
//   randoms    [chains]
//   done       [chains]                 iterations finished, of `iterations`
//   allowances [chains][iterations]
//   scratch    [chains][2][jobs + 1][M] zeros, with GF_TAILS
// Requires blockDim.x == BLOCK, and 0 < removals < jobs.
#include "moves.cuh"

enum Order { CURRENT, BEST, TRIAL, SPARE, N_ORDERS };
enum Phase { DESTROY, SEARCH_PARTIAL, REBUILD, SEARCH };

// Every thread keeps the same copy, and changes it in the same way.
struct State {
    int phase, length, next_source, failures;
};

__device__ __forceinline__ unsigned draw(unsigned long long& random) {
    random = random * 6364136223846793005ull + 1442695040888963407ull;
    return unsigned(random >> 32);
}

__device__ __forceinline__ void copy(const int* source, int* target, int count) {
    for (int at = threadIdx.x; at < count; at += BLOCK) target[at] = source[at];
    __syncthreads();
}

__device__ __forceinline__ void insert(int* order, int* spare, int source, int target) {
    const int first = smaller(source, target), count = larger(source, target) + 1 - first;
    for (int at = first + threadIdx.x; at < first + count; at += BLOCK)
        spare[at] = order[origin(INSERTION, source, target, at)];
    __syncthreads();
    copy(spare + first, order + first, count);
}

KERNEL(BLOCK)
greedy(SHOP_PARAMETERS, int removals, int partial_search, const double* allowances, int iterations, int steps,
       int* orders, Score* scores, State* states, unsigned long long* randoms, int* done, Time* scratch) {
    const Shop shop{SHOP_ARGUMENTS};
    const Offset chain = blockIdx.x;
    orders += chain * N_ORDERS * jobs;
    scores += chain * N_ORDERS;
    int *trial = orders + TRIAL * jobs, *spare = orders + SPARE * jobs;
    Time* fronts = scratch + (GF_TAILS ? chain * 2 * (jobs + 1) * M : 0);
    State state = states[chain];
    unsigned long long random = randoms[chain];
    int iteration = done[chain];
    Score current = scores[CURRENT], best = scores[BEST], score = scores[TRIAL];
    __syncthreads();  // all have read the state before thread 0 can write it

    for (int step = 0; step < steps && iteration < iterations; step++) {
        if (state.phase == DESTROY) {  // the removed jobs wait past the end of the order
            copy(orders + CURRENT * jobs, trial, jobs);
            for (state.length = jobs; state.length > jobs - removals; state.length--)
                insert(trial, spare, draw(random) % state.length, state.length - 1);
            state = {partial_search ? SEARCH_PARTIAL : REBUILD, state.length, 0, -1};
        }
        const bool rebuilding = state.phase == REBUILD;
        state.length += rebuilding;
        const int first = rebuilding ? state.length - 1 : state.next_source;
        const int last = smaller(first + SOURCES, state.length);
        const Move move = best_of_block(scan(shop, trial, state.length, INSERTION, first, last, fronts, draw(random)));
        insert(trial, spare, move.source, move.target);  // staying put is a move, so this one is no worse
        const bool gained = rebuilding || state.failures < 0 || move.score < score;
        score = move.score;
        state.failures = gained ? 0 : state.failures + last - first;
        state.next_source = last % state.length;
        if (rebuilding) {
            if (state.length == jobs) state.phase = SEARCH;
        } else if (state.failures >= state.length && state.phase == SEARCH_PARTIAL) {
            state.phase = REBUILD;
        } else if (state.failures >= state.length) {
            if (double(score - current) <= allowances[chain * iterations + iteration]) {
                copy(trial, orders + CURRENT * jobs, jobs);
                current = score;
            }
            if (score < best) {
                copy(trial, orders + BEST * jobs, jobs);
                best = score;
            }
            state.phase = DESTROY;
            iteration++;
        }
    }
    if (threadIdx.x > 0) return;
    states[chain] = state, randoms[chain] = random, done[chain] = iteration;
    scores[CURRENT] = current, scores[BEST] = best, scores[TRIAL] = score;
}
