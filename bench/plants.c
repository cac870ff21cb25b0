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
