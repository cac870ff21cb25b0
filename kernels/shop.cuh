// A shop's tables, and its definition for one thread. Every kernel goes through them.
//
// The host compiles one variant for each problem, by defining:
//   GF_TIME, GF_SCORE   the types of times and scores: int, long long, float or double
//   GF_STORED           the narrowest type that holds a processing time
//   GF_MACHINES, GF_COLUMNS, GF_TERMS (a bit for each term in use)
//   GF_BLOCKING, GF_RELEASE, GF_SETUPS
//   GF_FAMILIES, GF_WIDEST   as in the definition's Form. Only run_orders.cu takes any but 0.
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
    __device__ __forceinline__ operator int() const { return word >> 8 * index & 255; }
};

// The factors that add each byte, and those that subtract it: as a signed byte, 255 is -1.
#if __CUDA_ARCH__ >= 900
alignas(16) __constant__  // these cards would set each as a literal, at an instruction apiece in every round of a loop
#else
__device__ constexpr
#endif
unsigned BYTE_FACTORS[2][4] = {{1, 1 << 8, 1 << 16, 1 << 24}, {255, 255 << 8, 255 << 16, 255u << 24}};

#if __CUDA_ARCH__ >= 610
__device__ __forceinline__ int operator+(int time, ByteOf byte) {
    return int(__dp4a(byte.word, BYTE_FACTORS[0][byte.index], unsigned(time)));
}
#endif
#if __CUDA_ARCH__ >= 800
__device__ __forceinline__ int operator-(int time, ByteOf byte) {
    asm("dp4a.u32.s32 %0, %1, %2, %0;" : "+r"(time) : "r"(byte.word), "r"(BYTE_FACTORS[1][byte.index]));
    return time;
}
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
    const Time* setups;         // [previous number][number - 1][M]; with GF_FAMILIES, after each job's number
    const Time* due;            // [jobs]
    const Score* rates;         // [COLUMNS][N_RATED][jobs]
    const Score* coefficients;  // [COLUMNS][N_TERMS], and then any speeds: [M][GF_WIDEST]
    int jobs;
    // Only run_orders.cu has these:
    const Time* lags = nullptr;   // [jobs][M]
    const int* counts = nullptr;  // the machines by stage, or the buffers' sizes by gap
    int factories = 1;
    Offset job_stride = 1;  // rows of times
};

// Every kernel that needs the shop starts its parameters with these.
#define SHOP_PARAMETERS                                                                                  \
    const Row *__restrict__ times, const Time *__restrict__ release, const Time *__restrict__ setups,    \
        const Time *__restrict__ due, const Score *__restrict__ rates,                                   \
        const Score *__restrict__ coefficients, int jobs
#define SHOP_ARGUMENTS times, release, setups, due, rates, coefficients, jobs

// For a kernel whose rows may be of several instances, whose tables then follow each other. They have no setups, and
// the same coefficients. The rows fall into parts of `part_rows`, and `instances` has the instance of each.
#define INSTANCE_PARAMETERS const int *__restrict__ instances, int part_rows
#define SHOP_OF_ROW(row) of_instance({SHOP_ARGUMENTS}, instances[int(row) / part_rows])

__device__ __forceinline__ Shop of_instance(Shop shop, int instance) {
    const int before = instance * shop.jobs;
    shop.times += before;
    shop.release += GF_RELEASE * before;
    shop.due += before;
    shop.rates += COLUMNS * N_RATED * before;
    return shop;
}

// One cell of the permutation and blocking shops, for the shortcuts that do not run job by job or that pack their times.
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

#include "definition.cuh"

// One line with no history, as the searches keep it: when each machine was last left, and its extra entries.
struct Front {
    Time at[M + definition::EXTRA_ENTRIES];

    __device__ __forceinline__ Front() {
        EACH_MACHINE
        for (int k = 0; k < M + definition::EXTRA_ENTRIES; k++) at[k] = 0;
    }

    __device__ __forceinline__ void follows(int job) { at[M + definition::PREVIOUS] = job + 1; }

    // Runs one more job, and gives its completion time.
    __device__ __forceinline__ Time run(const Shop& shop, int job) {
        Time start[M];
        Time* const history = nullptr;
        definition::steps_step(definition::data_of(shop), definition::state_of(at, history, start, nullptr, nullptr, 0), job);
        return at[M - 1];
    }
};

// The running costs of one order.
struct Costs {
    Score totals[COLUMNS] = {};
    Time max_tardiness = 0;

    __device__ __forceinline__ void charge(const Shop& shop, int job, Time completion) {
        const auto state = definition::state_of(nullptr, nullptr, nullptr, totals, &max_tardiness, 0);
        definition::costs_charge(definition::data_of(shop), state, job, completion);
    }

    // A front of which only the makespan is known.
    struct Ended {
        Time makespan;
        __device__ __forceinline__ Time operator[](int) const { return makespan; }
    };

    __device__ __forceinline__ Score score(const Shop& shop, int column, Time makespan) const {
        const auto state = definition::state_of(Ended{makespan}, nullptr, nullptr, totals, &max_tardiness, 0);
        return definition::costs_score(definition::data_of(shop), state, column);
    }

    __device__ __forceinline__ void write(const Shop& shop, Time makespan, Score* scores) const {
#pragma unroll
        for (int column = 0; column < COLUMNS; column++) scores[column] = score(shop, column, makespan);
    }
};
