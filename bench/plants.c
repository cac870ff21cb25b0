// Scalar baselines for the plants' shops, as in baseline.c: the makespans of a batch of orders, which are not checked.
// `extra` is the lags [jobs][machines - 1], the buffers' sizes, the count of factories, or the machines by stage.
#include <stdint.h>
#include <string.h>

#define SHOP(name) \
    void name(const int32_t *times, int n, int m, const int32_t *orders, int batch, int64_t *out, const int32_t *extra)

static inline int32_t max(int32_t a, int32_t b) { return a > b ? a : b; }

SHOP(lags) {
    int32_t front[m];
    for (int row = 0; row < batch; row++, orders += n) {
        memset(front, 0, sizeof front);
        for (int i = 0; i < n; i++) {
            const int32_t *time = times + orders[i] * m, *lag = extra + orders[i] * (m - 1);
            int32_t ready = front[0] += time[0];
            for (int k = 1; k < m; k++) front[k] = ready = max(ready + lag[k - 1], front[k]) + time[k];
        }
        out[row] = front[m - 1];
    }
}

SHOP(buffers) {
    int32_t left[n + 1][m];
    memset(left[0], 0, sizeof left[0]);
    for (int row = 0; row < batch; row++, orders += n) {
        for (int i = 1; i <= n; i++) {
            const int32_t *time = times + orders[i - 1] * m;
            int32_t ready = 0;
            for (int k = 0; k < m - 1; k++)
                left[i][k] = ready = max(max(ready, left[i - 1][k]) + time[k], left[max(i - extra[k] - 1, 0)][k + 1]);
            left[i][m - 1] = max(ready, left[i - 1][m - 1]) + time[m - 1];
        }
        out[row] = left[n][m - 1];
    }
}

// The compiler can vectorise this one over the machines, so it is built both ways.
static inline __attribute__((always_inline)) SHOP(without_idling) {
    int32_t after[m];
    for (int row = 0; row < batch; row++, orders += n) {
        memset(after, 0, sizeof after);
        for (int i = 0; i < n; i++) {
            const int32_t *time = times + orders[i] * m;
            after[0] += time[0];
            for (int k = 1; k < m; k++) after[k] = max(after[k] - time[k - 1], 0) + time[k];
        }
        out[row] = 0;
        for (int k = 0; k < m; k++) out[row] += after[k];
    }
}

__attribute__((optimize("no-tree-vectorize"))) SHOP(no_idle) { without_idling(times, n, m, orders, batch, out, extra); }
SHOP(no_idle_vectorised) { without_idling(times, n, m, orders, batch, out, extra); }

SHOP(factories) {
    int32_t fronts[*extra][m];
    for (int row = 0; row < batch; row++, orders += n) {
        memset(fronts, 0, sizeof fronts);
        out[row] = 0;
        for (int i = 0; i < n; i++) {
            const int32_t *time = times + orders[i] * m;
            int32_t soonest = INT32_MAX, chosen = 0, ready = 0;
            for (int f = 0; f < *extra; f++) {
                int32_t end = 0;
                for (int k = 0; k < m; k++) end = max(end, fronts[f][k]) + time[k];
                if (end < soonest) soonest = end, chosen = f;
            }
            for (int k = 0; k < m; k++) fronts[chosen][k] = ready = max(ready, fronts[chosen][k]) + time[k];
            out[row] = max(out[row], soonest);
        }
    }
}

// Arrivals are kept sorted by insertion, as a time and then a position.
SHOP(parallel) {
    int64_t arrivals[n];
    for (int row = 0; row < batch; row++, orders += n) {
        for (int i = 0; i < n; i++) arrivals[i] = i;
        for (int k = 0; k < m; k++) {
            int32_t free[extra[k]];
            memset(free, 0, sizeof free);
            for (int i = 0; i < n; i++) {
                int position = (int32_t)arrivals[i], first = 0, place = i;
                for (int machine = 1; machine < extra[k]; machine++) first = free[machine] < free[first] ? machine : first;
                free[first] = max(free[first], arrivals[i] >> 32) + times[orders[position] * m + k];
                const int64_t done = (int64_t)free[first] << 32 | position;
                for (; place > 0 && arrivals[place - 1] > done; place--) arrivals[place] = arrivals[place - 1];
                arrivals[place] = done;
            }
        }
        out[row] = arrivals[n - 1] >> 32;
    }
}

// The combined line shops. Each is `line_shop` with constant switches, so that it holds only its own work.
// `setups` is [1 + previous job][job][machine], with zeros for no previous job.
#define COMBINED(name)                                                                               \
    void name(const int32_t *times, int n, int m, const int32_t *orders, int batch, int64_t *out, \
              const int32_t *setups, const int32_t *lags, const int32_t *places, int factories)
#define INLINE static inline __attribute__((always_inline))

enum Rule { PERMUTATION, BLOCKING, NO_WAIT, BUFFERS };
enum Feature { SETUPS = 1, LAGS = 2, FACTORIES = 4 };

// With buffers, a line has a row of `m` for each of its jobs after a row of zeros, and `free` is the latest row.
// Once the next job is set up, a row says when each machine was free for that job.
INLINE int32_t room_at(const int32_t *free, int count, int m, const int32_t *places, int k) {
    return free[k + 1 - (places[k] < count ? places[k] : count) * m];
}

