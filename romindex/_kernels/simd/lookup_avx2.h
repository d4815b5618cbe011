ROM_INLINE ROM_AVX2 lanes_avx2 rom_look_up_avx2(const char *codes, const int8_t *entries, int64_t n_bytes, const char *ahead) {
    const __m256i nibble = _mm256_set1_epi8(15);
    __m256i pairs = _mm256_setzero_si256(), odd = pairs; /* pairs: even row + 256 * odd row, wrapping */
    for (int64_t j = 0; j < 16 * n_bytes; j += 64) {
        __builtin_prefetch(ahead + j);
        _Pragma("GCC unroll 2") for (int half = 0; half < 64; half += 32) {
            const __m256i *tables = (const __m256i *)(entries + 2 * j + half);
            __m256i bytes = _mm256_loadu_si256((const __m256i *)(codes + j + half));
            __m256i found = _mm256_add_epi8(
                _mm256_shuffle_epi8(_mm256_loadu_si256(tables), _mm256_and_si256(bytes, nibble)),
                _mm256_shuffle_epi8(_mm256_loadu_si256(tables + 2), _mm256_and_si256(_mm256_srli_epi16(bytes, 4), nibble)));
            pairs = _mm256_add_epi16(pairs, found), odd = _mm256_add_epi16(odd, _mm256_srli_epi16(found, 8));
        }
    }
    __m128i odds = _mm_add_epi16(_mm256_castsi256_si128(odd), _mm256_extracti128_si256(odd, 1));
    __m128i evens = _mm_sub_epi16(_mm_add_epi16(_mm256_castsi256_si128(pairs), _mm256_extracti128_si256(pairs, 1)), _mm_slli_epi16(odds, 8));
    return (lanes_avx2){_mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(_mm_unpacklo_epi16(evens, odds))),
                        _mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(_mm_unpackhi_epi16(evens, odds)))};
}
