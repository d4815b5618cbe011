/* Hamming distances to sign codes in blocks of 16 rows: word j of all 16 side by side.
 *
 * After the words, a block of an index holds each row's length and, for inner products, its center term.
 */
#ifndef ROM_HAMMING_H
#define ROM_HAMMING_H

#include "shortlist.h"

typedef struct {
    const uint32_t *words;
    int64_t n_words;
    float half_angle; /* per differing bit: pi / (2 bits) */
    float length;
    int is_ip;
} rom_sign_query;

#define ROM_HAMMING_AHEAD 768 /* words: far enough ahead to hide a read from memory */

/* rom_differing_LEVEL(block, words, n_words, prefetch): each row's count, as a float. */
#include "hamming_portable.h"
#if defined(ROM_X86)
#include "hamming_avx2.h"
#include "hamming_avx512.h"
#elif defined(ROM_ARM)
#include "hamming_neon.h"
#endif

#define ROM_JOB "hamming_job.h"
#include "each_level.h"

#define rom_scan_signs(level, ...) ROM_DISPATCH(level, rom_scan_signs, __VA_ARGS__)
#define rom_hamming(level, ...) ROM_DISPATCH(level, rom_hamming, __VA_ARGS__)

#endif
