/* `query` has 8 values for each byte of a code. */
ROM_FUNCTION void AT(rom_make_tables)(const float *query, rom_tables *tables) {
    /* signs[j][nibble] is 1 where the nibble has bit j, and -1 elsewhere. */
    static const float signs[4][16] = {{-1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1},
                                       {-1, -1, 1, 1, -1, -1, 1, 1, -1, -1, 1, 1, -1, -1, 1, 1},
                                       {-1, -1, -1, -1, 1, 1, 1, 1, -1, -1, -1, -1, 1, 1, 1, 1},
                                       {-1, -1, -1, -1, -1, -1, -1, -1, 1, 1, 1, 1, 1, 1, 1, 1}};
    const int64_t n_tables = 2 * tables->code_bytes; /* one for each nibble */
    const int64_t last = 4 * n_tables - 19;          /* four loads of 16, one apart, read 19 values */
    lanes sign[4];
    /* The largest sum of four neighbouring sizes bounds every entry. Its floor keeps 1 / step finite. */
    lanes widest = v_all(1e-30f);
    for (int64_t i = 0; i < 4 * n_tables; i += 16) {
        const float *q = query + (i < last ? i : last);
        widest = v_max(widest, v_add(v_add(v_abs(v_load(q)), v_abs(v_load(q + 1))),
                                     v_add(v_abs(v_load(q + 2)), v_abs(v_load(q + 3)))));
    }
    const float step = v_largest(widest) / 127; /* entries then fit a signed byte */
    /* A scan sums means of 8 entries, so a unit of its sum is worth 8 steps. */
    tables->step = 8 * step;
    /* Each entry is stored 128 too high, and each of the three rounds of means rounds up by a quarter, on
     * average. */
    tables->offset = -(128 + 0.75f) * (float)n_tables * step;
    for (int i = 0; i < 4; i++)
        sign[i] = v_mul(v_load(signs[i]), v_all(1 / step));
    uint8_t *entries = tables->entries;
    /* A turn makes the 8 tables of 4 bytes of code, at 16 entries each. */
    for (int64_t t = 0; t < n_tables; t += 8, entries += 128) {
        ROM_UNROLL(8)
        for (int i = 0; i < 8; i++, query += 4) {
            lanes sums = v_mul(v_all(query[0]), sign[0]);
            for (int j = 1; j < 4; j++)
                sums = v_fma(v_all(query[j]), sign[j], sums);
            /* Byte i / 2 has its low nibble's table at 16 (i / 2), and its high nibble's 64 further on. */
            v_store_int8((int8_t *)entries + (i & 1) * 64 + (i & 6) * 8, sums);
        }
    }
    entries = tables->entries;
    /* Adds 128, since the instruction that takes means is unsigned. */
    for (int64_t i = 0; i < 16 * n_tables; i++)
        entries[i] ^= 128;
}

/* A visitor's constants, in variables of their own: or each would be loaded again after every offer. */
typedef struct {
    lanes step, offset, base;
    rom_shortlist *list;
} AT(rom_terms);

ROM_STEP AT(rom_terms) AT(rom_terms_of)(const rom_visitor *visitor) {
    return (AT(rom_terms)){v_all(visitor->tables->step), v_all(visitor->tables->offset), v_all(visitor->base),
                           visitor->list};
}

/* The scores of the rows of one block, of `size` bytes of codes, for `n` visitors. */
ROM_STEP void AT(rom_score_block)(int n, const char *block, int64_t size, const uint8_t *const *entries,
                                  const AT(rom_terms) *terms, const char *ahead, lanes *scores) {
    lanes sums[ROM_SHARERS], more[ROM_SHARERS];
    AT(rom_look_up)(n, block, entries, 0, size < ROM_LOOKUP_RUN ? size : ROM_LOOKUP_RUN, ahead, sums);
    for (int64_t j = ROM_LOOKUP_RUN; __builtin_expect(j < size, 0); j += ROM_LOOKUP_RUN) {
        AT(rom_look_up)(n, block, entries, j, size < j + ROM_LOOKUP_RUN ? size : j + ROM_LOOKUP_RUN, ahead,
                        more);
        ROM_EACH_QUERY
            sums[q] = v_add(sums[q], more[q]);
    }
#ifdef __clang__
    /* Or Clang puts off a query's look-ups until the last is offered, and copies the tables meanwhile. */
    ROM_EACH_QUERY
        if (q) __asm__ volatile("" : "+m"(sums[q]));
#endif
    __builtin_prefetch(ahead + size);
    lanes factors = v_load((const float *)(block + size));
    lanes add = v_high_half(factors);
    lanes mul = v_low_half(factors);
    ROM_EACH_QUERY {
        lanes dots = v_fma(sums[q], terms[q].step, terms[q].offset);
        scores[q] = v_fma(mul, dots, v_add(add, terms[q].base));
    }
}

