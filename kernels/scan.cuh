// Scoring the neighbours of an order without ever storing them. One block owns one order.
//
// There are two kinds of `Scan`, with the same members. The whole block calls each of these, and each thread gets
// the best of the moves that it tried:
//
//   look_at(order, length)        must come first, and again whenever the order has changed
//   score()                       of the order as it is
//   from_sources(kind, first)     the moves from SOURCES positions, staying put among them
//   of_next_job(salt)             the insertions of the job just past the end
//   in_shares(first, salt, stop)  the insertions in SHARES of the `shares()` parts of the whole neighbourhood, in
//                                 `stretches()` steps; with GF_FIRST_GAIN, up to the first in which any thread gains
//
// The host defines GF_TAILS (which kind), GF_FIRST_GAIN, GF_WARPS (in a block) and GF_RESIDENT (blocks on a
// multiprocessor). Requires blockDim.x == BLOCK.
#include "wavefront.cuh"
#include "move.cuh"

// Ends a scan early. A gain is usually found long before the end, and the rest would be scored for nothing.
struct FirstGain {
    Score to_beat;
    int stretches = 0;  // scanned so far
    bool is_found = false;

    // The whole block must call it.
    __device__ __forceinline__ bool after_stretch(bool gains) {
        stretches++;
        return is_found = __syncthreads_or(gains);
    }
};

#if GF_TAILS
#include "scan_with_tails.cuh"
#else
#include "scan_in_full.cuh"
#endif
