// What a CUDA kernel needs to compile unchanged for the host, for tests. cuda_threads.cpp runs its threads.
// A launch is one process, which reads its arguments from a pipe and writes the arrays back, so that each array is
// a heap block of its exact size for the sanitizers to watch.
#include <math.h>

#include <type_traits>
#include <utility>

#include "cuda_threads.h"

#define __CUDA_ARCH__ 750  // no inline assembly is used there
#define __global__
#define __device__
#define __shared__  // the kernels declare shared memory at file scope
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __logf __builtin_logf
#define __fmaf_rn __builtin_fmaf
#define __popc __builtin_popcount
#define __ffs __builtin_ffs
#define __fsqrt_rn __builtin_sqrtf

namespace host {
alignas(16) char dynamic_shared[227 * 1024] asm(DYNAMIC_SHARED_NAME);

template <class T> T shuffle(unsigned mask, T value, int distance) {
    require(mask == 0xffffffff, "only whole warps can shuffle here");
    union { T value; long long bits; } own = {value};
    own.bits = shuffle_bits(own.bits, distance);
    return own.value;
}

template <class T> T take(const Argument& argument) {
    using Item = std::remove_pointer_t<T>;
    require(argument.is_array == std::is_pointer_v<T>, "an array was passed for a scalar, or the reverse");
    if constexpr (std::is_arithmetic_v<Item>)
        require(argument.item_size == sizeof(Item) && argument.is_float == std::is_floating_point_v<Item>,
                "an argument has the wrong type");
    if constexpr (std::is_pointer_v<T>) return static_cast<T>(argument.data);
    else return *static_cast<T*>(argument.data);
}

template <class... Parameters, std::size_t... at> void call(void (*kernel)(Parameters...), std::index_sequence<at...>) {
    kernel(take<Parameters>(arguments[at])...);
}

template <class... Parameters> void call(void (*kernel)(Parameters...)) {
    require(launch.count == sizeof...(Parameters), "the count of arguments is wrong");
    call(kernel, std::index_sequence_for<Parameters...>{});
}

template <auto kernel> int run() { return run_launch([] { call(kernel); }, dynamic_shared, sizeof dynamic_shared); }
}  // namespace host

template <class T> T __shfl_up_sync(unsigned mask, T value, int by) { return host::shuffle(mask, value, -by); }
template <class T> T __shfl_down_sync(unsigned mask, T value, int by) { return host::shuffle(mask, value, by); }
template <class T> T __shfl_sync(unsigned mask, T value, int lane) {
    return host::shuffle(mask, value, lane - int(threadIdx.x % 32));
}

inline unsigned __ballot_sync(unsigned mask, int condition) {
    unsigned votes = unsigned(condition != 0) << threadIdx.x % 32;
    for (int bit = 1; bit < 32; bit *= 2) votes |= __shfl_sync(mask, votes, threadIdx.x % 32 ^ bit);
    return votes;
}

inline unsigned atomicOr(unsigned* word, unsigned bits) { return __atomic_fetch_or(word, bits, __ATOMIC_RELAXED); }

inline int atomicAdd(int* word, int amount) { return __atomic_fetch_add(word, amount, __ATOMIC_RELAXED); }

inline float __fdividef(float a, float b) { return a / b; }
inline unsigned __float_as_uint(float number) { return __builtin_bit_cast(unsigned, number); }
inline float __uint_as_float(unsigned bits) { return __builtin_bit_cast(float, bits); }

inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
inline long long __double_as_longlong(double number) { return __builtin_bit_cast(long long, number); }

inline void atomicMin(int* word, int value) {
    int old = __atomic_load_n(word, __ATOMIC_RELAXED);
    while (value < old && !__atomic_compare_exchange_n(word, &old, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {}
}

inline unsigned __dp4a(unsigned a, unsigned b, unsigned sum) {
    for (int shift = 0; shift < 32; shift += 8) sum += (a >> shift & 255) * (b >> shift & 255);
    return sum;
}

inline unsigned __funnelshift_l(unsigned low, unsigned high, unsigned by) {
    return (static_cast<unsigned long long>(high) << 32 | low) << by % 32 >> 32;
}

inline unsigned __byte_perm(unsigned low, unsigned high, unsigned choice) {
    const unsigned long long bytes = static_cast<unsigned long long>(high) << 32 | low;
    unsigned result = 0;
    for (int at = 0; at < 4; at++) result |= unsigned(bytes >> 8 * (choice >> 4 * at & 7) & 255) << 8 * at;
    return result;
}

// The stand-in is a card of sm_86, which takes this maximum on half floats.
inline unsigned packed_limit = 0x7c00;

inline unsigned __vmaxu2(unsigned a, unsigned b) {
    const unsigned low = (a & 0xffff) > (b & 0xffff) ? a & 0xffff : b & 0xffff, high = (a > b ? a : b) >> 16;
    if (low >= packed_limit || high >= packed_limit) host::require(false, "a packed time is past its limit");
    return high << 16 | low;
}
