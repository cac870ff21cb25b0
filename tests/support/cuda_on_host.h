// Runs an unchanged CUDA kernel on the host, for tests: an OS thread for each CUDA thread of a block, and real
// barriers. Blocks run one after another. A launch is one process, which reads its arguments from a file and
// writes the arrays back, so that each array is a heap block of its exact size for the sanitizers to watch.
#include <pthread.h>
#include <sanitizer/asan_interface.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <type_traits>
#include <utility>

#define __global__
#define __device__
#define __shared__  // the kernels declare shared memory at file scope
#define __forceinline__ inline
#define __launch_bounds__(...)

struct Dimension { unsigned x; };
thread_local Dimension threadIdx, blockIdx;
Dimension blockDim, gridDim;

namespace host {
pthread_barrier_t block_barrier, warp_barriers[32];
long long mailboxes[2][1024];  // two sets in turn, so that one barrier to a shuffle is enough
thread_local int turn;
alignas(16) char dynamic_shared[48 * 1024] asm(DYNAMIC_SHARED_NAME);

void require(bool condition, const char* fault) {
    if (!condition) fprintf(stderr, "%s\n", fault), _Exit(3);
}

template <class T> T shuffle(unsigned mask, T value, int distance) {
    require(mask == 0xffffffff, "only whole warps can shuffle here");
    long long* boxes = mailboxes[turn ^= 1];
    memcpy(&boxes[threadIdx.x], &value, sizeof value);
    pthread_barrier_wait(&warp_barriers[threadIdx.x / 32]);
    const int lane = int(threadIdx.x % 32) + distance;
    if (0 <= lane && lane < 32) memcpy(&value, &boxes[threadIdx.x + distance], sizeof value);
    return value;
}
}  // namespace host

void __syncthreads() { pthread_barrier_wait(&host::block_barrier); }
void __syncwarp() { pthread_barrier_wait(&host::warp_barriers[threadIdx.x / 32]); }
template <class T> T __shfl_up_sync(unsigned mask, T value, int by) { return host::shuffle(mask, value, -by); }
template <class T> T __shfl_down_sync(unsigned mask, T value, int by) { return host::shuffle(mask, value, by); }
unsigned atomicOr(unsigned* word, unsigned bits) { return __atomic_fetch_or(word, bits, __ATOMIC_RELAXED); }
void atomicMin(int* word, int value) {
    int old = __atomic_load_n(word, __ATOMIC_RELAXED);
    while (value < old && !__atomic_compare_exchange_n(word, &old, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {}
}

namespace host {
struct Argument { long long is_array, is_float, item_size, bytes; void* data; } arguments[32];
struct { long long grid, block, shared, count; } launch;

template <class T> T take(const Argument& argument) {
    using Item = std::remove_pointer_t<T>;
    require(argument.is_array == std::is_pointer_v<T>, "an array was passed for a scalar, or the reverse");
    if constexpr (std::is_arithmetic_v<Item>)
        require(argument.item_size == sizeof(Item) && argument.is_float == std::is_floating_point_v<Item>,
                "an argument has the wrong type");
    if constexpr (std::is_pointer_v<T>) return static_cast<T>(argument.data);
    else return *static_cast<T*>(argument.data);
}

template <class... Parameters, size_t... at> void call(void (*kernel)(Parameters...), std::index_sequence<at...>) {
    kernel(take<Parameters>(arguments[at])...);
}

template <class... Parameters> void call(void (*kernel)(Parameters...)) {
    require(launch.count == sizeof...(Parameters), "the count of arguments is wrong");
    call(kernel, std::index_sequence_for<Parameters...>{});
}

template <auto kernel> void* run_thread(void* index) {
    threadIdx.x = reinterpret_cast<size_t>(index);
    for (blockIdx.x = 0; blockIdx.x < gridDim.x; blockIdx.x++) {
        if (threadIdx.x == 0) memset(dynamic_shared, 0xa5, launch.shared);  // a block inherits nothing
        __syncthreads();
        call(kernel);
        __syncthreads();
    }
    return nullptr;
}

template <auto kernel> int run() {
    require(fread(&launch, sizeof launch, 1, stdin), "no launch");
    for (Argument* argument = arguments; argument < arguments + launch.count; argument++) {
        require(fread(argument, 4 * sizeof(long long), 1, stdin), "no argument");
        argument->data = malloc(argument->bytes);
        require(fread(argument->data, 1, argument->bytes, stdin) == size_t(argument->bytes), "no data");
    }
    gridDim.x = launch.grid, blockDim.x = launch.block;
    ASAN_POISON_MEMORY_REGION(dynamic_shared + launch.shared, sizeof dynamic_shared - launch.shared);
    pthread_barrier_init(&block_barrier, nullptr, launch.block);
    for (auto& barrier : warp_barriers) pthread_barrier_init(&barrier, nullptr, 32);
    pthread_attr_t small_stack;
    pthread_attr_init(&small_stack);
    pthread_attr_setstacksize(&small_stack, 1 << 18);
    pthread_t threads[1024];
    for (size_t at = 0; at < blockDim.x; at++)
        require(!pthread_create(&threads[at], &small_stack, run_thread<kernel>, reinterpret_cast<void*>(at)), "no thread");
    for (size_t at = 0; at < blockDim.x; at++) pthread_join(threads[at], nullptr);
    for (int at = 0; at < launch.count; at++) fwrite(arguments[at].data, 1, arguments[at].bytes, stdout);
    return 0;
}
}  // namespace host
