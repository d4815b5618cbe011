/* Scans the sign codes of cells by table look-up (FastScan: André, Kermarrec and Le Scouarnec, 2015).
 *
 * A block holds byte j of 16 codes side by side, for each j, and then one word a row: `add` and `mul`
 * as its high and low bfloat16. With b the code's signs, a row scores base + add + mul * (q . b).
 * Codes are a multiple of 4 bytes. For each 4 bytes, the tables of their four low nibbles come first,
 * then those of their high nibbles.
 *
 * Entries fill a byte. Eight look-ups are averaged in pairs, which keeps them within a byte, before they
 * are widened and summed (Blalock and Guttag, 2021). The eight are the nibbles of bytes j, j + 4, j + 8 and
 * j + 12, on every level; those past a code's end count as zero.
 */
#ifndef ROM_LOOKUP_H
#define ROM_LOOKUP_H

#include "shortlist.h"

typedef struct {
    uint8_t *entries; /* 32 for each byte of a code */
    int64_t code_bytes;
    float step, offset; /* q . b = step * (sum of look-ups) + offset */
} rom_tables;

#define ROM_LOOKUP_RUN 16384 /* bytes of a block whose sums fit 16 bits: 256 means of at most 255 */

/* Codes of 128, 192 and 256 bits get loops of their own, without the bookkeeping. */
#define ROM_WITH_SIZE(size, job, ...)                           \
    (ROM_REGISTERS < 8 || (size) > 512 ? job(size, __VA_ARGS__) \
     : (size) == 256                   ? job(256, __VA_ARGS__)  \
     : (size) == 384                   ? job(384, __VA_ARGS__)  \
     : (size) == 512                   ? job(512, __VA_ARGS__)  \
                                       : job(size, __VA_ARGS__))

/* To the nearest bfloat16, as the high half of a word. */
ROM_INLINE uint32_t rom_round_half(float x) { return (rom_as_bits(x) + 0x8000u) & 0xffff0000u; }

/* The mean of `line(i)` over the lines at 0, 64, 128 and 192, of which the first `size` bytes exist. */
#define ROM_MEAN_OF_LINES(mean, line, size, zero)      \
    mean(mean(line(0), (size) > 64 ? line(64) : zero), \
         (size) > 128 ? mean(line(128), (size) > 192 ? line(192) : zero) : zero)

/* Runs `step(j, size)` on each four lines of from:to, and prefetches the same bytes of `ahead`. */
#define ROM_EACH_FOUR_LINES(step)              \
    int64_t j = from;                          \
    for (; j + 256 <= to; j += 256) {          \
        ROM_UNROLL(4)                          \
        for (int i = 0; i < 256; i += 64)      \
            __builtin_prefetch(ahead + j + i); \
        step(j, 256);                          \
    }                                          \
    for (int64_t i = j; i < to; i += 64)       \
        __builtin_prefetch(ahead + i);         \
    if (to - j == 128) {                       \
        step(j, 128);                          \
    } else if (to > j) {                       \
        step(j, to - j);                       \
    }

/* rom_look_up_LEVEL(codes, entries, from, to, ahead): each row's sum of means over bytes from:to of a block.
 */
#include "lookup_portable.h"
#if defined(ROM_X86)
#include "lookup_avx2.h"
#include "lookup_avx512.h"
#elif defined(ROM_ARM)
#include "lookup_neon.h"
#endif

#define ROM_JOB "lookup_job.h"
#include "each_level.h"

#define rom_make_tables(level, ...) ROM_DISPATCH(level, rom_make_tables, __VA_ARGS__)
#define rom_encode_residual(level, ...) ROM_DISPATCH(level, rom_encode_residual, __VA_ARGS__)

#endif
