ROM_INLINE ROM_AVX2 __m256i rom_look_up_half_avx2(const char *codes, const int8_t *entries, int64_t j, int half) {
    const __m256i nibble = _mm256_set1_epi8(15), *tables = (const __m256i *)(entries + 2 * j) + half;
    __m256i bytes = _mm256_loadu_si256((const __m256i *)(codes + j) + half);
    return _mm256_add_epi8(_mm256_shuffle_epi8(_mm256_loadu_si256(tables), _mm256_and_si256(bytes, nibble)),
                           _mm256_shuffle_epi8(_mm256_loadu_si256(tables + 2), _mm256_and_si256(_mm256_srli_epi16(bytes, 4), nibble)));
}

ROM_INLINE ROM_AVX2 void rom_look_up_avx2(int n, const char *codes, const int8_t *const *entries, int64_t from, int64_t to,
                                          const char *ahead, lanes_avx2 *sums) {
    __m256i pairs[ROM_SHARERS], odd[ROM_SHARERS]; /* pairs: even row + 256 * odd row, wrapping */
    ROM_EACH_QUERY pairs[q] = odd[q] = _mm256_setzero_si256();
    for (int64_t j = from; j < to; j += 64) {
        if (ahead) __builtin_prefetch(ahead + j);
        ROM_EACH_QUERY {
            __m256i found = _mm256_add_epi8(rom_look_up_half_avx2(codes, entries[q], j, 0), rom_look_up_half_avx2(codes, entries[q], j, 1));
            pairs[q] = _mm256_add_epi16(pairs[q], found), odd[q] = _mm256_add_epi16(odd[q], _mm256_srli_epi16(found, 8));
        }
    }
    ROM_EACH_QUERY {
        __m128i odds = _mm_add_epi16(_mm256_castsi256_si128(odd[q]), _mm256_extracti128_si256(odd[q], 1));
        __m128i both = _mm_add_epi16(_mm256_castsi256_si128(pairs[q]), _mm256_extracti128_si256(pairs[q], 1));
        __m128i evens = _mm_sub_epi16(both, _mm_slli_epi16(odds, 8));
        sums[q] = (lanes_avx2){_mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(_mm_unpacklo_epi16(evens, odds))),
                               _mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(_mm_unpackhi_epi16(evens, odds)))};
    }
}
