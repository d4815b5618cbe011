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

/* A query's tables, in variables of their own: or each would be loaded again after every offer. */
typedef struct {
    lanes step, offset;
    const uint8_t *entries;
} AT(rom_terms);

ROM_STEP AT(rom_terms) AT(rom_terms_of)(const rom_tables *tables) {
    return (AT(rom_terms)){v_all(tables->step), v_all(tables->offset), tables->entries};
}

/* The query's product with the signs of each row of one block, of `size` bytes of codes. */
ROM_STEP lanes AT(rom_block_dots)(const char *block, int64_t size, const AT(rom_terms) *terms,
                                  const char *ahead) {
#define RUN(j) \
    AT(rom_look_up)(block, terms->entries, j, size < j + ROM_LOOKUP_RUN ? size : j + ROM_LOOKUP_RUN, ahead)
    lanes sums = RUN(0);
    for (int64_t from = ROM_LOOKUP_RUN; __builtin_expect(from < size, 0); from += ROM_LOOKUP_RUN)
        sums = v_add(sums, RUN(from));
#undef RUN
    return v_fma(sums, terms->step, terms->offset);
}

/* The scores of those rows. Meanwhile it fetches the block `ahead`. */
ROM_STEP lanes AT(rom_score_block)(const char *block, int64_t size, const AT(rom_terms) *terms, lanes base,
                                   const char *ahead) {
    const lanes dots = AT(rom_block_dots)(block, size, terms, ahead);
    __builtin_prefetch(ahead + size);
    const lanes factors = v_load((const float *)(block + size));
    return v_fma(v_low_half(factors), dots, v_add(v_high_half(factors), base));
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
