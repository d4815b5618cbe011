/* The scan of hamming.h for a batch, on x86, where counting bits takes eight instructions a register.
 *
 * A tile's codes are split into nibbles once, for all queries. A query's nibble then picks a table of its 16
 * possible distances, and two queries share a table, a nibble each. Estimates are made only for blocks whose
 * nearest code might pass the cut, so shortlists come out as rom_scan_signs leaves them.
 */
#ifndef ROM_HAMMING_PAIRS_H
#define ROM_HAMMING_PAIRS_H

#include "hamming.h"

enum {
    ROM_PAIR_TILE = 256,  /* rows: a block for each lane */
    ROM_PAIR_WORDS = 128, /* for longer codes, tiles and tables outgrow the L2 cache */
    ROM_PAIR_LEAST = 6,   /* queries: fewer do not pay for the splitting */
};

ROM_INLINE int rom_pairs_pay(int level, int64_t n_queries, int64_t n_words) {
    return level >= ROM_LEVEL_AVX2 && n_queries >= ROM_PAIR_LEAST && n_words <= ROM_PAIR_WORDS;
}

/* Padded to threes, since the sum of three distances still fits a nibble. */
ROM_INLINE int64_t rom_count_nibbles(int64_t n_words) { return (8 * n_words + 2) / 3 * 3; }

/* Writes 16 bytes a nibble for each two queries. The last of an odd number is paired with itself. */
static inline void rom_make_pair_tables(const rom_sign_query *queries, int64_t n, uint8_t *tables) {
    const int64_t n_words = queries->n_words;
    uint8_t distances[16][16];
    for (unsigned i = 0; i < 256; i++)
        distances[i / 16][i % 16] = (uint8_t)__builtin_popcount(i / 16 ^ i % 16);
    for (int64_t q = 0; q < n; q += 2, tables += 16 * rom_count_nibbles(n_words)) {
        memset(tables, 0, (size_t)(16 * rom_count_nibbles(n_words)));
        for (int64_t i = 0; i < 8 * n_words; i++) {
            const uint8_t *first = distances[queries[q].words[i / 8] >> i % 8 * 4 & 15];
            const uint8_t *second = distances[queries[q + (q + 1 < n)].words[i / 8] >> i % 8 * 4 & 15];
            for (int value = 0; value < 16; value++)
                tables[16 * i + value] = (uint8_t)(first[value] | second[value] << 4);
        }
    }
}

#if defined(ROM_X86)
#define EACH(i, count) \
    ROM_UNROLL(4)      \
    for (int i = 0; i < count; i++)

/* For each block of a tile, the range of its rows' factors. */
typedef struct {
    float shortest[16], longest[16], least_term[16];
} rom_block_ranges;

/* The low or high halves of a block's 16 words, in order. */
ROM_INLINE ROM_AVX2 __m256i rom_half_words(const uint32_t *words, int half) {
    __m256i parts[2];
    EACH (i, 2)
        parts[i] =
            _mm256_and_si256(_mm256_srli_epi32(_mm256_loadu_si256((const __m256i *)words + i), 16 * half),
                             _mm256_set1_epi32(0xffff));
    return _mm256_permute4x64_epi64(_mm256_packus_epi32(parts[0], parts[1]), 0xd8);
}

/* nibbles[half of the tile][nibble][4]: a register holds two blocks, in its even and its odd bytes.
 * A short tile repeats its last block. */
static inline ROM_AVX2 void rom_split_tile(const uint32_t *blocks, int64_t n_blocks, int64_t n_words,
                                           int is_ip, __m256i *nibbles, rom_block_ranges *ranges) {
    const int64_t n_nibbles = rom_count_nibbles(n_words);
    const int64_t stride = 16 * (n_words + 1 + is_ip);
    for (int b = 0; b < 16; b += 2) {
        const uint32_t *two[2];
        EACH (i, 2) {
            two[i] = blocks + (b + i < n_blocks ? b + i : n_blocks - 1) * stride;
            const float *factors = (const float *)two[i] + 16 * n_words;
            const lanes_avx2 zero = v_all_avx2(0);
            ranges->longest[b + i] = v_largest_avx2(v_load_avx2(factors));
            ranges->shortest[b + i] = -v_largest_avx2(v_sub_avx2(zero, v_load_avx2(factors)));
            ranges->least_term[b + i] =
                is_ip ? -v_largest_avx2(v_sub_avx2(zero, v_load_avx2(factors + 16))) : 0;
        }
        __m256i *out = nibbles + b / 8 * 4 * n_nibbles + b / 2 % 4;
        for (int64_t j = 0; j < n_words; j++)
            EACH (half, 2) {
                const __m256i even = rom_half_words(two[0] + 16 * j, half);
                const __m256i odd = rom_half_words(two[1] + 16 * j, half);
                EACH (i, 4)
                    out[4 * (8 * j + 4 * half + i)] = _mm256_or_si256(
                        _mm256_and_si256(_mm256_srli_epi16(even, 4 * i), _mm256_set1_epi16(0x000f)),
                        _mm256_and_si256(_mm256_slli_epi16(_mm256_srli_epi16(odd, 4 * i), 8),
                                         _mm256_set1_epi16(0x0f00)));
            }
        for (int64_t i = 8 * n_words; i < n_nibbles; i++)
            out[4 * i] = _mm256_setzero_si256();
    }
}

