// Scoring the neighbours of an order without ever storing them. One block owns one order.
//
// With GF_TAILS (makespan insertions) a thread owns a source, and scores all its targets in O(length M) from the
// order's heads and tails. Otherwise the block shares one source, and a thread runs each of its targets in full.
#include "wavefront.cuh"

constexpr int BLOCK = 2 * WARP;
constexpr int SOURCES = GF_TAILS ? BLOCK : 1;  // scored at a time by one block

enum Kind { INSERTION, EXCHANGE, REVERSAL };

struct Move {
    Score score;
    unsigned rank;  // of equal scores, the lowest rank wins
    int source, target;  // source is -1 for no move at all

    __device__ __forceinline__ void keep_better(const Move& other) {
        const bool better = other.score < score || (other.score == score && other.rank < rank);
        if (other.source >= 0 && (source < 0 || better)) *this = other;
    }
};

// Without salt ties go to the lowest target; with it they fall at random.
__device__ __forceinline__ Move make_move(Score score, int source, int target, unsigned salt) {
    return {score, salt ? (unsigned(source) * 0x9e3779b1u + target + salt) * (salt | 1) : target, source, target};
}

// Where the job at position `at` comes from after a move.
__device__ __forceinline__ int origin(int kind, int source, int target, int at) {
    if (at < smaller(source, target) || at > larger(source, target)) return at;
    if (kind == INSERTION) return at == target ? source : source < target ? at + 1 : at - 1;
    return kind == REVERSAL || at == source || at == target ? source + target - at : at;
}

__shared__ Move of_warp[BLOCK / WARP];

// The best of the threads' moves, given to all of them. The whole block must call it.
__device__ __forceinline__ Move best_of_block(Move move) {
    for (int distance = WARP / 2; distance > 0; distance /= 2)
        move.keep_better({__shfl_down_sync(WHOLE_WARP, move.score, distance),
                          __shfl_down_sync(WHOLE_WARP, move.rank, distance),
                          __shfl_down_sync(WHOLE_WARP, move.source, distance),
                          __shfl_down_sync(WHOLE_WARP, move.target, distance)});
    if (threadIdx.x % WARP == 0) of_warp[threadIdx.x / WARP] = move;
    __syncthreads();
    move = of_warp[0];
    move.keep_better(of_warp[1]);
    __syncthreads();
    return move;
}

#if GF_TAILS

// This thread's best move among the sources [first, last), at most SOURCES of them.
//   fronts [side][count][M]  scratch: the front after `count` jobs. Side 1 is the mirrored shop, whose fronts
//                            are tails. One warp fills each side. Rows with a count of 0 must hold zeros.
__device__ __forceinline__ Move scan(const Shop& shop, const int* order, int length, int, int first, int last,
                                     Time* fronts, unsigned salt) {
    const Offset side_size = Offset(shop.jobs + 1) * M;
    Time* filled = fronts + threadIdx.x / WARP * side_size;
    wavefront(shop, order, length, threadIdx.x >= WARP,
              [filled](int position, int, int k, Time departure) { filled[Offset(position + 1) * M + k] = departure; });
    __syncthreads();

    const int source = first + threadIdx.x;
    if (source >= last) return {0, 0, -1, 0};
    const Score unit = shop.coefficients[MAKESPAN];
    Move best = make_move(unit * fronts[Offset(length) * M + M - 1], source, source, salt);
#pragma unroll
    for (int side = 0; side < 2; side++) {
        const int gap = side ? length - 1 - source : source, end = side ? M - 1 : 0, step = side ? -1 : 1;
        const Time *own = fronts + side * side_size, *opposite = fronts + (1 - side) * side_size;
        Front front;  // of the order without the source
        EACH_MACHINE
        for (int k = 0; k < M; k++) front.at[k] = own[Offset(gap) * M + k];
#pragma unroll 1
        for (int at = gap + 1; at < length; at++) {
            const int target = side ? length - 1 - at : at;
            // Where the moved job's times would not fit in registers beside the front, they are read anew.
            const int job = M * sizeof(Time) > 128 ? static_cast<const volatile int*>(order)[source] : order[source];
            const Row &passing = shop.times[order[target]], &moved = shop.times[job];
            const Time* tail = opposite + Offset(length - 1 - at) * M;
            Time ready = front.at[0], makespan = 0;
            EACH_MACHINE
            for (int k = 0; k < M; k++)
                front.at[k] = ready = depart(ready, front.at[k + BLOCKING], passing[end + step * k]);
            ready = front.at[0];
            EACH_MACHINE
            for (int k = 0; k < M; k++) {
                ready = depart(ready, front.at[k + BLOCKING], moved[end + step * k]);
                makespan = larger(makespan, ready + tail[M - 1 - k]);
            }
            best.keep_better(make_move(unit * makespan, source, target, salt));
        }
    }
    return best;
}

#else

// The best of this thread's share of the moves from the source `first`.
__device__ __forceinline__ Move scan(const Shop& shop, const int* order, int length, int kind, int first, int,
                                     Time*, unsigned salt) {
    Move best{0, 0, -1, 0};
    for (int target = (kind == INSERTION ? 0 : first) + threadIdx.x; target < length; target += BLOCK) {
        Front front;
        Costs costs;
#pragma unroll 1
        for (int at = 0; at < length; at++) {
            const int job = order[origin(kind, first, target, at)];
            costs.charge(shop, job, front.run(shop, job));
        }
        best.keep_better(make_move(costs.score(shop, 0, front.at[M - 1]), first, target, salt));
    }
    return best;
}

#endif
