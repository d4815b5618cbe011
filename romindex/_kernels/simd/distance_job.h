ROM_STEP lanes AT(rom_trellis_codes)(const rom_store *store, const uint8_t *codes, int64_t i) {
    uint64_t word;
    memcpy(&word, codes + i / 2, 8);
    lanes levels = v_from_trellis(word, word << 4 | (i ? codes[i / 2 - 1] >> 4 : 0));
    if (i >= ROM_NUDGED || store->width < ROM_NUDGED) return levels;
    return v_add(levels, v_from_int4(codes + store->codes.stride - 8, rom_nudges + 14 - i / 8));
}

ROM_STEP lanes AT(rom_codes)(int format, const rom_store *store, const char *codes, int64_t i) {
    if (format == ROM_INT4) return v_from_int4((const uint8_t *)codes + i / 2, rom_int4_levels);
    if (format == ROM_TRELLIS) return AT(rom_trellis_codes)(store, (const uint8_t *)codes, i);
    if (format == ROM_INT8) return v_from_int8((const int8_t *)codes + i);
    if (format == ROM_FLOAT16) return v_from_float16((const uint16_t *)codes + i);
    return v_load((const float *)codes + i);
}

/* The last `left` < 16 codes of a row, then zeros. */
ROM_STEP lanes AT(rom_last_codes)(int format, const rom_store *store, const char *codes, int64_t i,
                                  int left) {
    static const float ones[16] = {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
    if (format == ROM_FLOAT32) return v_load_first((const float *)codes + i, left);
    lanes padded = AT(rom_codes)(format, store, codes, i);
    return format < ROM_INT8 ? v_mul(padded, v_load_first(ones, left)) : padded;
}

/* The score in float64, for a row so far from the typical length that float32 cannot hold it. */
ROM_FUNCTION double AT(rom_score_slowly)(const rom_store *store, const rom_ruler *ruler, int64_t row) {
    const char *codes = rom_item(&store->codes, row);
    const float *anchor = store->anchors + rom_anchor_of(store, row) * store->width;
    double scale = rom_scale_of(store, row);
    double sum = 0;
    for (int64_t i = 0; i < store->width; i += 16) {
        float values[16];
        int n = store->width - i < 16 ? (int)(store->width - i) : 16;
        v_store(values, n < 16 ? AT(rom_last_codes)(store->format, store, codes, i, n)
                               : AT(rom_codes)(store->format, store, codes, i));
        for (int j = 0; j < n; j++) {
            double t =
                (scale * values[j] - ((double)ruler->target[i + j] - anchor[i + j])) * store->inverse_unit;
            sum += t * (ruler->weights ? -2.0 * ruler->weights[i + j] : t);
        }
    }
    return sum == sum ? sum : INFINITY; /* NaN comes only from a damaged file */
}

ROM_FUNCTION void AT(rom_aim)(const rom_store *store, rom_ruler *ruler, int64_t anchor) {
    const float *from = store->anchors + anchor * store->width;
    lanes unit = v_all(store->inverse_unit);
    int64_t i = 0;
    for (; i + 16 <= store->width; i += 16)
        v_store(ruler->shift + i, v_mul(v_sub(v_load(ruler->target + i), v_load(from + i)), unit));
    int left = (int)(store->width - i);
    if (left)
        v_store(ruler->shift + i,
                v_mul(v_sub(v_load_first(ruler->target + i, left), v_load_first(from + i, left)), unit));
    ruler->anchor = anchor;
}

ROM_STEP void AT(rom_score_as)(int format, int weighted, const rom_store *store, rom_ruler *ruler,
                               const uint32_t *rows, int64_t n, double *scores) {
    const int64_t width = store->width;
    const int64_t stride = store->codes.stride;
    /* Rows are fetched well ahead, and their pages touched 8 rows before that. */
    const int64_t ahead = 2 + ROM_SCATTERED_AHEAD / (stride + 64);
    const int64_t far = ahead + 8;
    const int bytes = format < ROM_INT8       ? 32
                      : format == ROM_INT8    ? 64
                      : format == ROM_FLOAT16 ? 128
                                              : 256; /* of 64 codes */
    const int64_t rest =
        width < 64 ? 0 : width / 64 * bytes - 1; /* where the main loop's prefetches may fall short */
    const float *shift = ruler->shift;
    const float *weights = ruler->weights;
    for (int64_t r = 0; r < far && r < n; r++)
        rom_touch_row(store, rows[r]);
    for (int64_t r = 0; r < ahead && r < n; r++)
        rom_prefetch(rom_item(&store->codes, rows[r]), stride);
    for (int64_t r = 0; r < n; r++) {
        if (r + far < n) rom_touch_row(store, rows[r + far]);
        /* A later row is fetched line by line during the sum: a burst of prefetches would stall it. */
        const char *later = rom_item(&store->codes, rows[r + ahead < n ? r + ahead : r]);
        rom_prefetch(later + rest, stride - rest);
        int64_t anchor = rom_anchor_of(store, rows[r]);
        int64_t i = 0;
        if (anchor != ruler->anchor) AT(rom_aim)(store, ruler, anchor);
        const char *codes = rom_item(&store->codes, rows[r]);
        lanes scale = v_all(-rom_scale_of(store, rows[r]) * store->inverse_unit);
        lanes even = v_all(0);
        lanes odd = v_all(0);
#define TAKE(sum, values, at)                                       \
    do {                                                            \
        lanes t = v_fma(scale, values, v_load(shift + (at)));       \
        sum = v_fma(t, weighted ? v_load(weights + (at)) : t, sum); \
    } while (0)
#define TAKE_TWO(at)                                         \
    TAKE(even, AT(rom_codes)(format, store, codes, at), at); \
    TAKE(odd, AT(rom_codes)(format, store, codes, at + 16), at + 16)
        for (; i + 64 <= width; i += 64, later += bytes) {
            for (int line = 0; line < bytes; line += 64)
                __builtin_prefetch(later + line);
            TAKE_TWO(i);
            TAKE_TWO(i + 32);
        }
        if (i + 32 <= width) {
            TAKE_TWO(i);
            i += 32;
        }
        if (i + 16 <= width) {
            TAKE(even, AT(rom_codes)(format, store, codes, i), i);
            i += 16;
        }
        if (i < width) TAKE(odd, AT(rom_last_codes)(format, store, codes, i, (int)(width - i)), i);
#undef TAKE_TWO
#undef TAKE
        float sum = v_sum(v_add(even, odd));
        /* Outside these bounds float32 has overflowed, or lost digits to underflow. */
        int in_range = weighted ? fabsf(sum) < 1e38f : sum > 1e-30f && sum < 1e38f;
        scores[r] = !in_range ? AT(rom_score_slowly)(store, ruler, rows[r]) : weighted ? 2.0 * sum : sum;
    }
}

/* `weights`, if any, are padded with zeros to a multiple of 16. */
ROM_FUNCTION void AT(rom_score_rows)(const rom_store *store, rom_ruler *ruler, const uint32_t *rows,
                                     int64_t n, double *scores) {
#define CASE(format)                                                    \
    case format:                                                        \
        if (ruler->weights)                                             \
            AT(rom_score_as)(format, 1, store, ruler, rows, n, scores); \
        else                                                            \
            AT(rom_score_as)(format, 0, store, ruler, rows, n, scores); \
        break
    switch (store->format) {
        CASE(ROM_INT4);
        CASE(ROM_TRELLIS);
        CASE(ROM_INT8);
        CASE(ROM_FLOAT16);
        CASE(ROM_FLOAT32);
    }
#undef CASE
}

ROM_STEP void AT(rom_decode_as)(int format, const rom_store *store, int64_t row, float *out) {
    const char *codes = rom_item(&store->codes, row);
    const float *anchor = store->anchors + rom_anchor_of(store, row) * store->width;
    lanes scale = v_all(rom_scale_of(store, row));
    int64_t i = 0;
    int64_t width = store->width;
    for (; i + 16 <= width; i += 16)
        v_store(out + i, v_fma(scale, AT(rom_codes)(format, store, codes, i), v_load(anchor + i)));
    int left = (int)(width - i);
    if (left)
        v_store_first(
            out + i,
            v_fma(scale, AT(rom_last_codes)(format, store, codes, i, left), v_load_first(anchor + i, left)),
            left);
}

/* A trellis row's residual, still rotated. */
ROM_FUNCTION void AT(rom_decode_residual)(const rom_store *store, int64_t row, float *out) {
    const uint8_t *codes = (const uint8_t *)rom_item(&store->codes, row);
    lanes scale = v_all(rom_scale_of(store, row));
    for (int64_t i = 0; i < store->width; i += 16) {
        lanes values = v_mul(scale, AT(rom_trellis_codes)(store, codes, i));
        i + 16 <= store->width ? v_store(out + i, values)
                               : v_store_first(out + i, values, (int)(store->width - i));
    }
}

/* For the other formats. */
ROM_FUNCTION void AT(rom_decode)(const rom_store *store, int64_t row, float *out) {
    if (store->format == ROM_INT4)
        AT(rom_decode_as)(ROM_INT4, store, row, out);
    else if (store->format == ROM_INT8)
        AT(rom_decode_as)(ROM_INT8, store, row, out);
    else if (store->format == ROM_FLOAT16)
        AT(rom_decode_as)(ROM_FLOAT16, store, row, out);
    else
        AT(rom_decode_as)(ROM_FLOAT32, store, row, out);
}
