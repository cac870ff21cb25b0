// The flow shop recurrence and the objective, for one thread. Every kernel goes through them.
//
// The host compiles one variant for each problem, by defining:
//   GF_TIME, GF_SCORE   the types of times and scores: int, long long, float or double
//   GF_STORED           the narrowest type that holds a processing time
//   GF_MACHINES, GF_COLUMNS, GF_TERMS (a bit for each term in use)
//   GF_BLOCKING, GF_NO_WAIT, GF_RELEASE, GF_SETUPS
// NVRTC has no standard headers, so nothing here includes one.

using Time = GF_TIME;
using Score = GF_SCORE;
using Stored = GF_STORED;
using Offset = long long;

constexpr int M = GF_MACHINES;
constexpr int COLUMNS = GF_COLUMNS;
constexpr bool BLOCKING = GF_BLOCKING;
constexpr int WARP = 32;
constexpr unsigned WHOLE_WARP = 0xffffffffu;

// A front stays in registers only if loops over it unroll fully. Past 64 machines it lives in local memory,
// and so it does in a kernel that defines ROLLED.
#if GF_MACHINES <= 64 && !defined(ROLLED)
#define EACH_MACHINE _Pragma("unroll")
#else
#define EACH_MACHINE _Pragma("unroll 4")
#endif

// The assembler keeps to the registers with which `resident` blocks fit on a multiprocessor at once.
#define KERNEL(block, resident) extern "C" __global__ void __launch_bounds__(block, resident)

// As in gpuflow/model/objectives.py.
enum Term { FLOW, TARDINESS, EARLINESS, TARDY, CUSTOM, MAKESPAN, MAX_TARDINESS, N_TERMS, N_RATED = 3 };
__device__ constexpr bool uses(Term term) { return GF_TERMS >> term & 1; }

template <class T> __device__ __forceinline__ T larger(T a, T b) { return a > b ? a : b; }
template <class T> __device__ __forceinline__ T smaller(T a, T b) { return a < b ? a : b; }

// A sum that goes only into `larger`. Some types have one instruction for both.
template <class T, class Duration> __device__ __forceinline__ T sum_to_compare(T a, Duration b) { return a + b; }

// One of the four bytes of a word. A dot product picks it out and adds it in one instruction.
struct ByteOf {
    unsigned word;
    int index;
};
#if __CUDA_ARCH__ >= 610
__device__ __forceinline__ int operator+(int time, ByteOf byte) {
    return int(__dp4a(byte.word, 1u << 8 * byte.index, unsigned(time)));
}
#else
__device__ __forceinline__ int operator+(int time, ByteOf byte) { return time + (byte.word >> 8 * byte.index & 255); }
#endif

// Four processing times, which take one load. `addend` gives one of them in the form that is quickest to add.
template <class T, class Sum> struct alignas(sizeof(T) < 4 ? 4 * sizeof(T) : 16) QuadOf {
    T at[4];
    __device__ __forceinline__ Sum operator[](int index) const { return at[index]; }
    __device__ __forceinline__ Sum addend(int index) const { return at[index]; }
};
template <> struct QuadOf<unsigned char, int> {
    unsigned word;
    __device__ __forceinline__ int operator[](int index) const { return word >> 8 * index & 255; }
    __device__ __forceinline__ ByteOf addend(int index) const { return {word, index}; }
};
using Quad = QuadOf<Stored, Time>;

// One job's times. An odd count of loads to a row spreads the rows over all memory banks.
struct Row {
    Quad quads[(M + 3) / 4 | 1];
    __device__ __forceinline__ Time operator[](int k) const { return quads[k / 4][k % 4]; }
};

struct Shop {
    const Row* times;           // [jobs]
    const Time* release;        // [jobs]
    const Time* setups;         // [previous job][job][M]
    const Time* due;            // [jobs]
    const Score* rates;         // [COLUMNS][N_RATED][jobs]
    const Score* coefficients;  // [COLUMNS][N_TERMS]
    int jobs;
};

// Every kernel that needs the shop starts its parameters with these.
#define SHOP_PARAMETERS                                                                                  \
    const Row *__restrict__ times, const Time *__restrict__ release, const Time *__restrict__ setups,    \
        const Time *__restrict__ due, const Score *__restrict__ rates,                                   \
        const Score *__restrict__ coefficients, int jobs
#define SHOP_ARGUMENTS times, release, setups, due, rates, coefficients, jobs

