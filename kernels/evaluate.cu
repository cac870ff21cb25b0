// Scores of a large batch, in one line with no history and no lags.
// One thread owns one order, or with GF_PACKED two, and keeps its M fronts in registers.
//   orders  [batch][length]   read in tiles of 8 positions of a warp's orders, so that its loads coalesce
//   scores  [batch][COLUMNS]
//   invalid [1]               with GF_CHECKED: must start at `batch`, and is lowered to the first bad row
// Dynamic shared memory holds, in turn:
//   with GF_CHECKED   jobs / 32 + 1 words for each of the block's orders
//   with GF_PACKED    COPIES of each whole chunk of each of jobs + 1 rows of times
//   with GF_STAGED    jobs + 1 rows of times. The last serves entries that name no job.
// Requires blockDim.x == BLOCK. Any grid will do: blocks stride over the batch.
#include "shop.cuh"
#include "given.cuh"

constexpr int BLOCK = GF_BLOCK;
constexpr int OWN = GF_PACKED ? 2 : 1;      // orders of a thread, which are a warp apart
constexpr int TILE = 8;                     // positions
constexpr int ROWS_AT_ONCE = WARP / TILE;  // in one load of a warp

#define EACH_OWN _Pragma("unroll") for (int own = 0; own < OWN; own++)

// Sixteen bytes of a row. Eight lanes at a time load such, so with a copy for each there is no bank conflict.
struct alignas(16) Chunk {
    Quad quads[4];
};
constexpr int CHUNKS = GF_PACKED ? (M + 3) / 16 : 0, COPIES = 8;
using Copies = Chunk[COPIES];

// GF_JOB is the narrowest type for a job number. An odd count of words to a row avoids bank conflicts.
__shared__ GF_JOB tiles[OWN * BLOCK][TILE + 4 / sizeof(GF_JOB)];
extern __shared__ Chunk dynamic[];

// Hides what is known of a number. The compiler would use that to work out addresses in more steps, or more registers.
__device__ __forceinline__ int widened(int number) {
    asm("" : "+r"(number));
    return number;
}

#if GF_PACKED
#include "packed.cuh"

// Requires GF_STAGED, times below 128, and the permutation or blocking shop without release dates or setups.
struct Fronts {
    const Chunk* copies;  // this thread's
    Packed at[M + 1] = {};

    __device__ __forceinline__ Row row_of(const Shop& shop, int job) const {
        Row row = shop.times[job];
#pragma unroll
        for (int chunk = 0; chunk < CHUNKS; chunk++) {
            const Chunk copy = reinterpret_cast<const Copies*>(copies)[job * CHUNKS + chunk][0];
#pragma unroll
            for (int at = 0; at < 4; at++) row.quads[4 * chunk + at] = copy.quads[at];
        }
        return row;
    }

    __device__ __forceinline__ void run(const Shop& shop, const int (&jobs)[OWN]) {
        const Row low = row_of(shop, jobs[0]), high = row_of(shop, jobs[1]);
        const auto times_on = [&](int k) { return bytes_at(k % 4, low.quads[k / 4].word, high.quads[k / 4].word); };
        Packed ready = at[0], times = times_on(0);
        EACH_MACHINE
        for (int k = 0; k < M; k++) {
            const Packed begun = k || BLOCKING ? begin_departure(ready, at[k + BLOCKING], times) : ready;
            const Packed next_times = times_on(smaller(k + 1, M - 1));  // while that is under way
            at[k] = ready = end_departure(begun, at[k + BLOCKING], times);
            times = next_times;
        }
    }

    __device__ __forceinline__ Time completion(int own) const { return time_in(at[M - 1], own); }
};
#else
struct Fronts {
    const Chunk* unused;
    Front front = {};

    __device__ __forceinline__ void run(const Shop& shop, const int (&jobs)[OWN]) { front.run(shop, jobs[0]); }
    __device__ __forceinline__ Time completion(int) const { return front.at[M - 1]; }
};
#endif

// The jobs that a thread has met in each of its orders: a bit for each, and one more for entries that name no job.
// Its words are BLOCK apart, so that it keeps to its own memory bank.
struct Seen {
    int own_byte = widened(threadIdx.x * sizeof(unsigned));

    __device__ __forceinline__ unsigned& word_of(int own, unsigned job) const {
        const unsigned byte = (job & ~31u) * (OWN * BLOCK / 8) | own_byte;
        return reinterpret_cast<unsigned*>(reinterpret_cast<char*>(dynamic) + byte)[own * BLOCK];
    }

    __device__ __forceinline__ void clear(int jobs) const {
        for (int job = 0; job <= jobs; job += 32) EACH_OWN word_of(own, job) = 0;
    }

    __device__ __forceinline__ void add(const int (&named)[OWN]) const {
        unsigned before[OWN];
        EACH_OWN before[own] = word_of(own, named[own]);
        EACH_OWN word_of(own, named[own]) = before[own] | __funnelshift_l(0, 1, named[own]);  // 1 << named % 32
    }

