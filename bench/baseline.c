// The scalar baselines: what a careful C programmer would write, one order at a time.
// Built with -O3 -march=native. Times are [jobs][machines], orders [batch][jobs]. Orders are not checked.
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static inline int32_t max(int32_t a, int32_t b) { return a > b ? a : b; }

static inline int32_t run(const int32_t *restrict time, int32_t *restrict front, int m) {
    int32_t ready = 0;
    for (int k = 0; k < m; k++) front[k] = ready = max(ready, front[k]) + time[k];
    return ready;
}

void makespan(const int32_t *times, int n, int m, const int32_t *orders, int batch, int64_t *out) {
    int32_t front[m];
    for (int row = 0; row < batch; row++, orders += n) {
        memset(front, 0, sizeof front);
        for (int i = 0; i < n; i++) run(times + orders[i] * m, front, m);
        out[row] = front[m - 1];
    }
}

void blocking(const int32_t *times, int n, int m, const int32_t *orders, int batch, int64_t *out) {
    int32_t front[m + 1];
    for (int row = 0; row < batch; row++, orders += n) {
        memset(front, 0, sizeof front);
        for (int i = 0; i < n; i++) {
            const int32_t *time = times + orders[i] * m;
            int32_t ready = front[0];
            for (int k = 0; k < m; k++) front[k] = ready = max(ready + time[k], front[k + 1]);
        }
        out[row] = front[m - 1];
    }
}

void weighted_tardiness(const int32_t *times, int n, int m, const int32_t *orders, int batch, int64_t *out,
                        const int32_t *due, const int32_t *weights) {
    int32_t front[m];
    for (int row = 0; row < batch; row++, orders += n) {
        memset(front, 0, sizeof front);
        int64_t total = 0;
        for (int i = 0; i < n; i++) {
            int job = orders[i];
            total += (int64_t)weights[job] * max(run(times + job * m, front, m) - due[job], 0);
        }
        out[row] = total;
    }
}

// The best makespan from reinserting each job of each order, by Taillard's acceleration. The heads before the
// removed job and the tails after it are those of the whole order, and are not computed again.
void insertion(const int32_t *times, int n, int m, const int32_t *orders, int batch, int64_t *out) {
    int32_t(*heads)[m] = calloc(n + 1, sizeof *heads), (*tails)[m] = calloc(n + 1, sizeof *tails);
    int32_t(*shorter)[m] = calloc(n + 1, sizeof *shorter);
    for (int row = 0; row < batch; row++, orders += n) {
        for (int i = 0; i < n; i++) {
            memcpy(heads[i + 1], heads[i], sizeof *heads);
            run(times + orders[i] * m, heads[i + 1], m);
        }
        for (int i = n - 1; i >= 0; i--)
            for (int32_t k = m - 1, ready = 0; k >= 0; k--)
                tails[i][k] = ready = max(ready, tails[i + 1][k]) + times[orders[i] * m + k];
        for (int removed = 0; removed < n; removed++) {
            // shorter[i]: up to `removed`, the tails from i without that job; past it, the heads up to i.
            memcpy(shorter[removed], tails[removed + 1], sizeof *tails);
            for (int i = removed - 1; i >= 0; i--)
                for (int32_t k = m - 1, ready = 0; k >= 0; k--)
                    shorter[i][k] = ready = max(ready, shorter[i + 1][k]) + times[orders[i] * m + k];
            for (int i = removed + 1; i < n; i++) {
                const int32_t *before = i == removed + 1 ? heads[removed] : shorter[i - 1];
                for (int32_t k = 0, ready = 0; k < m; k++)
                    shorter[i][k] = ready = max(ready, before[k]) + times[orders[i] * m + k];
            }
            const int32_t *time = times + orders[removed] * m;
            int32_t best = INT32_MAX;
            for (int i = 0; i < n; i++) {
                const int32_t *head = i <= removed ? heads[i] : shorter[i];
                const int32_t *tail = i <= removed ? shorter[i] : tails[i + 1];
                int32_t ready = 0, span = 0;
                for (int k = 0; k < m; k++) {
                    ready = max(ready, head[k]) + time[k];
                    span = max(span, ready + tail[k]);
                }
                best = span < best ? span : best;
            }
            out[(int64_t)row * n + removed] = best;
        }
    }
    free(heads), free(tails), free(shorter);
}
