ROM_INLINE ROM_AVX512 __m512i rom_look_up_line_avx512(const char *codes, const uint8_t *entries, int64_t j) {
    const __m512i nibble = _mm512_set1_epi8(15);
    const __m512i bytes = _mm512_loadu_si512(codes + j);
    return _mm512_avg_epu8(
        _mm512_shuffle_epi8(_mm512_loadu_si512(entries + 2 * j), _mm512_and_si512(bytes, nibble)),
        _mm512_shuffle_epi8(_mm512_loadu_si512(entries + 2 * j + 64),
                            _mm512_and_si512(_mm512_srli_epi16(bytes, 4), nibble)));
}

/* Each row gets two words, which together hold the sum of its four means. */
ROM_INLINE ROM_AVX512 __m512i rom_four_lines_avx512(const char *codes, const uint8_t *entries, int64_t j,
                                                    int64_t size) {
    /* Two shuffles, of words and then of bytes, bring each row's four means side by side. */
    const __m512i across = _mm512_setr_epi32(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
    const __m512i within = _mm512_set4_epi32(0x0f0b0703, 0x0e0a0602, 0x0d090501, 0x0c080400);
#define LINE(i) rom_look_up_line_avx512(codes, entries, j + i)
    __m512i means = ROM_MEAN_OF_LINES(_mm512_avg_epu8, LINE, size, _mm512_setzero_si512());
#undef LINE
    return _mm512_maddubs_epi16(_mm512_shuffle_epi8(_mm512_permutexvar_epi32(across, means), within),
                                _mm512_set1_epi8(1));
}

ROM_INLINE ROM_AVX512 lanes_avx512 rom_look_up_avx512(const char *codes, const uint8_t *entries, int64_t from,
                                                      int64_t to, const char *ahead) {
    __m512i words = _mm512_setzero_si512();
#define STEP(j, size) words = _mm512_add_epi16(words, rom_four_lines_avx512(codes, entries, j, size))
    ROM_EACH_FOUR_LINES(STEP);
#undef STEP
    return _mm512_cvtepi32_ps(_mm512_madd_epi16(words, _mm512_set1_epi16(1)));
}
