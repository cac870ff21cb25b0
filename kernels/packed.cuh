// Two 16-bit times in one word, so that one instruction serves both. Follows shop.cuh.

// No time fills its half, so a plain sum carries nothing into the other.
struct Packed {
    unsigned halves;
};

__device__ __forceinline__ Packed operator+(Packed a, Packed b) { return {a.halves + b.halves}; }

// These cards join a sum by halves and the maximum after it in one instruction. Any other sum is better left plain,
// since the assembler can then give it to a second pipe.
#if __CUDA_ARCH__ >= 900 && __CUDA_ARCH__ < 1100
__device__ __forceinline__ Packed sum_to_compare(Packed a, Packed b) {
    Packed result;
    asm("add.u16x2 %0, %1, %2;" : "=r"(result.halves) : "r"(a.halves), "r"(b.halves));
    return result;
}
#endif

__device__ __forceinline__ Packed larger(Packed a, Packed b) {
#if __CUDA_ARCH__ >= 800 && __CUDA_ARCH__ < 900
    // There is no such instruction for integers yet. As half floats, numbers below 0x7c00 keep their order.
    Packed result;
    asm("max.f16x2 %0, %1, %2;" : "=r"(result.halves) : "r"(a.halves), "r"(b.halves));
    return result;
#else
    return {__vmaxu2(a.halves, b.halves)};
#endif
}

__device__ __forceinline__ Time time_in(Packed word, int half) {
    return half ? word.halves >> 16 : word.halves & 0xffff;
}

// The bytes at one index of two words, which must be below 128: the bytes between them are copies of a sign bit.
__device__ __forceinline__ Packed bytes_at(int index, unsigned low, unsigned high) {
#if __CUDA_ARCH__ >= 800
    Packed result;
    asm("prmt.b32 %0, %1, %2, %3;" : "=r"(result.halves) : "r"(low), "r"(high), "r"(0xc480 + 0x1111 * index));
    return result;
#else
    return {__byte_perm(low, high, 0x4400 + 0x1111 * index) & 0x00ff00ff};
#endif
}
