ROM_INLINE ROM_AVX512 lanes_avx512 rom_look_up_avx512(const char *codes, const int8_t *entries, int64_t n_bytes, const char *ahead) {
    const __m512i nibble = _mm512_set1_epi8(15);
    __m512i pairs = _mm512_setzero_si512(), odd = pairs; /* pairs: even row + 256 * odd row, wrapping */
    _Pragma("GCC unroll 4") for (int64_t j = 0; j < 16 * n_bytes; j += 64) {
        __builtin_prefetch(ahead + j);
        __m512i bytes = _mm512_loadu_si512(codes + j);
        __m512i found = _mm512_add_epi8(
            _mm512_shuffle_epi8(_mm512_loadu_si512(entries + 2 * j), _mm512_and_si512(bytes, nibble)),
            _mm512_shuffle_epi8(_mm512_loadu_si512(entries + 2 * j + 64), _mm512_and_si512(_mm512_srli_epi16(bytes, 4), nibble)));
        pairs = _mm512_add_epi16(pairs, found), odd = _mm512_add_epi16(odd, _mm512_srli_epi16(found, 8));
    }
    __m512i even = _mm512_sub_epi16(pairs, _mm512_slli_epi16(odd, 8));
    /* Sum the four quarters of each: the even rows end in words 0-7, the odd rows in words 16-23. */
    __m512i sums = _mm512_add_epi16(_mm512_shuffle_i64x2(even, odd, 0x44), _mm512_shuffle_i64x2(even, odd, 0xee));
    sums = _mm512_add_epi16(sums, _mm512_shuffle_i64x2(sums, sums, 0xb1));
    const __m512i places = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
    return _mm512_cvtepi32_ps(_mm512_maskz_permutexvar_epi16(0x55555555, places, sums));
}
