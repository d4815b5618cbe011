/* `query` has 8 values for each byte of a code. */
ROM_FUNCTION void AT(rom_make_tables)(const float *query, rom_tables *tables) {
    static const float signs[4][16] = {{-1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1},
                                       {-1, -1, 1, 1, -1, -1, 1, 1, -1, -1, 1, 1, -1, -1, 1, 1},
                                       {-1, -1, -1, -1, 1, 1, 1, 1, -1, -1, -1, -1, 1, 1, 1, 1},
                                       {-1, -1, -1, -1, -1, -1, -1, -1, 1, 1, 1, 1, 1, 1, 1, 1}};
    const int64_t n_tables = 2 * tables->code_bytes;
    lanes sign[4], widest = v_all(1e-30f);
    for (int i = 0; i < 4; i++) sign[i] = v_load(signs[i]);
#define SUMS(q) v_fma(v_all((q)[3]), sign[3], v_fma(v_all((q)[2]), sign[2], v_fma(v_all((q)[1]), sign[1], v_mul(v_all((q)[0]), sign[0]))))
    for (int64_t t = 0; t < n_tables; t += 2) widest = v_max(widest, v_max(SUMS(query + 4 * t), SUMS(query + 4 * t + 4)));
    tables->step = v_largest(widest) / 63;
    tables->offset = -63.0f * (float)n_tables * tables->step;
    const lanes gain = v_all(1 / tables->step);
    int8_t *entries = tables->entries;
    for (int64_t t = 0; t < n_tables; t++)
        v_store_int8(entries + t / 8 * 128 + (t & 1) * 64 + (t & 6) * 8, v_fma(SUMS(query + 4 * t), gain, v_all(63)));
#undef SUMS
}

/* Offers the rows of spans that are not empty. `cached` spans are not prefetched. */
ROM_FUNCTION void AT(rom_scan_spans)(const rom_span *spans, int64_t n_spans, int cached, const rom_tables *tables,
                                     rom_shortlist *list) {
    if (!n_spans) return;
    const int64_t code_bytes = tables->code_bytes, block_bytes = 16 * code_bytes + 64;
    const int8_t *entries = tables->entries;
    const lanes step = v_all(tables->step), offset = v_all(tables->offset);

    /* A second cursor runs ahead of the scan, from cell to cell, and stays on the last block. */
    const rom_span *next = spans + 1, *end = spans + n_spans;
    const char *ahead = spans->blocks;
    int64_t rows_ahead = spans->n_rows;
#define ADVANCE                                             \
    if (rows_ahead > 16) rows_ahead -= 16, ahead += block_bytes; \
    else if (next < end) rows_ahead = next->n_rows, ahead = next->blocks, next++
    for (int64_t lead = 0; !cached && lead < ROM_LOOKUP_AHEAD; lead += block_bytes) {
        for (int64_t j = 0; j < block_bytes; j += 64) __builtin_prefetch(ahead + j);
        ADVANCE;
    }
    for (const rom_span *span = spans; span < end; span++) {
        const char *block = span->blocks;
        const lanes base = v_all(span->base);
        for (int64_t row = 0, n_rows = span->n_rows; row < n_rows; row += 16, block += block_bytes) {
            lanes sums = AT(rom_look_up)(block, entries, code_bytes < 256 ? code_bytes : 256, ahead);
            for (int64_t j = 256; j < code_bytes; j += 256)
                sums = v_add(sums, AT(rom_look_up)(block + 16 * j, entries + 32 * j, code_bytes - j < 256 ? code_bytes - j : 256, ahead + 16 * j));
            __builtin_prefetch(ahead + 16 * code_bytes);
            ADVANCE;
            lanes factors = v_load((const float *)(block + 16 * code_bytes));
            lanes scores = v_fma(v_low_half(factors), v_fma(sums, step, offset), v_add(v_high_half(factors), base));
            AT(rom_offer)(list, scores, rom_first_lanes(n_rows - row), span->first_slot + (uint32_t)row);
        }
    }
#undef ADVANCE
}

/* Writes the code of point - centroid into one lane of a block, with RaBitQ's factors (Gao and Long, 2024).
 * The row will score |q - point|^2 + extra over a base of |q - centroid|^2. Tables are made from q, or if
 * `local`, from q - centroid. */
ROM_FUNCTION void AT(rom_encode_residual)(const float *point, const float *centroid, int64_t code_bytes, float extra,
                                          int local, char *block, int lane) {
    lanes squares = v_all(0), sizes = squares, toward = squares;
    for (int64_t j = 0; j < code_bytes; j += 2) {
        lanes c = v_load(centroid + 8 * j), r = v_sub(v_load(point + 8 * j), c);
        lanes sign = v_max(v_min(v_fma(v_mul(r, v_all(0x1p60f)), v_all(0x1p60f), v_all(-1)), v_all(1)), v_all(-1));
        unsigned bits = v_less(v_all(0), sign);
        block[16 * j + lane] = (char)bits, block[16 * j + 16 + lane] = (char)(bits >> 8);
        squares = v_fma(r, r, squares), sizes = v_add(sizes, v_abs(r)), toward = v_fma(c, sign, toward);
    }
    float square = v_sum(squares), size = v_sum(sizes);
    uint32_t mul = rom_round_half(size > 0 ? -2 * square / size : 0);
    float add = square + extra - (local ? 0 : rom_as_float(mul) * v_sum(toward));
    uint32_t word = rom_round_half(add) | mul >> 16;
    memcpy(block + 16 * code_bytes + 4 * lane, &word, 4);
}
