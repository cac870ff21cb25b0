// Iterated greedy. One block owns one chain.
//
// In a launch every chain makes `steps` scans, wherever in an iteration that leaves it, so none waits for another.
// It ends sooner once it has made `until` iterations in all.
//   chains [chains]
//   orders [chains][N_ORDERS][jobs]
// Requires 0 < removals < jobs.
#include "scan.cuh"
#include "chain.cuh"

// An order that is worse by d passes with probability exp(-d / temperature).
__device__ __forceinline__ bool accepts(Chain& chain, double temperature) {
    return double(chain.trial - chain.current) <= temperature * exponential(draw(chain));
}

// Every thread keeps the same copy of `chain`, and changes it in the same way.
KERNEL(BLOCK, GF_RESIDENT)
greedy(SHOP_PARAMETERS, void* scratch, int removals, int partial_search, double temperature, long long until, int steps,
       Chain* chains, int* orders, Leader* leader) {
    orders += Offset(blockIdx.x) * N_ORDERS * jobs;
    int *current = orders + CURRENT * jobs, *best = orders + BEST * jobs;
    int *trial = orders + TRIAL * jobs, *spare = orders + SPARE * jobs;
    Scan scan({SHOP_ARGUMENTS}, scratch);
    Chain chain = chains[blockIdx.x];
    __syncthreads();  // all have read the state before thread 0 can write it

    if (chain.phase == RESTART) {
        copy(leader->order(), current, jobs);
        copy(leader->order(), best, jobs);
        chain.current = chain.best = leader->score;
        chain.phase = DESTROY;
    }
#pragma unroll 1
    for (int step = 0; step < steps && chain.iterations < until; step++) {
        const bool begins = chain.phase == DESTROY;
        if (begins) {
            copy(current, trial, jobs);
            for (chain.length = jobs; chain.length > jobs - removals; chain.length--)
                make(INSERTION, draw(chain) % chain.length, chain.length - 1, trial, spare);
            chain.phase = partial_search ? SEARCH_PARTIAL : REBUILD;
            chain.failures = 0;
        }
        scan.look_at(trial, chain.length);
        if (begins && partial_search) chain.trial = scan.score();
        const bool rebuilds = chain.phase == REBUILD;
        const int shares = scan.shares();
        if (chain.share >= shares) chain.share = 0;
        const unsigned salt = draw(chain) | 1;
        FirstGain first_gain{chain.trial};
        const Move own = rebuilds ? scan.of_next_job(salt) : scan.in_shares(chain.share, salt, first_gain);
        const Move move = best_of_block(own);

        // A search takes sideways moves too, and ends when a whole round of shares has gained nothing.
        const bool gains = move.source >= 0 && move.score < chain.trial;
        if (rebuilds || (move.source >= 0 && move.score <= chain.trial)) {
            make(INSERTION, move.source, move.target, trial, spare);
            chain.trial = move.score;
        }
        if (rebuilds) {
            chain.evaluations += ++chain.length;
            chain.failures = 0;
            if (chain.length == jobs) chain.phase = SEARCH;
            continue;
        }
        const int scanned = smaller(shares - chain.share, int(Scan::SHARES));
        Offset moves = Offset(chain.length) * (chain.length - 1) * scanned / shares;
        // Close, not exact. Lanes join in one by one, so a first stretch has half the moves of another.
        if (first_gain.is_found) moves = moves * (2 * first_gain.stretches - 1) / (2 * scan.stretches() - 1);
        chain.evaluations += moves;
        chain.share += scanned;
        chain.failures = gains ? 0 : chain.failures + scanned;
        if (chain.failures < shares) continue;
        if (chain.phase == SEARCH_PARTIAL) {
            chain.phase = REBUILD;
            continue;
        }
        if (accepts(chain, temperature)) {
            copy(trial, current, jobs);
            chain.current = chain.trial;
        }
        if (chain.trial < chain.best) {
            copy(trial, best, jobs);
            chain.best = chain.trial;
        }
        chain.phase = DESTROY;
        chain.iterations++;
    }
    if (threadIdx.x == 0) chains[blockIdx.x] = chain;
}
