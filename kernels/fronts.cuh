// Heads and tails of one order, in global memory. One warp, which is a block, owns them. No setups or release dates.
#include "wavefront.cuh"

// The fronts of one side at each cut: heads, or the fronts of the mirrored shop. They are made only as they are needed.
template <bool MIRRORED> struct Fronts {
    const Shop& shop;
    const int* order;
    Time* table;  // [machine of this side][jobs that the side has run]
    int length, known;  // the fronts are valid after up to `known` jobs
    int work = 0;       // so far, in whole jobs that a lane could have run

    __device__ __forceinline__ Time& at(int k, int done) const { return table[k * (length + 1) + done]; }

    __device__ __forceinline__ void start() {
        for (int k = threadIdx.x; k < M; k += WARP) at(k, 0) = 0;
        __syncwarp();
    }

    __device__ __forceinline__ void extend_to(int done) {
        if (done <= known) return;
        wavefront<Time>(*this, done - known);
        work += (done - known + LANES) / 4;  // a step of the wavefront is far shorter than a whole job
        known = done;
        __syncwarp();
    }

    // For the wavefront, whose first position is the first job that is not yet known.
    __device__ __forceinline__ Time time(int position, int k) const {
        const int done = known + position;
        return MIRRORED ? shop.times[order[length - 1 - done]][M - 1 - k] : shop.times[order[done]][k];
    }
    __device__ __forceinline__ Time released(int position, Time own) const { return position ? own : at(0, known); }
    __device__ __forceinline__ Time set_up(int position, int k, Time own) const {
        return position || k + BLOCKING == M ? own : at(k + BLOCKING, known);
    }
    __device__ __forceinline__ void departed(int position, int k, Time time) const {
        at(k, known + position + 1) = time;
    }
};

struct BothSides {
    Fronts<false> heads;
    Fronts<true> tails;

    // `tables` is [block][2][M][length + 1].
    __device__ __forceinline__ BothSides(const Shop& shop, const int* order, int length, Time* tables)
        : heads{shop, order, tables + Offset(blockIdx.x) * 2 * M * (length + 1), length, 0},
          tails{shop, order, heads.table + M * (length + 1), length, 0} {}

    __device__ __forceinline__ Front front_before(int position) const {
        Front front;
        EACH_MACHINE
        for (int k = 0; k < M; k++) front.at[k] = heads.at(k, position);
        return front;
    }

    // If the order's own jobs from this position on follow the front.
    __device__ __forceinline__ Time makespan_after(const Front& front, int position) const {
        Time span = 0;
        EACH_MACHINE
        for (int k = 0; k < M; k++) span = larger(span, front.at[k] + tails.at(M - 1 - k, tails.length - position));
        return span;
    }
};
