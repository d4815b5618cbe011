ROM_INLINE ROM_AVX512 __m512i rom_look_up_line_avx512(const char *codes, const int8_t *entries, int64_t j) {
    const __m512i nibble = _mm512_set1_epi8(15), bytes = _mm512_loadu_si512(codes + j);
    return _mm512_add_epi8(_mm512_shuffle_epi8(_mm512_loadu_si512(entries + 2 * j), _mm512_and_si512(bytes, nibble)),
                           _mm512_shuffle_epi8(_mm512_loadu_si512(entries + 2 * j + 64), _mm512_and_si512(_mm512_srli_epi16(bytes, 4), nibble)));
}

ROM_INLINE ROM_AVX512 void rom_look_up_avx512(int n, const char *codes, const int8_t *const *entries, int64_t from, int64_t to,
                                              const char *ahead, lanes_avx512 *sums) {
    __m512i pairs[ROM_SHARERS], odd[ROM_SHARERS]; /* pairs: even row + 256 * odd row, wrapping */
    ROM_EACH_QUERY pairs[q] = odd[q] = _mm512_setzero_si512();
    if ((to - from) & 64) {
        if (ahead) __builtin_prefetch(ahead + from);
        ROM_EACH_QUERY pairs[q] = rom_look_up_line_avx512(codes, entries[q], from), odd[q] = _mm512_srli_epi16(pairs[q], 8);
        from += 64;
    }
    for (int64_t j = from; j < to; j += 128) {
        if (ahead) __builtin_prefetch(ahead + j), __builtin_prefetch(ahead + j + 64);
        ROM_EACH_QUERY {
            __m512i found = _mm512_add_epi8(rom_look_up_line_avx512(codes, entries[q], j), rom_look_up_line_avx512(codes, entries[q], j + 64));
            pairs[q] = _mm512_add_epi16(pairs[q], found), odd[q] = _mm512_add_epi16(odd[q], _mm512_srli_epi16(found, 8));
            __asm__("" : "+v"(pairs[q]), "+v"(odd[q])); /* or GCC copies both on every turn */
        }
    }
    ROM_EACH_QUERY {
        /* Sum the four quarters of each: the even rows end in words 0-7, the odd rows in words 16-23. */
        __m512i even = _mm512_sub_epi16(pairs[q], _mm512_slli_epi16(odd[q], 8));
        __m512i total = _mm512_add_epi16(_mm512_shuffle_i64x2(even, odd[q], 0x44), _mm512_shuffle_i64x2(even, odd[q], 0xee));
        total = _mm512_add_epi16(total, _mm512_shuffle_i64x2(total, total, 0xb1));
        const __m512i places = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
        sums[q] = _mm512_cvtepi32_ps(_mm512_maskz_permutexvar_epi16(0x55555555, places, total));
    }
}
