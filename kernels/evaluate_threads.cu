// Scores of a large batch. One thread owns one order and keeps its M machine fronts in registers.
//   orders [batch][length]   read in tiles of 32 orders x 32 positions, so that a warp's loads coalesce
//   scores [batch][COLUMNS]
// With GF_STAGED the times are copied to dynamic shared memory, which must hold `jobs` rows.
// Requires blockDim.x == BLOCK. Any grid will do: blocks stride over the batch.
#include "shop.cuh"

constexpr int BLOCK = 128;

// GF_JOB is the narrowest type for a job number. An odd count of words to a row avoids bank conflicts.
__shared__ GF_JOB tiles[BLOCK][WARP + 4 / sizeof(GF_JOB)];
extern __shared__ Row staged[];

KERNEL(BLOCK)
evaluate_threads(SHOP_PARAMETERS, const int* __restrict__ orders, int length, Offset batch, Score* scores) {
    Shop shop{SHOP_ARGUMENTS};
    if (GF_STAGED) {
        const int quads = jobs * int(sizeof(Row) / sizeof(Quad));
        for (int at = threadIdx.x; at < quads; at += BLOCK)
            reinterpret_cast<Quad*>(staged)[at] = reinterpret_cast<const Quad*>(times)[at];
        shop.times = staged;
        __syncthreads();
    }
    const int lane = threadIdx.x % WARP, leader = threadIdx.x - lane;
    for (Offset first = Offset(blockIdx.x) * BLOCK + leader; first < batch; first += Offset(gridDim.x) * BLOCK) {
        const int rows = int(smaller<Offset>(WARP, batch - first));
        Front front;
        Costs costs;
        for (int begin = 0; begin < length; begin += WARP) {
            const int count = smaller(WARP, length - begin);
            if (lane < count) {
#pragma unroll 4
                for (int row = 0; row < rows; row++)
                    tiles[leader + row][lane] = orders[(first + row) * length + begin + lane];
            }
            __syncwarp();
            if (lane < rows) {
#pragma unroll 1
                for (int at = 0; at < count; at++) {
                    const int job = tiles[threadIdx.x][at];
                    costs.charge(shop, job, front.run(shop, job));
                }
            }
            __syncwarp();
        }
        if (lane < rows) costs.write(shop, front.at[M - 1], scores + (first + lane) * COLUMNS);
    }
}