// When a job that is `ready` for a machine leaves it. `free` is when the previous job left this machine or,
// with blocking, the next one. It takes two instructions, which a caller can interleave with other work.
template <class T, class Duration> __device__ __forceinline__ T begin_departure(T ready, T free, Duration time) {
    return BLOCKING ? sum_to_compare(ready, time) : larger(ready, free);
}
template <class T, class Duration> __device__ __forceinline__ T end_departure(T begun, T free, Duration time) {
    return BLOCKING ? larger(begun, free) : begun + time;
}
template <class T, class Duration> __device__ __forceinline__ T depart(T ready, T free, Duration time) {
    return end_departure(begin_departure(ready, free, time), free, time);
}

__device__ __forceinline__ Time setup(const Shop& shop, int previous, int job, int k) {
    return GF_SETUPS && previous >= 0 ? shop.setups[(Offset(previous) * shop.jobs + job) * M + k] : 0;
}

// When each machine was last left. The extra entry stays 0: nothing blocks the last machine.
struct Front {
    Time at[M + 1];
    int previous = -1;

    __device__ __forceinline__ Front() {
        EACH_MACHINE
        for (int k = 0; k <= M; k++) at[k] = 0;
    }

    // Runs one more job, and gives its completion time. Calls started(k, time) for each machine.
    template <class Started> __device__ __forceinline__ Time run(const Shop& shop, int job, Started started) {
        return run(shop, shop.times[job], job, started);
    }

    template <class Started>
    __device__ __forceinline__ Time run(const Shop& shop, const Row& row, int job, Started started) {
        Time ready = GF_RELEASE ? larger(at[0], shop.release[job]) : at[0];
        Time ahead = 0;  // of the job's own work, in the no-wait shop
        Quad quad;
        EACH_MACHINE
        for (int k = 0; k < M; k++) {
            if (k % 4 == 0) quad = row.quads[k / 4];
            if (GF_NO_WAIT) {  // it starts once it will meet no busy machine
                ready = larger(ready, at[k] - ahead);
                at[k] = ahead = ahead + quad.addend(k % 4);
                continue;
            }
            const Time free = at[k + BLOCKING] + setup(shop, previous, job, k);
            const Time start = BLOCKING ? ready : larger(ready, free);
            at[k] = ready = depart(ready, free, quad.addend(k % 4));
            started(k, start);
        }
        if (GF_NO_WAIT) {
            const Time start = ready;
            EACH_MACHINE
            for (int k = 0; k < M; k++) {
                started(k, ready);
                ready = at[k] += start;
            }
        }
        previous = job;
        return ready;
    }

    __device__ __forceinline__ Time run(const Shop& shop, int job) {
        return run(shop, job, [](int, Time) {});
    }
};

// The running costs of one order. Terms are added in the reference's order, so that floats round alike.
struct Costs {
    Score totals[COLUMNS] = {};
    Time max_tardiness = 0;

    __device__ __forceinline__ void charge(const Shop& shop, int job, Time completion) {
        if (GF_TERMS == 1 << MAKESPAN) return;
        const Time due = shop.due[job];
        const Time tardiness = larger(completion, due) - due, earliness = larger(completion, due) - completion;
#pragma unroll
        for (int column = 0; column < COLUMNS; column++) {
            const Score* rates = shop.rates + Offset(column) * N_RATED * shop.jobs + job;
            if (uses(FLOW)) totals[column] += rates[FLOW * shop.jobs] * completion;
            if (uses(TARDINESS)) totals[column] += rates[TARDINESS * shop.jobs] * tardiness;
            if (uses(EARLINESS)) totals[column] += rates[EARLINESS * shop.jobs] * earliness;
            if (uses(TARDY) && tardiness > 0) totals[column] += shop.coefficients[column * N_TERMS + TARDY];
        }
        if (uses(MAX_TARDINESS)) max_tardiness = larger(max_tardiness, tardiness);
    }

    __device__ __forceinline__ Score score(const Shop& shop, int column, Time makespan) const {
        const Score* coefficients = shop.coefficients + column * N_TERMS;
        return totals[column] + coefficients[MAKESPAN] * makespan + coefficients[MAX_TARDINESS] * max_tardiness;
    }

    __device__ __forceinline__ void write(const Shop& shop, Time makespan, Score* scores) const {
#pragma unroll
        for (int column = 0; column < COLUMNS; column++) scores[column] = score(shop, column, makespan);
    }
};
