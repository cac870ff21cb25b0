// What the kernels of beam search hand to one another.

// A child is (parent * 2 + side) * jobs + job. Its key has the bits of its rank above that, so that keys sort by rank,
// and no two are equal.
using Key = unsigned long long;
constexpr Key NO_KEY = ~0ull;

constexpr int LISTED = 4;  // of each node's keys, the least so many are listed for finding the threshold

struct Child {
    int parent, side, job;

    __device__ __forceinline__ static Child of(unsigned number, unsigned jobs) {
        return {int(number / jobs / 2), int(number / jobs % 2), int(number % jobs)};
    }
};
