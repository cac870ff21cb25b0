// Runs orders in a user's own shop. One thread owns one lane (an order in an instance), and keeps its state in registers.
// A row of `orders` has `copies` lanes. So many rows in turn have the same instance, and so many the same levels.
//   tables    the bytes that gpuflow/tracing/packing.py has packed
//   orders    [row][length]   checked
//   levels    [rows of levels][lane_bytes]: [choice][job][machine]
//   progress  [field][lanes]  after `position` jobs, if it `resumes`
//   found     [field][lanes]  the scores; or if it resumes, GF_FIELDS fields of the state and then those
//   faulty    [1]             is lowered to the first lane that meets a fault
// The host renders the shop's code as a `State`, `each_field`, `run_job` and `score`; see cuda/own/rendering.py.
// Requires blockDim.x == BLOCK, and a thread for each lane of [first, last).

using Score = GF_SCORE;
using Offset = long long;

constexpr int BLOCK = 64;

struct Inputs {
    const unsigned char* tables;
    const unsigned char* levels;
    int instance, position, job;
};

template <class T> __device__ __forceinline__ T entry(const unsigned char* memory, Offset byte) {
    return *reinterpret_cast<const T*>(memory + byte);
}

// Where scores are whole, a float of the state is kept as its bits.
__device__ __forceinline__ void convert(long long given, double& wanted) { wanted = __longlong_as_double(given); }
__device__ __forceinline__ void keep(double given, long long& kept) { kept = __double_as_longlong(given); }
template <class Given, class Wanted> __device__ __forceinline__ void convert(Given given, Wanted& wanted) { wanted = given; }
template <class Given, class Kept> __device__ __forceinline__ void keep(Given given, Kept& kept) { kept = given; }

GF_DEFINITION

extern "C" __global__ void __launch_bounds__(BLOCK, 1)
own_shop(const unsigned char* __restrict__ tables, const int* __restrict__ orders, const unsigned char* __restrict__ levels,
         Offset lane_bytes, Offset copies, Offset rows_of_instance, Offset rows_of_levels, int length, int position,
         int resumes, Offset lanes, Offset first, Offset last, const Score* progress, Score* found, int* faulty) {
    const Offset lane = first + Offset(blockIdx.x) * BLOCK + threadIdx.x;
    if (lane >= last) return;
    const Offset row = lane / copies;
    Inputs inputs{tables, levels + row / rows_of_levels * lane_bytes, int(lane % copies + row / rows_of_instance)};
    State state{};
    if (resumes) each_field(state, [&](auto& number, int field) { convert(progress[field * lanes + lane], number); });
    bool fault = false;
    for (int at = 0; at < length; at++) {
        inputs.position = position + at;
        inputs.job = orders[row * length + at];
        fault |= run_job(inputs, state);
    }
    if (resumes) each_field(state, [&](auto& number, int field) { keep(number, found[field * lanes + lane]); });
    fault |= score(state, found + (resumes ? GF_FIELDS : 0) * lanes + lane, lanes);
    if (fault) atomicMin(faulty, int(lane - first));
}
