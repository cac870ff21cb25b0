// What a thread computes on in a scan with tails. A `Word` is a time on one side: the shop, or its mirror. With
// GF_PACKED it is a 16-bit time on each side, and one instruction serves both. Follows wavefront.cuh.

#if GF_PACKED

constexpr int SIDES_IN_WORD = 2;

#include "packed.cuh"

using Word = Packed;  // the shop's time is in the low half

__device__ __forceinline__ Word of_lane_before(Word own) { return {of_lane_before(own.halves)}; }
__device__ __forceinline__ Word of_lane_after(Word own) { return {of_lane_after(own.halves)}; }

__device__ __forceinline__ Word word_for(int, unsigned in_shop, unsigned in_mirror) {
    return {in_shop | in_mirror << 16};
}
__device__ __forceinline__ Word sides_swapped(Word word) { return {word.halves >> 16 | word.halves << 16}; }

// The least makespan met in each half, and the least rank that has it. Ranks have 16 bits.
struct Shortest {
    unsigned keys[2] = {~0u, ~0u};  // the makespan above the rank

    __device__ __forceinline__ void meet(Word span, unsigned rank) {
        keys[0] = smaller(keys[0], __byte_perm(rank, span.halves, 0x5410));
        keys[1] = smaller(keys[1], __byte_perm(rank, span.halves, 0x7610));
    }

    __device__ __forceinline__ Time span(int half) const { return keys[half] >> 16; }
    __device__ __forceinline__ unsigned rank(int half) const { return keys[half] & 0xffff; }
};

#else

constexpr int SIDES_IN_WORD = 1;

using Word = Time;

__device__ __forceinline__ Word word_for(int side, Time in_shop, Time in_mirror) { return side ? in_mirror : in_shop; }
__device__ __forceinline__ Time time_in(Word word, int) { return word; }
__device__ __forceinline__ Word sides_swapped(Word word) { return word; }

// The least makespan met, and the least rank that has it.
struct Shortest {
    Time least_span = Time(~0ull >> (65 - 8 * sizeof(Time)));
    unsigned least_rank = ~0u;

    __device__ __forceinline__ void meet(Word span, unsigned rank) {
        const bool better = (span < least_span) | ((span == least_span) & (rank < least_rank));
        least_span = better ? span : least_span;
        least_rank = better ? rank : least_rank;
    }

    __device__ __forceinline__ Time span(int) const { return least_span; }
    __device__ __forceinline__ unsigned rank(int) const { return least_rank; }
};

#endif