/* Offers the `valid` rows of one block to `n` visitors. */
ROM_STEP void AT(rom_offer_block)(int n, const char *block, int64_t size, const uint8_t *const *entries,
                                  const AT(rom_terms) *terms, const char *ahead, unsigned valid,
                                  lanes names) {
    lanes scores[ROM_SHARERS];
    AT(rom_score_block)(n, block, size, entries, terms, ahead, scores);
    ROM_EACH_QUERY
        AT(rom_offer)(terms[q].list, scores[q], valid, names);
}

ROM_STEP void AT(rom_visit_span_of)(int64_t size, int n, const rom_span *span, const uint32_t *rows,
                                    const rom_visitor *visitors) {
    const uint8_t *entries[ROM_SHARERS];
    AT(rom_terms) terms[ROM_SHARERS];
    ROM_EACH_QUERY {
        entries[q] = visitors[q].tables->entries;
        terms[q] = AT(rom_terms_of)(visitors + q);
    }
    const char *block = span->blocks;
    for (int64_t left = span->n_rows; left > 0; left -= 16, rows += 16, block += size + 64) {
        __builtin_prefetch(rows + 16 * 8); /* eight blocks ahead */
        AT(rom_offer_block)(n, block, size, entries, terms, block + ROM_LOOKUP_AHEAD, rom_first_lanes(left),
                            v_load((const float *)rows));
    }
}

/* Offers one span to several queries. They share the cost of reading its `rows`, so they get those, not
 * slots. */
ROM_FUNCTION void AT(rom_visit_span)(const rom_span *span, const uint32_t *rows, const rom_visitor *visitors,
                                     int64_t n_visitors) {
    for (int64_t i = 0, n; i < n_visitors; i += n) {
        const int64_t size = 16 * visitors[i].tables->code_bytes;
        n = n_visitors - i >= ROM_SHARERS ? ROM_SHARERS : n_visitors - i >= 2 ? 2 : 1;
        for (int64_t next = i + n; next < i + n + ROM_SHARERS && next < n_visitors; next++) {
            __builtin_prefetch(visitors[next].list);
            __builtin_prefetch(visitors[next].tables);
        }
        if (n == ROM_SHARERS)
            ROM_WITH_SIZE(size, AT(rom_visit_span_of), ROM_SHARERS, span, rows, visitors + i);
        else if (n == 2)
            ROM_WITH_SIZE(size, AT(rom_visit_span_of), 2, span, rows, visitors + i);
        else
            ROM_WITH_SIZE(size, AT(rom_visit_span_of), 1, span, rows, visitors + i);
    }
}

/* Writes the code of point - centroid into one lane of a block, with RaBitQ's factors (Gao and Long, 2024).
 * The row will score |q - point|^2 + extra over a base of |q - centroid|^2. Tables are made from q, or if
 * `local`, from q - centroid. */
ROM_FUNCTION void AT(rom_encode_residual)(const float *point, const float *centroid, int64_t code_bytes,
                                          float extra, int local, char *block, int lane) {
    lanes squares = v_all(0); /* |r|^2, where r is the residual and b its signs */
    lanes sizes = squares;    /* r . b */
    lanes toward = squares;   /* centroid . b */
    for (int64_t j = 0; j < code_bytes; j += 2) {
        lanes c = v_load(centroid + 8 * j);
        lanes r = v_sub(v_load(point + 8 * j), c);
        /* 1 where r > 0, else -1, with no branch: r 2^120 - 1, clamped. Only r under 2^-119 falls between. */
        lanes sign =
            v_max(v_min(v_fma(v_mul(r, v_all(0x1p60f)), v_all(0x1p60f), v_all(-1)), v_all(1)), v_all(-1));
        unsigned bits = v_less(v_all(0), sign);
        block[16 * j + lane] = (char)bits;
        block[16 * j + 16 + lane] = (char)(bits >> 8);
        squares = v_fma(r, r, squares);
        sizes = v_add(sizes, v_abs(r));
        toward = v_fma(c, sign, toward);
    }
    float square = v_sum(squares);
    float size = v_sum(sizes);
    /* q . r is estimated as (q . b) |r|^2 / (r . b), and a squared distance holds it -2 times. */
    uint32_t mul = rom_round_half(size > 0 ? -2 * square / size : 0);
    /* Tables made from q give q . b, so the centroid's part of (q - centroid) . b is taken off here. */
    float add = square + extra - (local ? 0 : rom_as_float(mul) * v_sum(toward));
    uint32_t word = rom_round_half(add) | mul >> 16;
    memcpy(block + 16 * code_bytes + 4 * lane, &word, 4);
}