// A job that waits for room ends no later for it, unless a lag follows. So all rules end it as the permutation does.
INLINE int32_t trial_end(enum Rule rule, int features, const int32_t *front, int count, int m, const int32_t *time,
                         const int32_t *setup, const int32_t *lag, const int32_t *places) {
    int32_t end = front[0] + (features & SETUPS ? setup[0] : 0) + time[0];
    for (int k = 1; k < m; k++) {
        const int32_t free = front[k] + (features & SETUPS ? setup[k] : 0);
        if (rule == BUFFERS && features & LAGS)
            end = max(end, places[k - 1] ? room_at(front, count, m, places, k - 1) : free);
        end = max(end + (features & LAGS ? lag[k - 1] : 0), free) + time[k];
    }
    return end;
}

INLINE int32_t run_job(enum Rule rule, int features, int32_t *restrict free, int count, int m, const int32_t *time,
                       const int32_t *setup, const int32_t *lag, const int32_t *places) {
    for (int k = 0; features & SETUPS && k < m; k++) free[k] += setup[k];
    int32_t *left = rule == BUFFERS ? free + m : free;
    int32_t ready = free[0];
    for (int k = 0; k < m - 1; k++) {
        if (rule == BLOCKING || rule == NO_WAIT) {
            ready = max(ready + time[k], free[k + 1]);
            if (rule == BLOCKING) left[k] = ready;
        } else {
            ready += time[k];
            if (rule == BUFFERS) ready = max(ready, room_at(free, count, m, places, k));
            left[k] = ready;
            ready = max(ready + (features & LAGS ? lag[k] : 0), free[k + 1]);
        }
    }
    left[m - 1] = ready + time[m - 1];
    for (int k = m - 2; rule == NO_WAIT && k >= 0; k--) {
        left[k] = ready;
        ready -= time[k];
    }
    return left[m - 1];
}

INLINE void line_shop(enum Rule rule, int features, const int32_t *times, int n, int m, const int32_t *orders, int batch,
                      int64_t *out, const int32_t *setups, const int32_t *lags, const int32_t *places, int factories) {
    const int lines = features & FACTORIES ? factories : 1;
    const int stride = rule == BUFFERS ? m : 0;
    int32_t fronts[lines][m + n * stride];
    int counts[lines], previous[lines];
    for (int row = 0; row < batch; row++, orders += n) {
        int32_t makespan = 0;
        for (int f = 0; f < lines; f++) {
            memset(fronts[f], 0, m * sizeof(int32_t));
            counts[f] = previous[f] = 0;
        }
        for (int i = 0; i < n; i++) {
            const int job = orders[i];
            const int32_t *time = times + job * m, *lag = lags + job * (m - 1);
            int32_t soonest = INT32_MAX;
            int chosen = 0;
            for (int f = 0; features & FACTORIES && f < lines; f++) {
                const int32_t *setup = setups + (previous[f] * n + job) * m;
                const int32_t end =
                    trial_end(rule, features, fronts[f] + counts[f] * stride, counts[f], m, time, setup, lag, places);
                chosen = end < soonest ? f : chosen;
                soonest = end < soonest ? end : soonest;
            }
            const int32_t *setup = setups + (previous[chosen] * n + job) * m;
            int32_t *free = fronts[chosen] + counts[chosen] * stride;
            makespan = max(makespan, run_job(rule, features, free, counts[chosen]++, m, time, setup, lag, places));
            previous[chosen] = job + 1;
        }
        out[row] = makespan;
    }
}

#define LINE(name, rule, features) \
    COMBINED(name) { line_shop(rule, features, times, n, m, orders, batch, out, setups, lags, places, factories); }
#define WITHOUT_LAGS(name, rule)            \
    LINE(name##_setups, rule, SETUPS)       \
    LINE(name##_factories, rule, FACTORIES) \
    LINE(name##_setups_factories, rule, SETUPS | FACTORIES)
#define WITH_LAGS(name, rule)                           \
    LINE(name##_lags, rule, LAGS)                       \
    LINE(name##_setups_lags, rule, SETUPS | LAGS)       \
    LINE(name##_lags_factories, rule, LAGS | FACTORIES) \
    LINE(name##_setups_lags_factories, rule, SETUPS | LAGS | FACTORIES)

WITHOUT_LAGS(permutation, PERMUTATION)
WITHOUT_LAGS(blocking, BLOCKING)
WITHOUT_LAGS(no_wait, NO_WAIT)
WITHOUT_LAGS(buffers, BUFFERS)
WITH_LAGS(permutation, PERMUTATION)
WITH_LAGS(buffers, BUFFERS)

// As `without_idling`, and built both ways too. A line holds by how much each machine ends after the one before.
INLINE COMBINED(without_idling_in_factories) {
    int32_t after[factories][m];
    for (int row = 0; row < batch; row++, orders += n) {
        int32_t makespan = 0;
        memset(after, 0, sizeof after);
        for (int i = 0; i < n; i++) {
            const int32_t *time = times + orders[i] * m;
            int32_t soonest = INT32_MAX;
            int chosen = 0;
            for (int f = 0; f < factories; f++) {
                int32_t end = after[f][0] + time[0];
                for (int k = 1; k < m; k++) end += max(after[f][k] - time[k - 1], 0) + time[k];
                chosen = end < soonest ? f : chosen;
                soonest = end < soonest ? end : soonest;
            }
            after[chosen][0] += time[0];
            for (int k = 1; k < m; k++) after[chosen][k] = max(after[chosen][k] - time[k - 1], 0) + time[k];
            makespan = max(makespan, soonest);
        }
        out[row] = makespan;
    }
}

__attribute__((optimize("no-tree-vectorize"))) COMBINED(no_idle_factories) {
    without_idling_in_factories(times, n, m, orders, batch, out, setups, lags, places, factories);
}
COMBINED(no_idle_factories_vectorised) {
    without_idling_in_factories(times, n, m, orders, batch, out, setups, lags, places, factories);
}
