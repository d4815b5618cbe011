/* lanes.h in one AVX-512 register. */

typedef __m512 lanes_avx512;

#define V lanes_avx512
#define F ROM_INLINE ROM_AVX512

F V v_all_avx512(float x) { return _mm512_set1_ps(x); }
F V v_load_avx512(const float *p) { return _mm512_loadu_ps(p); }
F V v_load_first_avx512(const float *p, int n) {
    return _mm512_maskz_loadu_ps((__mmask16)((1u << n) - 1), p);
}
F void v_store_avx512(float *p, V v) { _mm512_storeu_ps(p, v); }
F void v_store_first_avx512(float *p, V v, int n) { _mm512_mask_storeu_ps(p, (__mmask16)((1u << n) - 1), v); }
F V v_from_int8_avx512(const int8_t *p) {
    return _mm512_cvtepi32_ps(_mm512_cvtepi8_epi32(_mm_loadu_si128((const __m128i *)p)));
}
F V v_from_float16_avx512(const uint16_t *p) {
    return _mm512_cvtph_ps(_mm256_loadu_si256((const __m256i *)p));
}
F V v_add_avx512(V a, V b) { return _mm512_add_ps(a, b); }
F V v_sub_avx512(V a, V b) { return _mm512_sub_ps(a, b); }
F V v_mul_avx512(V a, V b) { return _mm512_mul_ps(a, b); }
F V v_min_avx512(V a, V b) { return _mm512_min_ps(a, b); }
F V v_max_avx512(V a, V b) { return _mm512_max_ps(a, b); }
F V v_fma_avx512(V a, V b, V c) { return _mm512_fmadd_ps(a, b, c); }
F V v_abs_avx512(V a) { return _mm512_abs_ps(a); }
F float v_largest_avx512(V v) { return _mm512_reduce_max_ps(v); }
F unsigned v_less_avx512(V a, V b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ); }
F unsigned v_at_most_avx512(V a, V b) { return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ); }
F V v_high_half_avx512(V a) { return _mm512_and_ps(a, _mm512_castsi512_ps(_mm512_set1_epi32(-65536))); }
F V v_low_half_avx512(V a) { return _mm512_castsi512_ps(_mm512_slli_epi32(_mm512_castps_si512(a), 16)); }
F void v_store_int8_avx512(int8_t *p, V v) {
    _mm_storeu_si128((__m128i *)p, _mm512_cvtsepi32_epi8(_mm512_cvtps_epi32(v)));
}

/* Compressing straight to memory is microcoded on Zen 4. */
F void v_keep_avx512(float *p, V v, unsigned mask) {
    _mm512_storeu_ps(p, _mm512_maskz_compress_ps((__mmask16)mask, v));
}

F V v_from_int4_avx512(const uint8_t *p, const int8_t *levels) {
    __m128i bytes = _mm_loadl_epi64((const __m128i *)p);
    __m512i nibbles = _mm512_cvtepu8_epi32(_mm_unpacklo_epi64(bytes, _mm_srli_epi16(bytes, 4)));
    return _mm512_permutexvar_ps(nibbles, v_from_int8_avx512(levels));
}

F V v_from_trellis_avx512(uint64_t word, uint64_t before) {
    return _mm512_cvtepi32_ps(_mm512_cvtepi8_epi32(rom_trellis_bytes_avx2(word, before)));
}

F float v_sum_avx512(V v) {
    lanes_avx2 halves = {_mm512_castps512_ps256(v), _mm512_extractf32x8_ps(v, 1)};
    return v_sum_avx2(halves);
}

F V v_count_from_avx512(uint32_t n) {
    __m512i steps = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    return _mm512_castsi512_ps(_mm512_add_epi32(_mm512_set1_epi32((int)n), steps));
}

#undef F
#undef V
