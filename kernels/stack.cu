// Rows of jobs in a stack of instances, or in scenarios. One thread owns one lane (a row in an instance), at one place.
//   times    [instance][jobs] for a stack; [jobs][instance] for scenarios, so that a warp's loads coalesce
//   release, setups, due, rates   as in a Shop for each instance, so many entries `apart`; 0 if they are shared
//   rows     [row][stride]   checked; the first `length` jobs count
// GF_WORK says what is found:
//   SCORES      found [COLUMNS][places][lanes]   With more than one place, a row's last job goes to each.
//   ADVANCE     given, found [field][lanes]      before and after a row's last job; see ProgressLayout in stacks.py
//   TIMETABLES  found [2][lanes][jobs][M]        starts, and then departures
// Requires blockDim.x == BLOCK, and a thread for each of [first, last) among the places x lanes.
#define SCORES 0
#define ADVANCE 1
#define TIMETABLES 2
#if GF_WORK == TIMETABLES
#define ROLLED  // the stores set the pace, and unrolled they would pile up in registers
#endif
#include "shop.cuh"

constexpr int BLOCK = 64;

KERNEL(BLOCK, 1)
stack(SHOP_PARAMETERS, Offset release_apart, Offset setups_apart, Offset due_apart, Offset rates_apart, Offset instances,
      const int* __restrict__ rows, int stride, int length, int places, Offset lanes, Offset first, Offset last,
      const Score* given, Score* found) {
    const Offset own = first + Offset(blockIdx.x) * BLOCK + threadIdx.x;
    if (own >= last) return;
    const Offset lane = own % lanes, instance = GF_SHARES_ROWS ? lane % instances : lane / (lanes / instances);
    const int* row = rows + (GF_SHARES_ROWS ? lane / instances : lane) * stride;
    const Shop shop{times, release + instance * release_apart, setups + instance * setups_apart,
                    due + instance * due_apart, rates + instance * rates_apart, coefficients, jobs};
    const auto times_of = [&](int job) -> const Row& {
        return times[GF_SHARES_ROWS ? job * instances + instance : instance * jobs + job];
    };
    Front front;
    Costs costs;
    const auto run = [&](int job) { costs.charge(shop, job, front.run(shop, times_of(job), job, [](int, Time) {})); };

    if (GF_WORK == SCORES) {
        const int place = places > 1 ? own / lanes : length - 1;
#pragma unroll 1
        for (int at = 0; at < length; at++) run(row[at == place ? length - 1 : at - (at > place)]);
#pragma unroll
        for (int column = 0; column < COLUMNS; column++)
            found[Offset(column) * places * lanes + own] = costs.score(shop, column, front.at[M - 1]);
    } else if (GF_WORK == ADVANCE) {
        EACH_MACHINE
        for (int k = 0; k < M; k++) front.at[k] = given[k * lanes + lane];
#pragma unroll
        for (int column = 0; column < COLUMNS; column++) costs.totals[column] = given[(M + column) * lanes + lane];
        costs.max_tardiness = given[(M + COLUMNS) * lanes + lane];
        front.previous = length > 1 ? row[length - 2] : -1;
        run(row[length - 1]);
        EACH_MACHINE
        for (int k = 0; k < M; k++) found[k * lanes + lane] = front.at[k];
        found[(M + COLUMNS) * lanes + lane] = costs.max_tardiness;
#pragma unroll
        for (int column = 0; column < COLUMNS; column++) {
            found[(M + column) * lanes + lane] = costs.totals[column];
            found[(M + COLUMNS + 1 + column) * lanes + lane] = costs.score(shop, column, front.at[M - 1]);
        }
    } else {
#pragma unroll 1
        for (int at = 0; at < jobs; at++) {
            Score *starts = found + (lane * jobs + row[at]) * M, *departures = starts + lanes * jobs * M;
            front.run(shop, times_of(row[at]), row[at], [starts](int k, Time start) { starts[k] = start; });
            EACH_MACHINE
            for (int k = 0; k < M; k++) departures[k] = front.at[k];
        }
    }
}
