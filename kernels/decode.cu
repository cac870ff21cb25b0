// Random keys to orders, by a bitonic sorting network. One block owns one row, and a thread a pair at a time.
//   keys    [batch][jobs]   the bits of doubles. They are compared as integers, at which a card is quicker.
//   orders  [batch][jobs]
// Dynamic shared memory holds 10 bytes for each job. Requires at most 65,536 jobs, and a block for every row.

using Rank = unsigned long long;

extern __shared__ Rank ranks[];

// It rises as the key does, and is the same for both zeros.
__device__ __forceinline__ Rank rank_of(Rank key) {
    constexpr Rank SIGN = 1ull << 63;
    return key & SIGN ? SIGN - (key ^ SIGN) : SIGN + key;
}

extern "C" __global__ void decode(const void* keys, int jobs, int falling, int* orders) {
    const long long start = static_cast<long long>(blockIdx.x) * jobs;
    unsigned short* owners = reinterpret_cast<unsigned short*>(ranks + jobs);
    for (int job = threadIdx.x; job < jobs; job += blockDim.x) {
        const Rank rank = rank_of(static_cast<const Rank*>(keys)[start + job]);
        ranks[job] = falling ? ~rank : rank;
        owners[job] = job;
    }
    __syncthreads();
    // Each comparison puts the lesser first, so the blanks that would fill up a power of two need not exist.
    for (int size = 2; size < 2 * jobs; size *= 2)
        for (int distance = size / 2; distance > 0; distance /= 2) {
            const int flipped = 2 * distance == size ? size - 1 : distance;  // a merge starts against the mirror image
            for (int pair = threadIdx.x;; pair += blockDim.x) {
                const int low = pair + (pair & -distance), high = low ^ flipped;
                if (low >= jobs) break;
                if (high >= jobs) continue;
                const Rank one = ranks[low], other = ranks[high];
                const unsigned short owner = owners[low], other_owner = owners[high];
                if (one > other || (one == other && owner > other_owner)) {
                    ranks[low] = other, ranks[high] = one;
                    owners[low] = other_owner, owners[high] = owner;
                }
            }
            __syncthreads();
        }
    for (int at = threadIdx.x; at < jobs; at += blockDim.x) orders[start + at] = owners[at];
}
