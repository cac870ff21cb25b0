// Moves: choosing the best of a block's, and making one. Follows shop.cuh.
#include "random.cuh"

constexpr int WARPS = GF_WARPS;
constexpr int BLOCK = WARPS * WARP;

enum Kind { INSERTION, EXCHANGE, REVERSAL };  // as in gpuflow/model/orders.py

struct Move {
    Score score;
    unsigned rank;       // of equal scores the lowest rank wins, then the lowest source, then the lowest target
    int source, target;  // positions; the source is -1 for no move at all

    __device__ __forceinline__ bool is_before(const Move& other) const {
        if (score != other.score) return score < other.score;
        if (rank != other.rank) return rank < other.rank;
        return source != other.source ? source < other.source : target < other.target;
    }

    __device__ __forceinline__ void keep_better(const Move& other) {
        if (other.source >= 0 && (source < 0 || other.is_before(*this))) *this = other;
    }
};

__device__ __forceinline__ Move no_move() { return {0, 0, -1, 0}; }

// With a `salt` other than 0, ties fall at random.
__device__ __forceinline__ Move make_move(Score score, int source, int target, unsigned salt) {
    return {score, salt ? scrambled(unsigned(source) * 0x9e3779b1u + unsigned(target) + salt) : 0, source, target};
}

__shared__ Move of_warp[WARPS];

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
#pragma unroll 1
    for (int warp = 1; warp < WARPS; warp++) move.keep_better(of_warp[warp]);
    __syncthreads();
    return move;
}

// Where the job at position `at` comes from after a move.
__device__ __forceinline__ int origin(int kind, int source, int target, int at) {
    if (at < smaller(source, target) || at > larger(source, target)) return at;
    if (kind == INSERTION) return at == target ? source : source < target ? at + 1 : at - 1;
    return kind == REVERSAL || at == source || at == target ? source + target - at : at;
}

// The whole block must call it.
__device__ __forceinline__ void copy(const int* source, int* target, int count) {
#pragma unroll 1
    for (int at = threadIdx.x; at < count; at += BLOCK) target[at] = source[at];
    __syncthreads();
}

// Changes `order` by way of `spare`, which is as long. The whole block must call it.
__device__ __forceinline__ void make(int kind, int source, int target, int* order, int* spare) {
    const int first = smaller(source, target), count = larger(source, target) + 1 - first;
#pragma unroll 1
    for (int at = first + threadIdx.x; at < first + count; at += BLOCK)
        spare[at] = order[origin(kind, source, target, at)];
    __syncthreads();
    copy(spare + first, order + first, count);
}
