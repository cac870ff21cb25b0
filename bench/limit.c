// What the processor can do at most: its clock, and steps of the recurrence that touch no memory. For x86 only.
#include <immintrin.h>

#ifdef __AVX512BW__
typedef __m512i Vector;
#define STEP(ready, free, time) _mm512_add_epi16(_mm512_max_epu16(ready, free), time)
#else
typedef __m256i Vector;
#define STEP(ready, free, time) _mm256_add_epi16(_mm256_max_epu16(ready, free), time)
#endif

// Takes 30 cycles a round: each multiplication waits three for the one before.
void count_cycles(int rounds) {
    for (long x = 3; rounds--;) __asm__ volatile(".rept 10\n imul %0, %0\n .endr" : "+r"(x));
}

// Makes 12 steps a round, on vectors of 16-bit lanes. None waits for another.
void make_steps(int rounds) {
    Vector ready[12] = {0}, free = {0}, time = {0};
    __asm__ volatile("" : "+v"(free), "+v"(time));
    while (rounds--)
#pragma GCC unroll 12
        for (int chain = 0; chain < 12; chain++) {
            ready[chain] = STEP(ready[chain], free, time);
            __asm__ volatile("" : "+v"(ready[chain]));
        }
}

#ifdef __AVX512BW__
typedef __m512 Floats;
#define FLOAT_STEP(ready, free, time) _mm512_add_ps(_mm512_max_ps(ready, free), time)
#else
typedef __m256 Floats;
#define FLOAT_STEP(ready, free, time) _mm256_add_ps(_mm256_max_ps(ready, free), time)
#endif

// The same in float32 lanes.
void make_float_steps(int rounds) {
    Floats ready[12] = {0}, free = {0}, time = {0};
    __asm__ volatile("" : "+v"(free), "+v"(time));
    while (rounds--)
#pragma GCC unroll 12
        for (int chain = 0; chain < 12; chain++) {
            ready[chain] = FLOAT_STEP(ready[chain], free, time);
            __asm__ volatile("" : "+v"(ready[chain]));
        }
}
