// Random numbers that need no state but a counter.

// Appleby's finaliser from MurmurHash3: every bit of the result depends on every bit given.
__device__ __forceinline__ unsigned scrambled(unsigned bits) {
    bits = (bits ^ bits >> 16) * 0x85ebca6bu;
    bits = (bits ^ bits >> 13) * 0xc2b2ae35u;
    return bits ^ bits >> 16;
}

template <class State> __device__ __forceinline__ unsigned draw(State& state) {
    return scrambled(state.random += 0x9e3779b9u);
}

// Of mean 1.
__device__ __forceinline__ float exponential(unsigned bits) { return -__logf(float((bits >> 8) + 1) / (1 << 24)); }
