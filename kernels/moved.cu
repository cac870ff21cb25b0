// Scores of orders in which a block of jobs has moved. One thread owns one such order, which is never written out.
//   orders            [batch][length]
//   sources, targets  [batch]   where the block of each order starts, before and after
//   scores            [batch][places][COLUMNS]
// With more than one place, the block is at the end of each order and goes to each place, and the lists are not read.
// Requires blockDim.x == BLOCK, and a thread for every score.
#include "shop.cuh"

constexpr int BLOCK = 32;

KERNEL(BLOCK, 1)
moved(SHOP_PARAMETERS, INSTANCE_PARAMETERS, const int* __restrict__ orders, int length, int batch, int size, int places,
      const int* __restrict__ sources, const int* __restrict__ targets, Score* scores) {
    const Offset own = Offset(blockIdx.x) * BLOCK + threadIdx.x, row = own / places;
    if (row >= batch) return;
    const int source = places > 1 ? length - size : sources[row], target = places > 1 ? own % places : targets[row];
    const auto job_at = [&](int position) {
        const int among_others = position < target ? position : position - size;
        const bool in_block = target <= position && position < target + size;
        const int origin = in_block ? source + position - target : among_others + size * (among_others >= source);
        return orders[row * length + origin];
    };
    const Shop shop = SHOP_OF_ROW(row);
    Front front;
    Costs costs;
    int coming = job_at(0);  // on its way from memory while the job before it is run
#pragma unroll 1
    for (int position = 0; position < length; position++) {
        const int job = coming;
        coming = job_at(smaller(position + 1, length - 1));
        costs.charge(shop, job, front.run(shop, job));
    }
    costs.write(shop, front.at[M - 1], scores + own * COLUMNS);
}
