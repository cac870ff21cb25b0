// A *team* of lanes runs one order along anti-diagonals. A lane owns SPAN consecutive machines, and is one job behind the
// lane before it. Not for the no-wait shop, where a job's start depends on all machines at once.
#include "shop.cuh"

#ifndef GF_TEAM
#define GF_TEAM WARP
#endif

constexpr int TEAM = GF_TEAM;
constexpr int LEAST_SPAN = (M + TEAM - 1) / TEAM;
// With blocking, a lane's last machine waits for the next lane's first, which is done earlier in the same step. In a small
// team, four machines' times take one load.
constexpr int SPAN = BLOCKING && LEAST_SPAN == 1 ? 2 : TEAM < WARP && LEAST_SPAN == 3 ? 4 : LEAST_SPAN;
constexpr int LANES = (M + SPAN - 1) / SPAN;
constexpr int AHEAD = SPAN <= 2 ? 8 / SPAN : 1;  // steps whose times are loaded together, to wait for memory once

template <class T> __device__ __forceinline__ T of_lane_before(T own) { return __shfl_up_sync(WHOLE_WARP, own, 1); }
template <class T> __device__ __forceinline__ T of_lane_after(T own) { return __shfl_down_sync(WHOLE_WARP, own, 1); }

// `order` describes the jobs by position, and hears of their departures on the lane that owns machine k:
//   T time(position, k)
//   T released(position, T free)         when the job can start, if the first machine is free then
//   T set_up(position, k, T free)        when the machine is ready for the job
//   void departed(position, k, T time)
// The whole warp must call it, with one length.
template <class T, class Order> __device__ __forceinline__ void wavefront(Order& order, int length) {
    const int lane = threadIdx.x % TEAM, first_machine = lane * SPAN;
    const unsigned own_length = lane < LANES ? length : 0;
    T front[SPAN + 1] = {};  // the last entry is the next lane's first
#pragma unroll 1
    for (int first = -lane; first + lane < length + LANES - 1; first += AHEAD) {
        T times[AHEAD][SPAN] = {};
#pragma unroll
        for (int step = 0; step < AHEAD; step++) {
            EACH_MACHINE
            for (int own = 0; own < SPAN; own++)
                if (unsigned(first + step) < own_length && first_machine + own < M)
                    times[step][own] = order.time(first + step, first_machine + own);
        }
#pragma unroll
        for (int step = 0; step < AHEAD; step++) {
            const int position = first + step;
            const bool busy = unsigned(position) < own_length;
            T ready = of_lane_before(front[SPAN - 1]);
            if (busy && lane == 0) ready = order.released(position, front[0]);
            EACH_MACHINE
            for (int own = 0; own < SPAN; own++) {
                if (BLOCKING && own == SPAN - 1) {
                    const T next = of_lane_after(front[0]);
                    if (lane + 1 < LANES) front[SPAN] = next;
                }
                const int k = first_machine + own;
                if (!busy || k >= M) continue;
                front[own] = ready = depart(ready, order.set_up(position, k, front[own + BLOCKING]), times[step][own]);
                order.departed(position, k, ready);
            }
        }
    }
}
