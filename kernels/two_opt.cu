// First-improvement exchanges for makespan, as in `Backend.two_opt`. One warp, which is a block, owns one order.
//
// For one source, a lane tries one of 32 consecutive targets. All lanes run the same jobs in between, so their times
// are broadcast. Few need to be run: once a lane's front is at least d later than the order's own on every machine, it
// stays so, and its makespan is at least d more than with only the target changed.
//   orders      [batch][length]
//   tables      [batch][2][M][length + 1]   heads and tails, which are kept from one launch to the next
//   descents    [batch]   zeros at the start. A launch ends with the source at which it has run `budget` jobs, and the
//                         next goes on from there.
//   unfinished  [1]       set to 1 by a block that has more to do
// Requires blockDim.x == WARP, a block for every order, at least two jobs, and no setups or release dates.
#include "fronts.cuh"

constexpr int CHECK_EVERY = 4;  // positions between looks at the bound

// Every lane keeps the same copy. As DESCENT in gpuflow/backends/cuda/two_opt.py.
struct Descent {
    long long makespan, before_sweep;
    int source, sweeps, known_heads, known_tails;
    long long is_done;
};

struct Exchanges : BothSides {
    const Shop& shop;
    int* order;
    int length;
    int work = 0;  // beside that of the fronts

    __device__ __forceinline__ Exchanges(const Shop& shop, int* order, int length, Time* tables)
        : BothSides(shop, order, length, tables), shop(shop), order(order), length(length) {}

    // If `job` follows the front at this position, and then the order's own later jobs.
    __device__ __forceinline__ Time makespan_with(Front front, int job, int position) const {
        front.run(shop, job);
        return makespan_after(front, position + 1);
    }

    // The makespan after exchanging the source with this lane's target, or one that is too long if that is worse.
    __device__ __forceinline__ Time tried(int source, int first, Time makespan) {
        const int target = smaller(first + int(threadIdx.x), length - 1);
        const Time room = makespan - makespan_with(front_before(target), order[source], target);
        Front front = front_before(source);
        front.run(shop, order[target]);
        bool is_alive = true;
        work += 3;
#pragma unroll 1
        for (int position = source + 1; __ballot_sync(WHOLE_WARP, is_alive && position < target);) {
#pragma unroll 1
            for (const int end = position + CHECK_EVERY; position < end; position++)
                if (position < target) front.run(shop, order[position]);
            work += CHECK_EVERY;
            if (position > target) continue;
            Time delay = front.at[0] - heads.at(0, position);
            EACH_MACHINE
            for (int k = 1; k < M; k++) delay = smaller(delay, front.at[k] - heads.at(k, position));
            is_alive &= delay <= room;
        }
        return is_alive ? makespan_with(front, order[source], target) : makespan + 1;
    }

    // Makes each exchange of the source that is no worse. Gives the makespan.
    __device__ __forceinline__ Time of_source(int source, Time makespan) {
        tails.extend_to(length - 2 - source);
#pragma unroll 1
        for (int first = source + 1; first < length;) {
            heads.extend_to(smaller(first + WARP, length) - 1);
            const Time span = tried(source, first, makespan);
            const unsigned passed = __ballot_sync(WHOLE_WARP, span <= makespan);
            if (!passed) {
                first += WARP;
                continue;
            }
            const int lane = __ffs(passed) - 1, target = first + lane;
            makespan = __shfl_sync(WHOLE_WARP, span, lane);
            __syncwarp();  // all have read the order
            if (threadIdx.x == 0) {
                const int job = order[source];
                order[source] = order[target], order[target] = job;
            }
            __syncwarp();
            heads.known = source;
            tails.known = smaller(tails.known, length - 1 - target);  // enough for the targets that are left
            first = target + 1;
        }
        return makespan;
    }
};

KERNEL(WARP, GF_RESIDENT)
two_opt(SHOP_PARAMETERS, INSTANCE_PARAMETERS, int* orders, int length, int budget, Time* tables, Descent* descents,
        unsigned* unfinished) {
    const Shop shop = SHOP_OF_ROW(blockIdx.x);
    Exchanges exchanges(shop, orders + Offset(blockIdx.x) * length, length, tables);
    Descent descent = descents[blockIdx.x];
    exchanges.heads.known = descent.known_heads;
    exchanges.tails.known = descent.known_tails;
    if (descent.sweeps == 0 && descent.source == 0) {
        exchanges.heads.start();
        exchanges.tails.start();
        exchanges.heads.extend_to(length);
        descent.makespan = descent.before_sweep = exchanges.heads.at(M - 1, length);
        exchanges.heads.work = 0;  // so that every launch gets past a source
    }
#pragma unroll 1
    while (exchanges.work + exchanges.heads.work + exchanges.tails.work < budget && !descent.is_done) {
        descent.makespan = exchanges.of_source(descent.source, descent.makespan);
        if (++descent.source < length - 1) continue;
        descent.is_done = descent.makespan == descent.before_sweep;
        descent.before_sweep = descent.makespan;
        descent.source = 0;
        descent.sweeps++;
    }
    descent.known_heads = exchanges.heads.known;
    descent.known_tails = exchanges.tails.known;
    __syncwarp();  // all have read the descent
    if (threadIdx.x > 0) return;
    descents[blockIdx.x] = descent;
    if (!descent.is_done) atomicOr(unfinished, 1);
}
