/* An int8 matrix times an int16 vector, in exact integers.
 *
 * The matrix lies in panels of 32 outputs. For each pair of inputs, a panel holds each output's two weights.
 */
#ifndef ROM_HEAD_H
#define ROM_HEAD_H

#include "level.h"

/* rom_head_panel_LEVEL(panel, input, n_pairs, sums): the 32 sums of one panel. They wrap on overflow. */
static inline void rom_head_panel_portable(const int8_t *panel, const int16_t *input, int64_t n_pairs, int32_t *sums) {
    uint32_t totals[32] = {0};
    for (int64_t p = 0; p < n_pairs; p++, panel += 64)
        for (int i = 0; i < 32; i++) totals[i] += (uint32_t)(panel[2 * i] * input[2 * p] + panel[2 * i + 1] * input[2 * p + 1]);
    memcpy(sums, totals, sizeof totals);
}

ROM_INLINE int32_t rom_pair(const int16_t *input, int64_t p) {
    int32_t pair;
    memcpy(&pair, input + 2 * p, 4);
    return pair;
}

#if defined(ROM_X86)
static inline ROM_AVX2 void rom_head_panel_avx2(const int8_t *panel, const int16_t *input, int64_t n_pairs, int32_t *sums) {
    __m256i totals[4] = {0};
    for (int64_t p = 0; p < n_pairs; p++, panel += 64) {
        __m256i pair = _mm256_set1_epi32(rom_pair(input, p));
        __builtin_prefetch(panel + 1024);
        _Pragma("GCC unroll 4") for (int i = 0; i < 4; i++)
            totals[i] = _mm256_add_epi32(totals[i], _mm256_madd_epi16(_mm256_cvtepi8_epi16(_mm_loadu_si128((const __m128i *)panel + i)), pair));
    }
    _Pragma("GCC unroll 4") for (int i = 0; i < 4; i++) _mm256_storeu_si256((__m256i *)sums + i, totals[i]);
}

static inline ROM_AVX512 void rom_head_panel_avx512(const int8_t *panel, const int16_t *input, int64_t n_pairs, int32_t *sums) {
    __m512i low = _mm512_setzero_si512(), high = low;
    _Pragma("GCC unroll 2") for (int64_t p = 0; p < n_pairs; p++, panel += 64) {
        __m512i pair = _mm512_set1_epi32(rom_pair(input, p));
        __builtin_prefetch(panel + 1024);
        low = _mm512_add_epi32(low, _mm512_madd_epi16(_mm512_cvtepi8_epi16(_mm256_loadu_si256((const __m256i *)panel)), pair));
        high = _mm512_add_epi32(high, _mm512_madd_epi16(_mm512_cvtepi8_epi16(_mm256_loadu_si256((const __m256i *)panel + 1)), pair));
    }
    _mm512_storeu_si512(sums, low), _mm512_storeu_si512(sums + 16, high);
}
#elif defined(ROM_ARM)
static inline void rom_head_panel_neon(const int8_t *panel, const int16_t *input, int64_t n_pairs, int32_t *sums) {
    int32x4_t totals[8] = {0};
    for (int64_t p = 0; p < n_pairs; p++, panel += 64)
        _Pragma("GCC unroll 4") for (int i = 0; i < 4; i++) {
            int8x8x2_t weights = vld2_s8(panel + 16 * i);
            _Pragma("GCC unroll 2") for (int j = 0; j < 2; j++) {
                int16x8_t wide = vmovl_s8(weights.val[j]);
                totals[2 * i] = vmlal_n_s16(totals[2 * i], vget_low_s16(wide), input[2 * p + j]);
                totals[2 * i + 1] = vmlal_high_n_s16(totals[2 * i + 1], wide, input[2 * p + j]);
            }
        }
    for (int i = 0; i < 8; i++) vst1q_s32(sums + 4 * i, totals[i]);
}
#endif

#define ROM_JOB "head_job.h"
#include "each_level.h"

#define rom_apply_head(level, ...) ROM_DISPATCH(level, rom_apply_head, __VA_ARGS__)

#endif
