// Random keys to orders. One warp, which is a block, owns one row, and sorts it in its registers by a bitonic network.
//
// What is sorted is a 32-bit *word* for each job: the leading bits of its key, which are its *level*, and under those the
// job. Keys that share a level are put right afterwards, by exchanging neighbours until none is out of sequence.
//   keys    [batch][jobs]
//   orders  [batch][jobs]
// Requires at most 2^GF_JOB_BITS jobs, which is at least 32, and a block for every row.

constexpr int WARP = 32;
constexpr unsigned WHOLE_WARP = 0xffffffffu;
constexpr int PADDED = 1 << GF_JOB_BITS;
constexpr int OWN = PADDED / WARP;  // words of a lane, at consecutive positions
constexpr unsigned JOB_MASK = PADDED - 1;
constexpr unsigned BLANK = ~0u;  // above every job's word

__shared__ unsigned sorted[PADDED + PADDED / WARP];

// The gaps keep the lanes in different banks.
__device__ __forceinline__ unsigned& word_at(int position) { return sorted[position + position / WARP]; }

// A level rises as the key does, and is the same for both zeros.
__device__ __forceinline__ unsigned word_of(double key, int job) {
    const unsigned bits = __float_as_uint(float(key) + 0.0f);
    return (bits >> 31 ? ~bits : bits | 1u << 31) & ~JOB_MASK | job;
}

// Compares each of a lane's words with the one whose index differs in these bits.
__device__ __forceinline__ void compare_within(unsigned (&words)[OWN], int flipped) {
#pragma unroll
    for (int low = 0; low < OWN; low++) {
        const int high = low ^ flipped;
        if (high < low) continue;
        const unsigned one = words[low], other = words[high];
        words[low] = one < other ? one : other;
        words[high] = one < other ? other : one;
    }
}

// The same with the lane whose number differs in these bits.
template <bool MIRRORED> __device__ __forceinline__ void compare_across(unsigned (&words)[OWN], int flipped) {
    const int partner = threadIdx.x ^ flipped;
    const bool is_low = int(threadIdx.x) < partner;
    unsigned others[OWN];
#pragma unroll
    for (int at = 0; at < OWN; at++) others[at] = __shfl_sync(WHOLE_WARP, words[MIRRORED ? OWN - 1 - at : at], partner);
#pragma unroll
    for (int at = 0; at < OWN; at++) words[at] = (words[at] < others[at]) == is_low ? words[at] : others[at];
}

// Each merge starts against the mirror image, so that every comparison puts the lesser first.
__device__ __forceinline__ void sort(unsigned (&words)[OWN]) {
#pragma unroll
    for (int bits = 1; bits <= GF_JOB_BITS - 5; bits++) {
        compare_within(words, (1 << bits) - 1);
#pragma unroll
        for (int bit = GF_JOB_BITS - 7; bit >= 0; bit--)
            if (bit < bits - 1) compare_within(words, 1 << bit);
    }
#pragma unroll 1
    for (int lanes = 2; lanes <= WARP; lanes *= 2) {
        compare_across<true>(words, lanes - 1);
#pragma unroll 1
        for (int distance = lanes / 4; distance > 0; distance /= 2) compare_across<false>(words, distance);
#pragma unroll
        for (int bit = GF_JOB_BITS - 6; bit >= 0; bit--) compare_within(words, 1 << bit);
    }
}

extern "C" __global__ void decode(const double* __restrict__ all_keys, int jobs, int falling, int* orders) {
    const long long start = static_cast<long long>(blockIdx.x) * jobs;
    const auto key_of = [&](int job) { return falling ? -all_keys[start + job] : all_keys[start + job]; };
    unsigned words[OWN];
#pragma unroll
    for (int at = 0; at < OWN; at++) {
        const int job = at * WARP + threadIdx.x;
        words[at] = job < jobs ? word_of(key_of(job), job) : BLANK;
    }
    sort(words);
#pragma unroll
    for (int at = 0; at < OWN; at++) word_at(threadIdx.x * OWN + at) = words[at];
    __syncwarp();
#pragma unroll 1
    for (int round = 0, quiet_rounds = 0; quiet_rounds < 2; round++) {
        bool has_moved = false;
#pragma unroll 1
        for (int low = 2 * threadIdx.x + round % 2; low + 1 < jobs; low += 2 * WARP) {
            const unsigned one = word_at(low), other = word_at(low + 1);
            if ((one ^ other) > JOB_MASK || !(key_of(one & JOB_MASK) > key_of(other & JOB_MASK))) continue;
            word_at(low) = other;
            word_at(low + 1) = one;
            has_moved = true;
        }
        __syncwarp();  // before the other pairs
        quiet_rounds = __ballot_sync(WHOLE_WARP, has_moved) ? 0 : quiet_rounds + 1;
    }
    for (int at = threadIdx.x; at < jobs; at += WARP) orders[start + at] = word_at(at) & JOB_MASK;
}
