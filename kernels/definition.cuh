// gpuflow/model/definition in CUDA: what its records and words mean for one thread, and then its functions, which the
// host translates for the problem's form. Each is named for its module, as `steps_step` is. Part of shop.cuh.

namespace definition {

using Whole = int;
#include "step.cuh"
#define KNOWN_LOOP EACH_MACHINE

// As in state.py.
constexpr int EXTRA_ENTRIES = 3;
constexpr int PREVIOUS = 0;

// What is not fixed in the translation.
struct Form {
    int factories;
    const int* counts;
    View<const Score, 2> coefficients;
    View<const Score, 2> speeds;
};

struct Times {
    struct OfJob {
        const Row& row;
        __device__ __forceinline__ auto operator[](int k) const { return Quad(row.quads[k / 4]).addend(k % 4); }
    };
    const Row* rows;
    Offset stride;

    __device__ __forceinline__ OfJob operator[](int job) const { return {rows[job * stride]}; }
};

struct Numbers {
    const Time* of_families;
    __device__ __forceinline__ Time operator[](int job) const { return GF_FAMILIES ? of_families[job] : job + 1; }
};

struct Data {
    Form form;
    Times times;
    View<const Time, 2> lags;
    const Time* release;
    const Time* setups;
    Numbers numbers;
    const Time* due;
    View<const Score, 2> rates;
    int jobs;
};

__device__ __forceinline__ Data data_of(const Shop& shop) {
    return {{shop.factories, shop.counts, view_of(shop.coefficients, COLUMNS, int(N_TERMS)),
             view_of(shop.coefficients + COLUMNS * int(N_TERMS), M, GF_WIDEST)},
            {shop.times, shop.job_stride}, view_of(shop.lags, shop.jobs, M), shop.release,
            shop.setups + (GF_FAMILIES ? shop.jobs : 0), {shop.setups}, shop.due,
            view_of(shop.rates, COLUMNS * N_RATED, shop.jobs), shop.jobs};
}

// Its arrays may be in registers or in scratch, and are null where a function does not use them.
template <class Front, class Rest, class Start, class Totals, class Greatest> struct State {
    Front front;
    Rest rest;
    Start start;
    Totals totals;
    Greatest max_tardiness;
    int position;
};

template <class Front, class Rest, class Start, class Totals, class Greatest>
__device__ __forceinline__ State<Front, Rest, Start, Totals, Greatest>
state_of(Front front, Rest rest, Start start, Totals totals, Greatest max_tardiness, int position) {
    return {front, rest, start, totals, max_tardiness, position};
}

// As in words.py. A runner that takes whole orders adds `job_at` and `record` for its own kind of order.
template <class T> __device__ __forceinline__ T where(bool condition, T a, T b) { return condition ? a : b; }
__device__ __forceinline__ bool anywhere(bool condition) { return condition; }
template <class Given, class T> __device__ __forceinline__ T like(Given number, T) { return T(number); }
template <class Array> __device__ __forceinline__ Array skip(Array array, int count) { return array + count; }
__device__ __forceinline__ const Time* setups_between(Data data, Time previous, int job) {
    const int column = GF_FAMILIES ? int(data.numbers[job]) - 1 : job;
    return data.setups + (Offset(previous) * (GF_FAMILIES ? GF_FAMILIES : data.jobs) + column) * M;
}

GF_DEFINITION

}  // namespace definition
