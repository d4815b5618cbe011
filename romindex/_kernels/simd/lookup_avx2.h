ROM_INLINE ROM_AVX2 __m256i rom_look_up_half_avx2(const char *codes, const uint8_t *entries, int64_t j,
                                                  int half) {
    const __m256i nibble = _mm256_set1_epi8(15);
    const __m256i *tables = (const __m256i *)(entries + 2 * j) + half;
    __m256i bytes = _mm256_loadu_si256((const __m256i *)(codes + j) + half);
    return _mm256_avg_epu8(_mm256_shuffle_epi8(_mm256_loadu_si256(tables), _mm256_and_si256(bytes, nibble)),
                           _mm256_shuffle_epi8(_mm256_loadu_si256(tables + 2),
                                               _mm256_and_si256(_mm256_srli_epi16(bytes, 4), nibble)));
}

/* Adds to `pairs` each even row + 256 * the next, wrapping, and to `odd` each odd row. */
ROM_INLINE ROM_AVX2 void rom_four_lines_avx2(const char *codes, const uint8_t *entries, int64_t j,
                                             int64_t size, __m256i *pairs, __m256i *odd) {
#define LINE(i) rom_look_up_half_avx2(codes, entries, j + i, half)
    ROM_UNROLL(2)
    for (int half = 0; half < 2; half++) {
        __m256i means = ROM_MEAN_OF_LINES(_mm256_avg_epu8, LINE, size, _mm256_setzero_si256());
        *pairs = _mm256_add_epi16(*pairs, means);
        *odd = _mm256_add_epi16(*odd, _mm256_srli_epi16(means, 8));
    }
#undef LINE
}

ROM_INLINE ROM_AVX2 lanes_avx2 rom_look_up_avx2(const char *codes, const uint8_t *entries, int64_t from,
                                                int64_t to, const char *ahead) {
    __m256i pairs = _mm256_setzero_si256();
    __m256i odd = pairs;
#define STEP(j, size) rom_four_lines_avx2(codes, entries, j, size, &pairs, &odd)
    ROM_EACH_FOUR_LINES(STEP);
#undef STEP
    __m128i odds = _mm_add_epi16(_mm256_castsi256_si128(odd), _mm256_extracti128_si256(odd, 1));
    __m128i both = _mm_add_epi16(_mm256_castsi256_si128(pairs), _mm256_extracti128_si256(pairs, 1));
    __m128i evens = _mm_sub_epi16(both, _mm_slli_epi16(odds, 8));
    return (lanes_avx2){_mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(_mm_unpacklo_epi16(evens, odds))),
                        _mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(_mm_unpackhi_epi16(evens, odds)))};
}