    __device__ __forceinline__ bool holds_all(int own, int jobs) const {
        bool all = word_of(own, jobs) == (1u << jobs % 32) - 1;
        for (int job = 31; job < jobs; job += 32) all &= word_of(own, job) == ~0u;
        return all;
    }
};

// The whole block must call it.
__device__ __forceinline__ void stage(const Row* times, int jobs, Chunk* copies, Row* rows) {
    constexpr int IN_ROW = sizeof(Row) / sizeof(Quad);
    const int quads = jobs * IN_ROW;
    for (int at = threadIdx.x; at < quads + IN_ROW; at += BLOCK)
        reinterpret_cast<Quad*>(rows)[at] = reinterpret_cast<const Quad*>(times)[at < quads ? at : 0];
    __syncthreads();
#if GF_PACKED
    for (int job = threadIdx.x / COPIES; job <= jobs; job += BLOCK / COPIES)
#pragma unroll
        for (int at = 0; at < 4 * CHUNKS; at++)
            copies[(job * CHUNKS + at / 4) * COPIES + threadIdx.x % COPIES].quads[at % 4] = rows[job].quads[at];
    __syncthreads();
#endif
}

KERNEL(BLOCK, GF_RESIDENT)
evaluate(SHOP_PARAMETERS, const Given* __restrict__ orders, int length, int batch, Score* scores, int* invalid) {
    Shop shop{SHOP_ARGUMENTS};
    const int seen_bytes = GF_CHECKED * (jobs / 32 + 1) * OWN * BLOCK * sizeof(unsigned);
    Chunk* const copies = reinterpret_cast<Chunk*>(reinterpret_cast<char*>(dynamic) + seen_bytes);
    if (GF_STAGED) {
        Row* const rows = reinterpret_cast<Row*>(copies + (jobs + 1) * CHUNKS * COPIES);
        stage(times, jobs, copies, rows);
        shop.times = rows;
    }
    const Seen seen;
    const int lane = threadIdx.x % WARP, leader = (threadIdx.x - lane) * OWN;  // the block's first order of this warp
    const int own_row = lane / TILE, own_column = lane % TILE;                 // of a tile, in the first of its loads

    for (int first = blockIdx.x * OWN * BLOCK + leader; first < batch; first += gridDim.x * OWN * BLOCK) {
        const Given* own_order = orders + Offset(smaller(first + own_row, batch - 1)) * length;
        // The next tile is on its way from memory while this one is scored. Past an edge, the edge is read again.
        Given coming[OWN * TILE];
        const auto fetch_with = [&](int begin, auto goes_down) {
            const Given* entry = own_order + smaller(begin + own_column, length - 1);
#pragma unroll
            for (int load = 0; load < OWN * TILE; load++) {
                coming[load] = *entry;
                if (goes_down(load)) entry += Offset(ROWS_AT_ONCE) * length;
            }
        };
        const auto fetch = [&](int begin) {
            const auto has_row = [&](int load) { return own_row + (load + 1) * ROWS_AT_ONCE < widened(batch) - first; };
            if (first + OWN * WARP <= batch) fetch_with(begin, [](int) { return true; });
            else fetch_with(begin, has_row);
        };
        fetch(0);
        Fronts fronts{copies + threadIdx.x % COPIES};
        Costs costs[OWN];
        if (GF_CHECKED) seen.clear(jobs);
        for (int begin = 0; begin < length; begin += TILE) {
#pragma unroll
            for (int load = 0; load < OWN * TILE; load++)
                tiles[leader + own_row + load * ROWS_AT_ONCE][own_column] = job_named(coming[load], jobs);
            __syncwarp();
            if (begin + TILE < length) fetch(begin + TILE);
            const auto run = [&](int at) {
                int named[OWN], job[OWN];
                EACH_OWN named[own] = widened(tiles[leader + own * WARP + lane][at]);
                EACH_OWN job[own] = GF_CHECKED ? smaller(named[own], jobs - 1) : named[own];
                if (GF_CHECKED) seen.add(named);
                fronts.run(shop, GF_STAGED && !GF_RELEASE && !GF_SETUPS ? named : job);
                EACH_OWN costs[own].charge(shop, job[own], fronts.completion(own));
            };
            if (GF_PACKED && begin + TILE <= length) {
#pragma unroll
                for (int at = 0; at < TILE; at++) run(at);
            } else {
#pragma unroll 1
                for (int at = 0, count = smaller(TILE, length - begin); at < count; at++) run(at);
            }
            __syncwarp();
        }
        EACH_OWN {
            const int row = own * WARP + lane;
            if (first + row >= batch) continue;
            costs[own].write(shop, fronts.completion(own), scores + Offset(first + row) * COLUMNS);
            if (GF_CHECKED && !seen.holds_all(own, jobs)) atomicMin(invalid, first + row);
        }
    }
}
