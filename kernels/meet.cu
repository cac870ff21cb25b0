// The chains meet: the best of their orders becomes the leader, unless the present one is better. Of equal orders the
// first chain's leads, so that it does not matter how often they have met.
// With `regroup`, the worse half of the chains is then marked to start again from the leader.
//   chains [count]
//   orders [count][N_ORDERS][jobs]
// Requires a single block, of any size.
#include "chain.cuh"

extern "C" __global__ void meet(Chain* chains, int count, const int* orders, int jobs, int regroup, Leader* leader) {
    Leader met{leader->score, chains[0].iterations, 0};
    int winner = -1;
    for (int chain = 0; chain < count; chain++) {  // every thread comes to the same answer
        const bool ties = winner < 0 && chains[chain].phase != RESTART && chains[chain].best == met.score;
        if (chains[chain].best < met.score || ties) met.score = chains[winner = chain].best;
        if (chains[chain].iterations < met.iterations) met.iterations = chains[chain].iterations;
        met.evaluations += chains[chain].evaluations;
    }
    __syncthreads();  // all have read the leader before thread 0 writes it
    if (threadIdx.x == 0) *leader = met;
    for (int at = threadIdx.x; winner >= 0 && at < jobs; at += blockDim.x)
        leader->order()[at] = orders[(static_cast<long long>(winner) * N_ORDERS + BEST) * jobs + at];

    for (int chain = threadIdx.x; regroup && chain < count; chain += blockDim.x) {
        const GF_SCORE own = chains[chain].best;
        int ahead = 0;  // of equal chains, the first is ahead
        for (int other = 0; other < count; other++)
            ahead += chains[other].best < own || (chains[other].best == own && other < chain);
        const bool leads = ahead == 0 && own == met.score;
        if (ahead >= count / 2 && !leads) chains[chain].phase = RESTART;
    }
}
