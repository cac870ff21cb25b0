// Scores of a large batch. One thread owns one order and keeps its M machine fronts in registers.
//   orders  [batch][length]   read in tiles of 32 orders x 8 positions, so that a warp's loads coalesce
//   scores  [batch][COLUMNS]
//   invalid [1]               with GF_CHECKED: must start at `batch`, and is lowered to the first bad row
// Dynamic shared memory holds, with GF_STAGED, `jobs` rows of times, and then, with GF_CHECKED, jobs / 32 + 1
// words for each thread.
// Requires blockDim.x == BLOCK. Any grid will do: blocks stride over the batch.
#include "shop.cuh"
#include "given.cuh"

constexpr int BLOCK = 128;
constexpr int TILE = 8;                     // positions
constexpr int ROWS_AT_ONCE = WARP / TILE;  // in one load of a warp

// GF_JOB is the narrowest type for a job number. An odd count of words to a row avoids bank conflicts.
__shared__ GF_JOB tiles[BLOCK][TILE + 4 / sizeof(GF_JOB)];
extern __shared__ Row staged[];

// The jobs that one thread has met: a bit for each, and one more for entries that name no job.
struct Seen {
    unsigned* words;  // BLOCK apart, so that each thread keeps to its own memory bank

    __device__ __forceinline__ void clear(int jobs) {
        for (int word = 0; word <= jobs / 32; word++) words[word * BLOCK] = 0;
    }

    __device__ __forceinline__ void add(unsigned job) { words[job / 32 * BLOCK] |= 1u << job % 32; }

    __device__ __forceinline__ bool holds_all(int jobs) const {
        bool all = words[jobs / 32 * BLOCK] == (1u << jobs % 32) - 1;
        for (int word = 0; word < jobs / 32; word++) all &= words[word * BLOCK] == ~0u;
        return all;
    }
};

KERNEL(BLOCK, 1)
evaluate(SHOP_PARAMETERS, const Given* __restrict__ orders, int length, int batch, Score* scores,
                 int* invalid) {
    Shop shop{SHOP_ARGUMENTS};
    if (GF_STAGED) {
        const int quads = jobs * int(sizeof(Row) / sizeof(Quad));
        for (int at = threadIdx.x; at < quads; at += BLOCK)
            reinterpret_cast<Quad*>(staged)[at] = reinterpret_cast<const Quad*>(times)[at];
        shop.times = staged;
        __syncthreads();
    }
    Seen seen{reinterpret_cast<unsigned*>(staged + (GF_STAGED ? jobs : 0)) + threadIdx.x};
    const int lane = threadIdx.x % WARP, leader = threadIdx.x - lane;
    const int own_row = lane / TILE, own_column = lane % TILE;  // of a tile, in the first of its loads

    for (int first = blockIdx.x * BLOCK + leader; first < batch; first += gridDim.x * BLOCK) {
        const int rows = smaller(WARP, batch - first);
        const Given* warps_orders = orders + Offset(first) * length;
        // The next tile is on its way from memory while this one is scored. Past an edge, the edge is read again.
        Given coming[TILE];
        const auto fetch = [&](int begin) {
            const Given* column = warps_orders + smaller(begin + own_column, length - 1);
#pragma unroll
            for (int load = 0; load < TILE; load++)
                coming[load] = column[unsigned(smaller(own_row + load * ROWS_AT_ONCE, rows - 1) * length)];
        };
        fetch(0);
        Front front;
        Costs costs;
        if (GF_CHECKED) seen.clear(jobs);
        for (int begin = 0; begin < length; begin += TILE) {
#pragma unroll
            for (int load = 0; load < TILE; load++)
                tiles[leader + own_row + load * ROWS_AT_ONCE][own_column] = job_named(coming[load], jobs);
            __syncwarp();
            if (begin + TILE < length) fetch(begin + TILE);
            const int count = smaller(TILE, length - begin);
#pragma unroll 1
            for (int at = 0; at < count; at++) {
                const int named = tiles[threadIdx.x][at], job = GF_CHECKED ? smaller(named, jobs - 1) : named;
                if (GF_CHECKED) seen.add(named);
                costs.charge(shop, job, front.run(shop, job));
            }
            __syncwarp();
        }
        if (lane >= rows) continue;
        costs.write(shop, front.at[M - 1], scores + Offset(first + lane) * COLUMNS);
        if (GF_CHECKED && !seen.holds_all(jobs)) atomicMin(invalid, first + lane);
    }
}
