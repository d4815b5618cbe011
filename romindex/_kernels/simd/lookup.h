/* Scans the sign codes of cells by table look-up (FastScan: André, Kermarrec and Le Scouarnec, 2015).
 *
 * A block holds byte j of 16 codes side by side, for each j, and then one word a row: `add` and `mul`
 * as its high and low bfloat16. With b the code's signs, a row scores base + add + mul * (q . b).
 * Codes are a multiple of 4 bytes. For each 4 bytes, the tables of their four low nibbles come first,
 * then those of their high nibbles. Entries have 7 bits, so two look-ups add up within a byte.
 */
#ifndef ROM_LOOKUP_H
#define ROM_LOOKUP_H

#include "shortlist.h"

typedef struct {
    int8_t *entries; /* 32 for each byte of a code */
    int64_t code_bytes;
    float step, offset; /* q . b = step * (sum of look-ups) + offset */
} rom_tables;

/* The rows of one cell. */
typedef struct {
    const char *blocks;
    int64_t n_rows;
    uint32_t first_slot;
    float base;
} rom_span;

#define ROM_LOOKUP_AHEAD 2048 /* bytes */

/* To the nearest bfloat16, as the high half of a word. */
ROM_INLINE uint32_t rom_round_half(float x) { return (rom_as_bits(x) + 0x8000u) & 0xffff0000u; }

/* rom_look_up_LEVEL(codes, entries, n_bytes, ahead): each row's sum, as a float, over at most 256 bytes,
 * so that it fits 16 bits. Prefetches as many bytes from `ahead` as it reads. */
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
#define rom_scan_spans(level, ...) ROM_DISPATCH(level, rom_scan_spans, __VA_ARGS__)
#define rom_encode_residual(level, ...) ROM_DISPATCH(level, rom_encode_residual, __VA_ARGS__)

#endif
