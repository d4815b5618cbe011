/* lanes.h in two AVX2 registers. */

typedef struct {
    __m256 low, high;
} lanes_avx2;

#define V lanes_avx2
#define F ROM_INLINE ROM_AVX2
#define BOTH(op, a, b) \
    (V) { op((a).low, (b).low), op((a).high, (b).high) }

F __m256i rom_steps_avx2(int from) {
    return _mm256_add_epi32(_mm256_set1_epi32(from), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
}
F __m256i rom_first_avx2(int n) { return _mm256_cmpgt_epi32(_mm256_set1_epi32(n), rom_steps_avx2(0)); }
F __m256 rom_eight_int8_avx2(const int8_t *p) {
    return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i *)p)));
}
F __m256 rom_shift_up_avx2(__m256 v) {
    return _mm256_castsi256_ps(_mm256_slli_epi32(_mm256_castps_si256(v), 16));
}
F unsigned rom_mask_avx2(__m256 low, __m256 high) {
    return (unsigned)(_mm256_movemask_ps(low) | _mm256_movemask_ps(high) << 8);
}

F V v_all_avx2(float x) { return (V){_mm256_set1_ps(x), _mm256_set1_ps(x)}; }
F V v_load_avx2(const float *p) { return (V){_mm256_loadu_ps(p), _mm256_loadu_ps(p + 8)}; }
F V v_load_first_avx2(const float *p, int n) {
    return (V){_mm256_maskload_ps(p, rom_first_avx2(n)), _mm256_maskload_ps(p + 8, rom_first_avx2(n - 8))};
}
F void v_store_avx2(float *p, V v) {
    _mm256_storeu_ps(p, v.low);
    _mm256_storeu_ps(p + 8, v.high);
}
F void v_store_first_avx2(float *p, V v, int n) {
    _mm256_maskstore_ps(p, rom_first_avx2(n), v.low);
    _mm256_maskstore_ps(p + 8, rom_first_avx2(n - 8), v.high);
}
F V v_from_int8_avx2(const int8_t *p) { return (V){rom_eight_int8_avx2(p), rom_eight_int8_avx2(p + 8)}; }
F V v_from_float16_avx2(const uint16_t *p) {
    return (V){_mm256_cvtph_ps(_mm_loadu_si128((const __m128i *)p)),
               _mm256_cvtph_ps(_mm_loadu_si128((const __m128i *)(p + 8)))};
}
F V v_add_avx2(V a, V b) { return BOTH(_mm256_add_ps, a, b); }
F V v_sub_avx2(V a, V b) { return BOTH(_mm256_sub_ps, a, b); }
F V v_mul_avx2(V a, V b) { return BOTH(_mm256_mul_ps, a, b); }
F V v_min_avx2(V a, V b) { return BOTH(_mm256_min_ps, a, b); }
F V v_max_avx2(V a, V b) { return BOTH(_mm256_max_ps, a, b); }
F V v_fma_avx2(V a, V b, V c) {
    return (V){_mm256_fmadd_ps(a.low, b.low, c.low), _mm256_fmadd_ps(a.high, b.high, c.high)};
}
F V v_abs_avx2(V a) { return BOTH(_mm256_andnot_ps, v_all_avx2(-0.0f), a); }
F unsigned v_less_avx2(V a, V b) {
    return rom_mask_avx2(_mm256_cmp_ps(a.low, b.low, _CMP_LT_OQ), _mm256_cmp_ps(a.high, b.high, _CMP_LT_OQ));
}
F unsigned v_at_most_avx2(V a, V b) {
    return rom_mask_avx2(_mm256_cmp_ps(a.low, b.low, _CMP_LE_OQ), _mm256_cmp_ps(a.high, b.high, _CMP_LE_OQ));
}
F V v_count_from_avx2(uint32_t n) {
    return (V){_mm256_castsi256_ps(rom_steps_avx2((int)n)),
               _mm256_castsi256_ps(rom_steps_avx2((int)(n + 8)))};
}
F V v_high_half_avx2(V a) { return BOTH(_mm256_and_ps, a, v_all_avx2(rom_as_float(0xffff0000u))); }
F V v_low_half_avx2(V a) { return (V){rom_shift_up_avx2(a.low), rom_shift_up_avx2(a.high)}; }

