// Runs the threads of a CUDA launch as coroutines on one host thread. Blocks run one after another.
//
// A thread runs until it must wait at a barrier or a shuffle, so a launch takes the same course every time, however
// busy the machine is. ThreadSanitizer is told of each thread and each barrier, and of nothing else: any two accesses
// that no barrier orders are a race. As on a GPU, a shuffle orders no memory.
//
// This file itself is compiled without sanitizers.
#include "cuda_threads.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <ucontext.h>

extern "C" {
[[gnu::weak]] void* __tsan_get_current_fiber();
[[gnu::weak]] void* __tsan_create_fiber(unsigned flags);
[[gnu::weak]] void __tsan_switch_to_fiber(void* fiber, unsigned flags);
[[gnu::weak]] void __tsan_acquire(void* token);
[[gnu::weak]] void __tsan_release(void* token);
[[gnu::weak]] void __asan_poison_memory_region(const volatile void* start, size_t bytes);
}

Dimension threadIdx, blockIdx, blockDim, gridDim;

namespace host {
Argument arguments[64];
Launch launch;

void require(bool condition, const char* fault) {
    if (!condition) fprintf(stderr, "%s\n", fault), _Exit(3);
}

namespace {
constexpr unsigned WARP = 32, MOST_THREADS = 1024, STACK_BYTES = 1 << 18, WITHOUT_ORDERING = 1;

struct Barrier {
    unsigned arrived, passes;
    long long tokens[2];  // in turn, since a thread can reach the next pass before another has left this one
};

struct Thread {
    void* resume[5];
    bool started;
    const Barrier* awaited;
    unsigned passes;  // of `awaited`, when the thread came to it
    void* fiber;

    bool can_run() const { return !awaited || awaited->passes != passes; }
};

Thread threads[MOST_THREADS], main_thread;
Barrier of_block, between_blocks, of_warp[MOST_THREADS / WARP], of_shuffle[MOST_THREADS / WARP];
long long mailboxes[2][MOST_THREADS];
void (*kernel_call)();
char* shared_memory;

void run_thread();

[[gnu::noinline]] void enter(Thread& thread) {
    if (thread.fiber) __tsan_switch_to_fiber(thread.fiber, WITHOUT_ORDERING);
    if (thread.started) __builtin_longjmp(thread.resume, 1);
    thread.started = true;
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = mmap(nullptr, STACK_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    context.uc_stack.ss_size = STACK_BYTES;
    makecontext(&context, run_thread, 0);
    setcontext(&context);
}

[[gnu::noinline]] void switch_from(Thread& own, Thread& next) {
    if (!__builtin_setjmp(own.resume)) enter(next);
}

// One of the same warp if possible, which is quickest to find.
unsigned next_to_run() {
    const unsigned leader = threadIdx.x / WARP * WARP;
    for (unsigned step = 1; step < WARP; step++)
        if (const unsigned index = leader + (threadIdx.x + step) % WARP; threads[index].can_run()) return index;
    for (unsigned index = 0; index < blockDim.x; index++)
        if (threads[index].can_run()) return index;
    require(false, "deadlock: not all threads came to a barrier or a shuffle");
    return 0;
}

void wait(Barrier& barrier, unsigned expected, bool orders_memory) {
    Thread& own = threads[threadIdx.x];
    void* token = orders_memory && own.fiber ? &barrier.tokens[barrier.passes % 2] : nullptr;
    if (token) __tsan_release(token);
    if (++barrier.arrived == expected) {
        barrier.arrived = 0;
        barrier.passes++;
    } else {
        own.awaited = &barrier;
        own.passes = barrier.passes;
        switch_from(own, threads[threadIdx.x = next_to_run()]);
        own.awaited = nullptr;
    }
    if (token) __tsan_acquire(token);
}

void run_thread() {
    for (unsigned block = 0; block < gridDim.x; block++) {
        if (threadIdx.x == 0) memset(shared_memory, 0xa5, launch.shared);  // a block inherits nothing
        wait(between_blocks, blockDim.x, true);
        blockIdx.x = block;
        kernel_call();
        wait(between_blocks, blockDim.x, true);
    }
    if (main_thread.fiber) __tsan_release(&main_thread);
    enter(main_thread);
}
}  // namespace

long long shuffle_bits(long long own, int distance) {
    Barrier& barrier = of_shuffle[threadIdx.x / WARP];
    long long* boxes = mailboxes[barrier.passes % 2];
    boxes[threadIdx.x] = own;
    wait(barrier, WARP, false);
    return threadIdx.x % WARP + distance < WARP ? boxes[int(threadIdx.x) + distance] : own;
}

int run_launch(void (*kernel)(), char* dynamic_shared, long long capacity) {
    require(fread(&launch, sizeof launch, 1, stdin), "no launch");
    require(launch.block % WARP == 0 && launch.block <= MOST_THREADS, "a block must be whole warps, up to 32");
    require(launch.shared <= capacity, "too much dynamic shared memory");
    for (Argument* argument = arguments; argument < arguments + launch.count; argument++) {
        require(fread(argument, 4 * sizeof(long long), 1, stdin), "no argument");
        argument->data = malloc(argument->bytes);
        require(fread(argument->data, 1, argument->bytes, stdin) == size_t(argument->bytes), "no data");
    }
    kernel_call = kernel, shared_memory = dynamic_shared;
    gridDim.x = launch.grid, blockDim.x = launch.block;
    if (__asan_poison_memory_region)
        __asan_poison_memory_region(dynamic_shared + launch.shared, capacity - launch.shared);
    if (__tsan_create_fiber) {
        main_thread.fiber = __tsan_get_current_fiber();
        for (unsigned index = 0; index < blockDim.x; index++) threads[index].fiber = __tsan_create_fiber(0);
    }
    main_thread.started = true;
    switch_from(main_thread, threads[0]);
    if (main_thread.fiber) __tsan_acquire(&main_thread);
    for (int at = 0; at < launch.count; at++) fwrite(arguments[at].data, 1, arguments[at].bytes, stdout);
    fflush(stdout);
    _Exit(0);
}
}  // namespace host

void __syncthreads() { host::wait(host::of_block, blockDim.x, true); }

int __syncthreads_or(int condition) {
    static bool votes[2];  // in turn, like a barrier's tokens
    bool& any = votes[host::of_block.passes % 2];
    any = condition || (host::of_block.arrived && any);
    __syncthreads();
    return any;
}

void __syncwarp() { host::wait(host::of_warp[threadIdx.x / host::WARP], host::WARP, true); }
