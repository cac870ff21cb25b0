// A step of NEH in a stack: the job at position `last` of each order goes to its best place, the earliest among ties.
// One thread owns one order.
//   offers [count][last + 1]   of type GF_SCORE
//   orders [count][jobs]
// Requires a thread for every order.

extern "C" __global__ void place_job(const GF_SCORE* __restrict__ offers, int count, int jobs, int last, int* orders) {
    const long long own = static_cast<long long>(blockIdx.x) * blockDim.x + threadIdx.x;
    if (own >= count) return;
    const GF_SCORE* offered = offers + own * (last + 1);
    int best = 0;
    for (int place = 1; place <= last; place++)
        if (offered[place] < offered[best]) best = place;
    int* order = orders + own * jobs;
    const int job = order[last];
    for (int at = last; at > best; at--) order[at] = order[at - 1];
    order[best] = job;
}
