// The state of branch and bound between launches: for each explorer, a `Branch` of gpuflow/backends/protocol/tree.py.
//   sizes     [explorers]         of its stack of children
//   paths     [jobs][explorers]
//   waiting   [child][explorers]  so that the rows in use are one piece of memory

struct alignas(8) Step {
    int side, job;
};

struct alignas(16) Waiting {
    GF_TIME side, job, depth, bound;
};

// One explorer's entries in such an array.
template <class T> struct Column {
    T* first;
    long long stride;
    __device__ __forceinline__ T& operator[](int row) const { return first[row * stride]; }
};
