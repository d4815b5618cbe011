/* Instruction-set levels: which this CPU has, and how a call reaches the form made for one. */
#ifndef ROM_LEVEL_H
#define ROM_LEVEL_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum { ROM_LEVEL_PORTABLE, ROM_LEVEL_NEON, ROM_LEVEL_AVX2, ROM_LEVEL_AVX512 };

#define ROM_INLINE static inline __attribute__((always_inline))

#define ROM_PRAGMA(text) _Pragma(#text)
#define ROM_UNROLL(times) ROM_PRAGMA(GCC unroll times)
/* For a loop of at most `most` turns, whose count is known only once its function is inlined. Told a number,
 * an older Clang unrolls before that, and leaves the rest a loop, with its sums in memory. */
#ifdef __clang__
#define ROM_UNROLL_WHOLE(most) ROM_PRAGMA(clang loop unroll(full))
#else
#define ROM_UNROLL_WHOLE(most) ROM_UNROLL(most)
#endif

/* ROM_DISPATCH(level, job, ...) calls job_portable, job_neon, job_avx2 or job_avx512. */
#if defined(__x86_64__)
#include <immintrin.h>
/* Before version 19, clang-cl's immintrin.h leaves out what the whole file is not compiled for. */
#if defined(_MSC_VER) && __clang_major__ < 19
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <f16cintrin.h>
#include <fmaintrin.h>
#include <avx512fintrin.h>
#include <avx512bwintrin.h>
#include <avx512dqintrin.h>
#include <avx512vlintrin.h>
#endif
#define ROM_X86 1
#define ROM_AVX2 __attribute__((target("avx2,fma,f16c,bmi,bmi2,popcnt")))
#define ROM_AVX512 __attribute__((target("avx2,fma,f16c,bmi,bmi2,popcnt,avx512f,avx512bw,avx512dq,avx512vl")))
#define ROM_DISPATCH(level, job, ...)                        \
    ((level) == ROM_LEVEL_AVX512 ? job##_avx512(__VA_ARGS__) \
     : (level) == ROM_LEVEL_AVX2 ? job##_avx2(__VA_ARGS__)   \
                                 : job##_portable(__VA_ARGS__))
#elif defined(__aarch64__)
#include <arm_neon.h>
#define ROM_ARM 1
#define ROM_DISPATCH(level, job, ...) \
    ((level) == ROM_LEVEL_NEON ? job##_neon(__VA_ARGS__) : job##_portable(__VA_ARGS__))
#else
#define ROM_DISPATCH(level, job, ...) job##_portable(__VA_ARGS__)
#endif

/* Scattered reads are asked for this many bytes early. Zen 5 reads 1.5 times as fast as with 3 KB; older CPUs
 * cannot await so many lines, and neither gain nor lose. */
#define ROM_SCATTERED_AHEAD 8192

/* Fetches every 64-byte cache line that the bytes touch. */
ROM_INLINE void rom_prefetch(const void *start, int64_t size) {
    for (uintptr_t line = (uintptr_t)start & ~(uintptr_t)63; line < (uintptr_t)start + (uintptr_t)size;
         line += 64)
        __builtin_prefetch((const void *)line);
}

#if defined(ROM_X86)
typedef struct {
    uint32_t eax, ebx, ecx, edx;
} rom_cpu_leaf;

/* By hand, since __builtin_cpu_supports needs a run-time library that clang-cl does not link. */
static inline rom_cpu_leaf rom_cpuid(uint32_t leaf) {
    rom_cpu_leaf out;
    __asm__("cpuid" : "=a"(out.eax), "=b"(out.ebx), "=c"(out.ecx), "=d"(out.edx) : "a"(leaf), "c"(0));
    return out;
}

static inline int rom_has_bits(uint32_t word, uint32_t bits) { return (word & bits) == bits; }

/* A level needs its instructions from the CPU, and the system to save its registers. */
static inline int rom_best_level(void) {
    enum { FMA = 1 << 12, POPCNT = 1 << 23, OSXSAVE = 1 << 27, AVX = 1 << 28, F16C = 1 << 29 }; /* leaf 1 */
    enum { BMI = 1 << 3, AVX2 = 1 << 5, BMI2 = 1 << 8 };                                        /* leaf 7 */
    const uint32_t avx512 = 1u << 16 | 1u << 17 | 1u << 30 | 1u << 31; /* leaf 7: F, DQ, BW and VL */
    enum { YMM_STATE = 0x06, ZMM_STATE = 0xe0 };
    if (rom_cpuid(0).eax < 7 || !rom_has_bits(rom_cpuid(1).ecx, FMA | POPCNT | OSXSAVE | AVX | F16C))
        return ROM_LEVEL_PORTABLE;
    const uint32_t features = rom_cpuid(7).ebx;
    uint32_t saved;
    __asm__ volatile("xgetbv" : "=a"(saved) : "c"(0) : "edx"); /* volatile: it faults without OSXSAVE */
    if (!rom_has_bits(saved, YMM_STATE) || !rom_has_bits(features, BMI | AVX2 | BMI2))
        return ROM_LEVEL_PORTABLE;
    if (!rom_has_bits(saved, ZMM_STATE) || !rom_has_bits(features, avx512)) return ROM_LEVEL_AVX2;
    return ROM_LEVEL_AVX512;
}
#endif

static inline int rom_has_level(int level) {
#if defined(ROM_X86)
    if (level >= ROM_LEVEL_AVX2) return level <= rom_best_level();
#elif defined(ROM_ARM)
    if (level == ROM_LEVEL_NEON) return 1;
#endif
    return level == ROM_LEVEL_PORTABLE;
}

#endif
