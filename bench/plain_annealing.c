// The plain baseline for any shop and objective: scalar annealing of one list of jobs for each factory.
// Two moves in three exchange two jobs, and the rest move one, within or between factories. Only the factories that
// have changed are run again, in full. The temperature falls geometrically over the processor time.
#include <math.h>
#include <stdint.h>
#include <string.h>
#include <time.h>

enum Rule { PERMUTATION, BLOCKING, NO_WAIT, NO_IDLE, BUFFERS, PARALLEL };

typedef struct {
    int rule, jobs, machines, factories, is_makespan;
    const int *times, *due, *weights;  // without due dates, a weighted flow time
    const int *setups;                 // [1 + previous job][job][machine], or null
    const int *lags;                   // [job][machine], or null
    const int *counts;                 // the buffers' sizes, or the machines by stage
} Shop;

#define INLINE static inline __attribute__((always_inline))
INLINE int max(int a, int b) { return a > b ? a : b; }

static uint64_t state;
INLINE int below(int count) { return ((state = state * 6364136223846793005u + 1442695040888963407u) >> 33) * count >> 31; }

INLINE int64_t charged(const Shop *shop, int64_t cost, int job, int end) {
    return shop->is_makespan ? max(cost, end) : cost + (int64_t)shop->weights[job] * max(0, end - shop->due[job]);
}

INLINE int64_t in_line(enum Rule rule, int has_setups, int has_lags, const Shop *shop, const int *list, int length) {
    const int m = shop->machines, rows = rule == BUFFERS ? length + 1 : 1;
    int fronts[rows][m], previous = 0;
    int64_t cost = 0;
    memset(fronts[0], 0, sizeof fronts[0]);
    for (int at = 0; at < length; previous = list[at++] + 1) {
        const int job = list[at], *time = shop->times + job * m;
        int *free = fronts[rule == BUFFERS ? at : 0], *left = fronts[rule == BUFFERS ? at + 1 : 0], ready = 0, delay = 0;
        for (int k = 0; has_setups && k < m; k++) free[k] += shop->setups[(previous * shop->jobs + job) * m + k];
        for (int k = 0; k < m; k++) {
            const int start = max(ready, free[k] + delay);
            if (rule == NO_IDLE) delay = start - free[k];
            ready = start + time[k];
            if (rule == BLOCKING && k + 1 < m) ready = max(ready, free[k + 1]);
            if (rule == BUFFERS && k + 1 < m) ready = max(ready, fronts[max(0, at - shop->counts[k])][k + 1]);
            left[k] = ready;
            if (has_lags) ready += shop->lags[job * m + k];
        }
        for (int k = m - 2; rule == NO_WAIT && k >= 0; k--) left[k] = left[k + 1] - time[k + 1];
        if (rule != NO_IDLE) cost = charged(shop, cost, job, ready);
    }
    for (int at = length - 1, end = fronts[0][m - 1]; rule == NO_IDLE && at >= 0; end -= shop->times[list[at--] * m + m - 1])
        cost = charged(shop, cost, list[at], end);
    return cost;
}

// Arrivals are kept sorted by insertion, as a time and then a position. With setups a job goes where it ends soonest.
INLINE int64_t in_stages(int has_setups, int has_lags, const Shop *shop, const int *list, int length) {
    const int m = shop->machines;
    int64_t arrivals[length], cost = 0;
    for (int at = 0; at < length; at++) arrivals[at] = at;
    for (int k = 0; k < m; k++) {
        int free[shop->counts[k]], previous[shop->counts[k]];
        memset(free, 0, sizeof free);
        memset(previous, 0, sizeof previous);
        for (int turn = 0; turn < length; turn++) {
            const int position = (int32_t)arrivals[turn], arrival = arrivals[turn] >> 32, job = list[position];
            int taken = 0, soonest = INT32_MAX, place = turn;
            for (int machine = 0; machine < shop->counts[k]; machine++) {
                int start = free[machine];
                if (has_setups) start = max(arrival, start + shop->setups[(previous[machine] * shop->jobs + job) * m + k]);
                taken = start < soonest ? machine : taken;
                soonest = start < soonest ? start : soonest;
            }
            free[taken] = max(soonest, arrival) + shop->times[job * m + k];
            previous[taken] = job + 1;
            const int64_t done = (int64_t)(free[taken] + (has_lags ? shop->lags[job * m + k] : 0)) << 32 | position;
            for (; place > 0 && arrivals[place - 1] > done; place--) arrivals[place] = arrivals[place - 1];
            arrivals[place] = done;
        }
    }
    for (int at = 0; at < length; at++) cost = charged(shop, cost, list[(int32_t)arrivals[at]], arrivals[at] >> 32);
    return cost;
}

