/* The Taylor series of the sine, good to float32 on [0, pi/2]. */
ROM_STEP lanes AT(rom_sine)(lanes x) {
    lanes square = v_mul(x, x);
    lanes sum = v_all(-1.0f / 39916800);
    sum = v_fma(sum, square, v_all(1.0f / 362880));
    sum = v_fma(sum, square, v_all(-1.0f / 5040));
    sum = v_fma(sum, square, v_all(1.0f / 120));
    sum = v_fma(sum, square, v_all(-1.0f / 6));
    return v_mul(x, v_fma(sum, square, v_all(1)));
}

/* The squared sine of half the angle that each count of differing bits stands for. */
ROM_STEP lanes AT(rom_sine_square)(lanes counts, const rom_sign_query *query) {
    lanes sine = AT(rom_sine)(v_mul(counts, v_all(query->half_angle)));
    return v_mul(sine, sine);
}

/* The law of cosines in half angles, which is exactly zero for a row equal to the query:
 * |q - x|^2 = (|x| - |q|)^2 + 4 |x| |q| sin^2(angle / 2). */
ROM_STEP lanes AT(rom_estimate)(lanes sine_square, lanes length, lanes center_term,
                                const rom_sign_query *query) {
    lanes both = v_mul(length, v_all(4 * query->length));
    lanes gap = v_sub(length, v_all(query->length));
    return v_fma(sine_square, both, query->is_ip ? v_fma(both, v_all(-0.5f), center_term) : v_mul(gap, gap));
}

/* Offers the first `n_rows` of one block. */
ROM_STEP void AT(rom_offer_counts)(rom_shortlist *list, lanes counts, const float *factors,
                                   const rom_sign_query *query, int64_t n_rows, uint32_t first) {
    lanes center_term = query->is_ip ? v_load(factors + 16) : v_all(0);
    AT(rom_offer)(list,
                  AT(rom_estimate)(AT(rom_sine_square)(counts, query), v_load(factors), center_term, query),
                  rom_first_lanes(n_rows), v_count_from(first));
}

ROM_STEP void AT(rom_scan_signs_as)(int prefetch, int64_t n_words, const uint32_t *block, int64_t n_rows,
                                    uint32_t first, const rom_sign_query *shared, rom_shortlist *list) {
    const rom_sign_query query = *shared; /* a copy, which no offer can be thought to change */
    const int64_t stride = 16 * (n_words + 1 + query.is_ip);
    for (int64_t row = 0; row < n_rows; row += 16, block += stride) {
        const float *factors = (const float *)block + 16 * n_words;
        if (prefetch) {
            __builtin_prefetch(factors + ROM_HAMMING_AHEAD);
            __builtin_prefetch(factors + ROM_HAMMING_AHEAD + 16);
        }
        AT(rom_offer_counts)(list, AT(rom_differing)(block, query.words, n_words, prefetch), factors, &query,
                             n_rows - row, first + (uint32_t)row);
    }
}

/* Offers the estimated squared distances of `n_rows` rows, or under ip, center term - 2 q.x. */
ROM_FUNCTION void AT(rom_scan_signs)(const uint32_t *blocks, int64_t n_rows, uint32_t first, int cached,
                                     const rom_sign_query *query, rom_shortlist *list) {
    if (cached && query->n_words == 8)
        AT(rom_scan_signs_as)(0, 8, blocks, n_rows, first, query, list); /* the least default */
    else if (cached)
        AT(rom_scan_signs_as)(0, query->n_words, blocks, n_rows, first, query, list);
    else
        AT(rom_scan_signs_as)(1, query->n_words, blocks, n_rows, first, query, list);
}

/* The distances of one code to `n_rows` codes in blocks that hold words only. */
ROM_FUNCTION void AT(rom_hamming)(const uint32_t *blocks, int64_t n_rows, const uint32_t *words,
                                  int64_t n_words, int32_t *out) {
    for (int64_t row = 0; row < n_rows; row += 16) {
        float counts[16];
        v_store(counts, AT(rom_differing)(blocks + row * n_words, words, n_words, 0));
        for (int64_t i = 0; i < 16 && row + i < n_rows; i++)
            out[row + i] = (int32_t)counts[i];
    }
}
