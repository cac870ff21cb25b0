// Makespans with the block of jobs at the end of each order put at every place, from heads and tails. One warp, which is
// a block of threads, owns one order, and a lane a place at a time.
//   orders  [batch][others + size]
//   tables  [batch][2][M][others + 1]   scratch
//   scores  [batch][others + 1]
// Requires blockDim.x == WARP, and a block for every order.
#include "fronts.cuh"

KERNEL(WARP, 1)
insertions(SHOP_PARAMETERS, INSTANCE_PARAMETERS, const int* __restrict__ orders, int others, int size, Time* tables,
           Score* scores) {
    const Shop shop = SHOP_OF_ROW(blockIdx.x);
    const int* order = orders + Offset(blockIdx.x) * (others + size);
    BothSides sides(shop, order, others, tables);
    sides.heads.start();
    sides.tails.start();
    sides.heads.extend_to(others);
    sides.tails.extend_to(others);
#pragma unroll 1
    for (int place = threadIdx.x; place <= others; place += WARP) {
        Front front = sides.front_before(place);
#pragma unroll 1
        for (int at = others; at < others + size; at++) front.run(shop, order[at]);
        Costs().write(shop, sides.makespan_after(front, place), scores + Offset(blockIdx.x) * (others + 1) + place);
    }
}
