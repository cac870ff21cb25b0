// Runs orders in any shop: of one instance, a stack or scenarios. One thread owns one lane (an order in an instance),
// at one place. A row of `orders` has `copies` lanes, one for each scenario. Each instance of a stack has `rows_each`.
//   times     [instance][jobs]; with GF_SHARES_ORDERS [jobs][instance], so that a warp's loads coalesce
//   the other tables   as in a Shop for each instance, so many entries `apart`; 0 if they are shared
//   orders    [row][stride]   checked; the batch's from `first_row` on. The first `length` jobs count.
//   scratch   [entries][last - first]   the rest of the state, beyond the front
//   found     [lanes][places][COLUMNS]  the scores. With more than one place, a row's last job goes to each.
// With GF_KEPT entries of the state's memory, it goes on from `position` jobs:
//   progress, found   [field][lanes]    before and after; see ProgressLayout in protocol/progress.py
// With GF_KEEPS_TIMES:
//   found     [2][lanes][jobs][M]       starts, and then departures
//   machines  [lanes][jobs][M]
// Requires blockDim.x == BLOCK, and a thread for each of [first, last) among the places x lanes.
#if GF_KEEPS_TIMES
#define ROLLED  // memory sets the pace, and unrolled its loads and stores would pile up in registers
#endif
#include "shop.cuh"

constexpr int BLOCK = 64;
constexpr int FRONT = GF_FRONT;
constexpr int KEPT = GF_KEPT;
constexpr int KEPT_OF_FRONT = KEPT < FRONT ? KEPT : FRONT;

// A thread's own entries of the scratch. They lie apart, so that a warp's loads coalesce.
struct Strided {
    Time* data;
    Offset stride;

    __device__ __forceinline__ Time& operator[](int entry) const { return data[entry * stride]; }
    __device__ __forceinline__ Strided operator+(int count) const { return {data + count * stride, stride}; }
};

struct Order {
    const int* jobs;
    int length, place;
    Score *starts, *departures;  // [jobs][M]
    int* machines;
};

__device__ __forceinline__ int job_at(Order order, int at) {
    return order.jobs[at == order.place ? order.length - 1 : at - (at > order.place)];
}

__device__ __forceinline__ void record(Order order, int job, int k, Time start, Time departure, int machine) {
    order.starts[job * M + k] = start;
    order.departures[job * M + k] = departure;
    order.machines[job * M + k] = machine;
}

KERNEL(BLOCK, 1)
run_orders(SHOP_PARAMETERS, const Time* __restrict__ lags, const int* __restrict__ counts, int factories,
           int release_apart, int setups_apart, int due_apart, int rates_apart, int lags_apart, int copies,
           Offset rows_each, Offset first_row, const int* __restrict__ orders,
           int stride, int length, int places, int position, int entries, Offset lanes,
           Offset first, Offset last, Time* scratch, const Score* progress, Score* found, int* machines) {
    const Offset own = first + Offset(blockIdx.x) * BLOCK + threadIdx.x;
    if (own >= last) return;
    const Offset lane = own % lanes;
    const Offset row = lane / copies;
    const Offset instance = int(lane % copies + (first_row + row) / rows_each);
    const auto data = definition::data_of(
        {times + instance * (GF_SHARES_ORDERS ? 1 : jobs), release + instance * release_apart, setups + instance * setups_apart,
         due + instance * due_apart, rates + instance * rates_apart, coefficients, jobs, lags + instance * lags_apart,
         counts, factories, GF_SHARES_ORDERS ? copies : 1});
    const int place = own / lanes;
    Order order{orders + row * stride, length, places > 1 ? place : length - 1};
    if (GF_KEEPS_TIMES) {
        order.starts = found + lane * jobs * M;
        order.departures = order.starts + lanes * jobs * M;
        order.machines = machines + lane * jobs * M;
    }

    const Strided rest{scratch + (own - first), last - first};
    for (int entry = 0; entry < entries; entry++) rest[entry] = 0;
    Time front[FRONT] = {};
    Time start[M] = {};
    Costs costs;
    const auto field = [&](int number) { return number * lanes + lane; };
    const auto each_kept = [&](auto visit) {
        EACH_MACHINE
        for (int entry = 0; entry < KEPT_OF_FRONT; entry++) visit(front[entry], field(entry));
        for (int entry = FRONT; entry < KEPT; entry++) visit(rest[entry - FRONT], field(entry));
#pragma unroll
        for (int column = 0; column < COLUMNS; column++) visit(costs.totals[column], field(KEPT + column));
        visit(costs.max_tardiness, field(KEPT + COLUMNS));
    };

    if (KEPT) each_kept([&](auto& number, Offset at) { number = progress[at]; });
    const auto state = definition::state_of(front, rest, start, costs.totals, &costs.max_tardiness, position);
    definition::running_run_order(data, state, order, length);
    if (KEPT) each_kept([&](auto number, Offset at) { found[at] = number; });
#pragma unroll
    for (int column = 0; column < COLUMNS && !GF_KEEPS_TIMES; column++) {
        const Offset at = KEPT ? field(KEPT + COLUMNS + 1 + column) : (lane * places + place) * COLUMNS + column;
        found[at] = definition::costs_score(data, state, column);
    }
}