// Each shop gets code with constant switches, so that it holds only its own work.
#define RUN(rule, setups, lags) \
    (rule == PARALLEL ? in_stages(setups, lags, shop, list, length) : in_line(rule, setups, lags, shop, list, length))
#define CASE(rule) \
    case rule: return shop->setups ? shop->lags ? RUN(rule, 1, 1) : RUN(rule, 1, 0) : shop->lags ? RUN(rule, 0, 1) : RUN(rule, 0, 0);

static int64_t cost_of(const Shop *shop, const int *list, int length) {
    switch (shop->rule) { CASE(PERMUTATION) CASE(BLOCKING) CASE(NO_WAIT) CASE(NO_IDLE) CASE(BUFFERS) CASE(PARALLEL) }
    return 0;
}

// What is annealed. With several factories, a makespan has half their sum beside it.
static double energy_of(const Shop *shop, const int64_t *costs, int64_t *value) {
    int64_t sum = 0, greatest = 0;
    for (int f = 0; f < shop->factories; f++) sum += costs[f], greatest = costs[f] > greatest ? costs[f] : greatest;
    *value = shop->is_makespan ? greatest : sum;
    return *value + (shop->is_makespan && shop->factories > 1 ? sum / 2.0 : 0);
}

static void move(int *from, int *from_length, int source, int *to, int *to_length, int target) {
    const int job = from[source];
    memmove(from + source, from + source + 1, (--*from_length - source) * sizeof(int));
    memmove(to + target + 1, to + target, ((*to_length)++ - target) * sizeof(int));
    to[target] = job;
}

// From the jobs of `order`, dealt out in turn. Gives the best value, and its plan in `order` and `factory_of`.
int64_t anneal(const Shop *shop, int *order, int *factory_of, double seconds, double hot, double cold, int seed) {
    const int count = shop->factories, n = shop->jobs;
    int lists[count][n], lengths[count];
    int64_t costs[count], value, best = INT64_MAX;
    memset(lengths, 0, sizeof lengths);
    for (int at = 0; at < n; at++) lists[at % count][lengths[at % count]++] = order[at];
    for (int f = 0; f < count; f++) costs[f] = cost_of(shop, lists[f], lengths[f]);
    double energy = energy_of(shop, costs, &value), temperature = hot;
    const clock_t began = clock();
    state = seed;
    for (long step = 0;; step++) {
        if (value < best) {
            best = value;
            for (int f = 0, at = 0; f < count; f++)
                for (int i = 0; i < lengths[f]; i++) factory_of[order[at++] = lists[f][i]] = f;
        }
        if (step % 256 == 0) {
            const double used = (double)(clock() - began) / CLOCKS_PER_SEC / seconds;
            if (used >= 1) return best;
            temperature = hot * pow(cold / hot, used);
        }
        const int a = below(count), b = below(count), exchanges = below(3) > 0;
        if (!lengths[a] || (exchanges && !lengths[b])) continue;
        const int source = below(lengths[a]), target = below(lengths[b] + (!exchanges && a != b)), job = lists[a][source];
        const int64_t was[] = {costs[a], costs[b], value};
        if (exchanges) lists[a][source] = lists[b][target], lists[b][target] = job;
        else move(lists[a], lengths + a, source, lists[b], lengths + b, target);
        costs[a] = cost_of(shop, lists[a], lengths[a]);
        if (b != a) costs[b] = cost_of(shop, lists[b], lengths[b]);
        const double tried = energy_of(shop, costs, &value);
        if (tried <= energy || below(1 << 30) < (1 << 30) * exp((energy - tried) / temperature)) {
            energy = tried;
            continue;
        }
        if (exchanges) lists[b][target] = lists[a][source], lists[a][source] = job;
        else move(lists[b], lengths + b, target, lists[a], lengths + a, source);
        costs[a] = was[0], costs[b] = was[1], value = was[2];
    }
}
