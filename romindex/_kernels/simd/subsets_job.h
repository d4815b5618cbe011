ROM_STEP void AT(rom_scan_pieces_of)(int64_t size, const rom_piece *pieces, int64_t n_pieces,
                                     const rom_tables *tables, rom_shortlist *list) {
    const int64_t block_bytes = size + 64;
    const AT(rom_terms) terms = AT(rom_terms_of)(tables);

    /* A second cursor runs ahead of the scan, from piece to piece, and stays on the last block. */
    const rom_piece *far = pieces;
    const rom_piece *end = pieces + n_pieces;
    int64_t far_block = 0;
#define ADVANCE                                             \
    do {                                                    \
        __builtin_prefetch(far->rows + 16 * far_block);     \
        if (16 * far_block + 16 < far->n_rows) {            \
            far_block++;                                    \
        } else if (far + 1 < end) {                         \
            far++;                                          \
            far_block = 0;                                  \
            if (far->masks) __builtin_prefetch(far->masks); \
        }                                                   \
    } while (0)
    for (int64_t lead = 0; lead < ROM_SCATTERED_AHEAD; lead += block_bytes) {
        rom_prefetch(far->blocks + far_block * block_bytes, block_bytes);
        ADVANCE;
    }
    for (const rom_piece *piece = pieces; piece < end; piece++) {
        const lanes base = v_all(piece->base);
        for (int64_t b = 0; 16 * b < piece->n_rows; b++) {
            const unsigned valid = piece->masks ? piece->masks[b] : rom_first_lanes(piece->n_rows - 16 * b);
            const char *ahead = far->blocks + far_block * block_bytes;
            if (valid)
                AT(rom_offer)(list,
                              AT(rom_score_block)(piece->blocks + b * block_bytes, size, &terms, base, ahead),
                              valid, v_load((const float *)piece->rows + 16 * b));
            ADVANCE;
        }
    }
#undef ADVANCE
}

/* Offers the rows of pieces, none of them empty, to one query. It gets rows, not slots. */
ROM_FUNCTION void AT(rom_scan_pieces)(const rom_piece *pieces, int64_t n_pieces, const rom_tables *tables,
                                      rom_shortlist *list) {
    if (n_pieces)
        ROM_WITH_SIZE(16 * tables->code_bytes, AT(rom_scan_pieces_of), pieces, n_pieces, tables, list);
}

ROM_STEP void AT(rom_scan_mixed_of)(int64_t size, const char *block, int64_t n_rows, const float *keys,
                                    const rom_tables *tables, rom_shortlist *list) {
    const AT(rom_terms) terms = AT(rom_terms_of)(tables);
    enum {
        RUN = 8
    }; /* blocks whose keys are gathered first: a load that follows its stores at once stalls */
    float bases[16 * RUN];
    const int64_t block_bytes = size + ROM_MIXED_EXTRA;
    for (int64_t left = n_rows; left > 0;) {
        const int64_t n_blocks = left < 16 * RUN ? (left + 15) / 16 : RUN;
        for (int64_t b = 0; b < n_blocks; b++) {
            const char *places = block + b * block_bytes + size + ROM_MIXED_KEYS;
            __builtin_prefetch(places + 2 * RUN * block_bytes);
            for (int i = 0; i < 16; i++)
                bases[16 * b + i] = keys[((const uint32_t *)places)[i]];
        }
        for (int64_t b = 0; b < n_blocks; b++, left -= 16, block += block_bytes) {
            const char *ahead = block + RUN * block_bytes;
            __builtin_prefetch(ahead + size + ROM_MIXED_ROWS);
            AT(rom_offer)(list, AT(rom_score_block)(block, size, &terms, v_load(bases + 16 * b), ahead),
                          rom_first_lanes(left), v_load((const float *)(block + size + ROM_MIXED_ROWS)));
        }
    }
}

/* Offers the rows of mixed blocks to one query, whose `keys` are those of their cells. */
ROM_FUNCTION void AT(rom_scan_mixed)(const char *blocks, int64_t n_rows, const float *keys,
                                     const rom_tables *tables, rom_shortlist *list) {
    ROM_WITH_SIZE(16 * tables->code_bytes, AT(rom_scan_mixed_of), blocks, n_rows, keys, tables, list);
}