/* Adds the distances over `n` <= 63 nibbles of eight blocks to counts[query][block]. They fit a byte.
 *
 * Each 16 bits of a sum of look-ups hold four distances: from the lowest nibble up, a and b for the even row,
 * and c and d for the odd one. The bytes of `plain` add up a + 16 b and c + 16 d, and those of `shifted`
 * b + 16 c and d, all modulo 256. So d gives c, c gives b, and b gives a. */
ROM_INLINE ROM_AVX2 void rom_count_pair(const __m256i *nibbles, const uint8_t *tables, int64_t n,
                                        __m256i *first, __m256i *second) {
    __m256i plain[4], shifted[4];
    EACH (r, 4)
        plain[r] = shifted[r] = _mm256_setzero_si256();
    for (const uint8_t *end = tables + 16 * n; tables < end; tables += 48, nibbles += 12) {
        __m256i three[3];
        EACH (i, 3)
            three[i] = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)tables + i));
        EACH (r, 4) {
            __m256i sum = _mm256_shuffle_epi8(three[0], nibbles[r]);
            sum = _mm256_add_epi8(sum, _mm256_shuffle_epi8(three[1], nibbles[4 + r]));
            sum = _mm256_add_epi8(sum, _mm256_shuffle_epi8(three[2], nibbles[8 + r]));
            plain[r] = _mm256_add_epi8(plain[r], sum);
            shifted[r] = _mm256_add_epi8(shifted[r], _mm256_srli_epi16(sum, 4));
            __asm__("" : "+x"(plain[r]), "+x"(shifted[r])); /* or GCC copies them on every turn */
        }
    }
#define LESS_16(sum, part) \
    _mm256_and_si256(_mm256_sub_epi16(sum, _mm256_slli_epi16(part, 4)), _mm256_set1_epi16(255))
    EACH (r, 4) {
        const __m256i d = _mm256_srli_epi16(shifted[r], 8);
        const __m256i c = LESS_16(_mm256_srli_epi16(plain[r], 8), d);
        const __m256i b = LESS_16(shifted[r], c);
        first[2 * r] = _mm256_add_epi16(first[2 * r], LESS_16(plain[r], b));
        first[2 * r + 1] = _mm256_add_epi16(first[2 * r + 1], c);
        second[2 * r] = _mm256_add_epi16(second[2 * r], b);
        second[2 * r + 1] = _mm256_add_epi16(second[2 * r + 1], d);
    }
#undef LESS_16
}

ROM_INLINE ROM_AVX2 lanes_avx2 rom_widen_counts(__m256i counts) {
    return (lanes_avx2){_mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(_mm256_castsi256_si128(counts))),
                        _mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(_mm256_extracti128_si256(counts, 1)))};
}

/* The least count of each of 16 blocks. Each round halves the registers, and the lanes that a block fills. */
ROM_INLINE ROM_AVX2 __m256i rom_least_counts(const __m256i *counts) {
    __m256i eight[8], four[4], two[2];
#define FOLD(bits, a, b) _mm256_min_epu16(_mm256_unpacklo_epi##bits(a, b), _mm256_unpackhi_epi##bits(a, b))
    EACH (i, 8)
        eight[i] = FOLD(16, counts[2 * i], counts[2 * i + 1]);
    EACH (i, 4)
        four[i] = FOLD(32, eight[2 * i], eight[2 * i + 1]);
    EACH (i, 2)
        two[i] = FOLD(64, four[2 * i], four[2 * i + 1]);
#undef FOLD
    return _mm256_min_epu16(_mm256_permute2x128_si256(two[0], two[1], 0x20),
                            _mm256_permute2x128_si256(two[0], two[1], 0x31));
}