F __m128i rom_pick_avx2(const int8_t *table, __m128i places) {
    return _mm_shuffle_epi8(_mm_loadu_si128((const __m128i *)table), places);
}
F __m128i rom_low_nibbles_avx2(__m128i bytes) { return _mm_and_si128(bytes, _mm_set1_epi8(15)); }

F V v_from_int4_avx2(const uint8_t *p, const int8_t *levels) {
    const __m128i bytes = _mm_loadl_epi64((const __m128i *)p);
#define LEVELS(nibbles) \
    _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(rom_pick_avx2(levels, rom_low_nibbles_avx2(nibbles))))
    return (V){LEVELS(bytes), LEVELS(_mm_srli_epi16(bytes, 4))};
#undef LEVELS
}

/* `before` is `word` moved up a nibble, so their bytes in turn hold each nibble above the one before it. */
F __m128i rom_trellis_bytes_avx2(uint64_t word, uint64_t before) {
    __m128i pairs = _mm_unpacklo_epi8(_mm_cvtsi64_si128((int64_t)before), _mm_cvtsi64_si128((int64_t)word));
    __m128i earlier = rom_low_nibbles_avx2(pairs);
    __m128i places = _mm_add_epi8(rom_low_nibbles_avx2(_mm_srli_epi16(pairs, 4)),
                                  rom_pick_avx2(rom_trellis_turns, earlier));
    return _mm_add_epi8(rom_pick_avx2(rom_trellis_ring, places), rom_pick_avx2(rom_trellis_shifts, earlier));
}

F V v_from_trellis_avx2(uint64_t word, uint64_t before) {
    __m128i bytes = rom_trellis_bytes_avx2(word, before);
    return (V){_mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(bytes)),
               _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_unpackhi_epi64(bytes, bytes)))};
}

F float v_sum_avx2(V v) {
    __m256 eight = _mm256_add_ps(v.low, v.high);
    __m128 four = _mm_add_ps(_mm256_castps256_ps128(eight), _mm256_extractf128_ps(eight, 1));
    __m128 two = _mm_add_ps(four, _mm_movehl_ps(four, four));
    return _mm_cvtss_f32(_mm_add_ss(two, _mm_movehdup_ps(two)));
}

F float v_largest_avx2(V v) {
    __m256 eight = _mm256_max_ps(v.low, v.high);
    __m128 four = _mm_max_ps(_mm256_castps256_ps128(eight), _mm256_extractf128_ps(eight, 1));
    __m128 two = _mm_max_ps(four, _mm_movehl_ps(four, four));
    return _mm_cvtss_f32(_mm_max_ss(two, _mm_movehdup_ps(two)));
}

/* For each 8-bit mask, the places of its set bits, a nibble each. pext would be slow before Zen 3. */
static uint32_t rom_places_avx2[256];

__attribute__((constructor)) static void rom_list_places_avx2(void) {
    for (unsigned mask = 1; mask < 256; mask++)
        rom_places_avx2[mask] = rom_places_avx2[mask & (mask - 1)] << 4 | (uint32_t)__builtin_ctz(mask);
}

F void rom_keep_eight_avx2(float *p, __m256 v, unsigned mask) {
    __m256i places = _mm256_srlv_epi32(_mm256_set1_epi32((int)rom_places_avx2[mask]),
                                       _mm256_slli_epi32(rom_steps_avx2(0), 2));
    _mm256_storeu_ps(p, _mm256_permutevar8x32_ps(v, places));
}

F void v_keep_avx2(float *p, V v, unsigned mask) {
    rom_keep_eight_avx2(p, v.low, mask & 255);
    rom_keep_eight_avx2(p + __builtin_popcount(mask & 255), v.high, mask >> 8);
}

F void v_store_int8_avx2(int8_t *p, V v) {
    /* Packing works within 128-bit halves; 0xd8 swaps the middle quarters back into order. */
    __m256i words = _mm256_permute4x64_epi64(
        _mm256_packs_epi32(_mm256_cvtps_epi32(v.low), _mm256_cvtps_epi32(v.high)), 0xd8);
    _mm_storeu_si128((__m128i *)p,
                     _mm_packs_epi16(_mm256_castsi256_si128(words), _mm256_extracti128_si256(words, 1)));
}

#undef BOTH
#undef F
#undef V
