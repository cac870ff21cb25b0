// Scores in a plant's shop; see gpuflow/model/plant_recurrences.py. One thread owns one order.
//   lags     [jobs][M - 1]
//   counts   the machines by stage, the buffers' sizes by gap, or the count of factories
//   orders   [batch][length]   checked
//   scratch  [entry][batch]    so that a warp's loads coalesce; each shop says what it keeps there
//   scores   [batch][COLUMNS]
// GF_PLANT is the shop's function, and GF_SKIPS whether a job with no time skips a stage.
// Requires blockDim.x == BLOCK, and a thread for every order.
#define ROLLED  // most of the state is in memory
#include "shop.cuh"

constexpr int BLOCK = 64;

struct Order {
    const Shop& shop;
    const Time* lags;
    const int *counts, *jobs;
    int length;
    Time* scratch;
    Offset batch;
    Costs costs;

    __device__ __forceinline__ Time& kept(Offset entry) const { return scratch[entry * batch]; }
    __device__ __forceinline__ Time time(int job, int k) const { return shop.times[job][k]; }
    __device__ __forceinline__ Time release(int job) const { return GF_RELEASE ? shop.release[job] : 0; }
    __device__ __forceinline__ void clear(Offset first, Offset count) const {
        for (Offset entry = first; entry < first + count; entry++) kept(entry) = 0;
    }

    // Each gives the makespan, and charges the jobs' costs.

    // Keeps the front.
    __device__ Time run_lags() {
        clear(0, M);
        for (int at = 0; at < length; at++) {
            const int job = jobs[at];
            Time ready = release(job);
            for (int k = 0; k < M; k++) {
                if (k > 0) ready += lags[Offset(job) * (M - 1) + k - 1];
                kept(k) = ready = depart(ready, kept(k), time(job, k));
            }
            costs.charge(shop, job, ready);
        }
        return kept(M - 1);
    }

    // Keeps a ring of the latest jobs' departures, [job][M].
    __device__ Time run_buffers() {
        int size = 2;
        for (int k = 0; k < M - 1; k++) size = larger(size, counts[k] + 2);
        clear(0, Offset(size) * M);
        const auto left = [&](int at, int k) -> Time& { return kept(Offset((at + size) % size) * M + k); };
        Time ready = 0;
        for (int at = 0; at < length; at++) {
            ready = release(jobs[at]);
            for (int k = 0; k < M; k++) {
                ready = depart(ready, left(at - 1, k), time(jobs[at], k));
                if (k + 1 < M) ready = larger(ready, left(at - counts[k] - 1, k + 1));
                left(at, k) = ready;
            }
            costs.charge(shop, jobs[at], ready);
        }
        return ready;
    }

    // Keeps by how much each machine ends after the one before.
    __device__ Time run_no_idle() {
        clear(0, M);
        for (int at = 0; at < length; at++) {
            const int job = jobs[at];
            kept(0) = depart(release(job), kept(0), time(job, 0));
            for (int k = 1; k < M; k++) kept(k) = larger(kept(k), time(job, k - 1)) - time(job, k - 1) + time(job, k);
        }
        Time makespan = 0;
        for (int k = 0; k < M; k++) makespan += kept(k);
        Time end = makespan;
        for (int at = length - 1; at >= 0; at--) {
            costs.charge(shop, jobs[at], end);
            end -= time(jobs[at], M - 1);
        }
        return makespan;
    }

    // Keeps the fronts, [factory][M].
    __device__ Time run_factories() {
        clear(0, Offset(counts[0]) * M);
        Time makespan = 0;
        for (int at = 0; at < length; at++) {
            const int job = jobs[at];
            Offset chosen = 0;
            Time soonest = 0;
            for (Offset factory = 0; factory < counts[0]; factory++) {
                Time end = release(job);
                for (int k = 0; k < M; k++) end = depart(end, kept(factory * M + k), time(job, k));
                if (factory == 0 || end < soonest) soonest = end, chosen = factory;
            }
            Time ready = release(job);
            for (int k = 0; k < M; k++) kept(chosen * M + k) = ready = depart(ready, kept(chosen * M + k), time(job, k));
            costs.charge(shop, job, ready);
            makespan = larger(makespan, ready);
        }
        return makespan;
    }

    // Keeps the jobs' arrivals and their positions, in the sequence of their turns; and then when each machine is free.
    __device__ Time run_parallel() {
        const auto arrival = [&](int turn) -> Time& { return kept(turn); };
        const auto position = [&](int turn) -> Time& { return kept(length + turn); };
        const auto free = [&](int machine) -> Time& { return kept(2 * length + machine); };
        for (int at = 0; at < length; at++) arrival(at) = release(jobs[at]), position(at) = at;
        for (int k = 0; k < M; k++) {
            clear(2 * length, counts[k]);
            for (int turn = 0; turn < length; turn++) {
                const Time own = position(turn), duration = time(jobs[int(own)], k);
                Time done = arrival(turn);
                if (!GF_SKIPS || duration > 0) {
                    int first = 0;
                    for (int machine = 1; machine < counts[k]; machine++)
                        if (free(machine) < free(first)) first = machine;
                    free(first) = done = depart(done, free(first), duration);
                }
                const auto comes_later = [&](int other) {
                    return arrival(other) > done || (arrival(other) == done && position(other) > own);
                };
                int place = turn;
                for (; place > 0 && comes_later(place - 1); place--)
                    arrival(place) = arrival(place - 1), position(place) = position(place - 1);
                arrival(place) = done, position(place) = own;
            }
        }
        for (int turn = 0; turn < length; turn++) costs.charge(shop, jobs[int(position(turn))], arrival(turn));
        return arrival(length - 1);
    }
};

KERNEL(BLOCK, 1)
plant(SHOP_PARAMETERS, const Time* __restrict__ lags, const int* __restrict__ counts, const int* __restrict__ orders,
      int length, int batch, Time* scratch, Score* scores) {
    const Offset row = Offset(blockIdx.x) * BLOCK + threadIdx.x;
    if (row >= batch) return;
    const Shop shop{SHOP_ARGUMENTS};
    Order order{shop, lags, counts, orders + row * length, length, scratch + row, batch};
    const Time makespan = order.GF_PLANT();
    order.costs.write(shop, makespan, scores + row * COLUMNS);
}