/* A bit for each block in which some row may pass the cut: one with its least count and its best length. */
ROM_INLINE ROM_AVX2 unsigned rom_find_hopeful_blocks(const __m256i *counts, const rom_block_ranges *ranges,
                                                     const rom_sign_query *query, float cut) {
    const lanes_avx2 own = v_all_avx2(query->length);
    const lanes_avx2 shortest = v_load_avx2(ranges->shortest);
    const lanes_avx2 longest = v_load_avx2(ranges->longest);
    const lanes_avx2 center_term = v_load_avx2(ranges->least_term);
    const lanes_avx2 square = rom_sine_square_avx2(rom_widen_counts(rom_least_counts(counts)), query);
    lanes_avx2 bound;
    if (query->is_ip) {
        bound = v_min_avx2(rom_estimate_avx2(square, shortest, center_term, query),
                           rom_estimate_avx2(square, longest, center_term, query));
    } else { /* the foot of the perpendicular from the query */
        const lanes_avx2 foot = v_mul_avx2(own, v_fma_avx2(square, v_all_avx2(-2), v_all_avx2(1)));
        bound =
            rom_estimate_avx2(square, v_min_avx2(v_max_avx2(foot, shortest), longest), center_term, query);
    }
    /* An estimate's rounding is some 1e-6 of its terms. */
    const lanes_avx2 reach = v_add_avx2(longest, own);
    bound = v_fma_avx2(v_fma_avx2(reach, reach, v_abs_avx2(center_term)), v_all_avx2(-1e-5f), bound);
    return ~v_less_avx2(v_all_avx2(cut + FLT_MIN), bound);
}

/* rom_scan_signs for `n` queries and up to ROM_PAIR_TILE rows. `scratch` is aligned, and holds a byte for
 * each nibble of a whole tile. */
static inline ROM_AVX2 void rom_scan_sign_pairs(const uint32_t *blocks, int64_t n_rows, uint32_t first,
                                                const rom_sign_query *queries, rom_shortlist *const *lists,
                                                int64_t n, const uint8_t *tables, void *scratch) {
    const int64_t n_words = queries->n_words;
    const int64_t n_nibbles = rom_count_nibbles(n_words);
    const int64_t n_blocks = (n_rows + 15) / 16;
    const int64_t stride = 16 * (n_words + 1 + queries->is_ip);
    __m256i *nibbles = scratch;
    rom_block_ranges ranges;
    rom_split_tile(blocks, n_blocks, n_words, queries->is_ip, nibbles, &ranges);
    for (int64_t pair = 0; pair < n; pair += 2, tables += 16 * n_nibbles) {
        __m256i counts[2][16];
        ROM_UNROLL(16)
        for (int b = 0; b < 16; b++)
            counts[0][b] = counts[1][b] = _mm256_setzero_si256();
        for (int half = 0; half < 2; half++)
            for (int64_t i = 0; i < n_nibbles; i += 63)
                rom_count_pair(nibbles + 4 * (half * n_nibbles + i), tables + 16 * i,
                               n_nibbles - i < 63 ? n_nibbles - i : 63, counts[0] + 8 * half,
                               counts[1] + 8 * half);
        for (int64_t q = pair; q < pair + 2 && q < n; q++) {
            unsigned hopeful = rom_find_hopeful_blocks(counts[q - pair], &ranges, &queries[q], lists[q]->cut);
            for (hopeful &= rom_first_lanes(n_blocks); hopeful; hopeful &= hopeful - 1) {
                const int b = __builtin_ctz(hopeful);
                rom_offer_counts_avx2(lists[q], rom_widen_counts(counts[q - pair][b]),
                                      (const float *)blocks + b * stride + 16 * n_words, &queries[q],
                                      n_rows - 16 * b, first + 16 * (uint32_t)b);
            }
        }
    }
}
#undef EACH
#else
/* Never called, as rom_pairs_pay is false: ARM counts bits in one instruction. */
static inline void rom_no_pairs(int unused, ...) {}
#define rom_scan_sign_pairs(...) rom_no_pairs(0, __VA_ARGS__)
#endif

#endif
