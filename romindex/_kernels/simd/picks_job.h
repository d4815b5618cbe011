/* Picks every block of these cells. Cell c has counts[c] rows, in the blocks from starts[c] on. */
ROM_FUNCTION void AT(rom_pick_cells)(const uint32_t *cells, const float *bases, int64_t n_cells,
                                     const uint32_t *starts, const uint32_t *counts, rom_picks *picks) {
    uint32_t *blocks = picks->blocks;
    int64_t n = 0;
    for (int64_t c = 0; c < n_cells; c++) {
        const int64_t n_rows = counts[cells[c]];
        const int64_t n_blocks = (n_rows + 15) / 16;
        const uint32_t start = starts[cells[c]];
        for (int64_t first = 0; first < n_blocks; first += 16) {
            v_store((float *)blocks + n + first, v_count_from(start + (uint32_t)first));
            v_store(picks->bases + n + first, v_all(bases[c]));
        }
        n += n_blocks;
        if (n_blocks) blocks[n - 1] = rom_last_pick(start + n_blocks - 1, n_rows);
    }
    picks->n = n;
}

ROM_STEP void AT(rom_pick_blocks_of)(int64_t size, const rom_opening *cells, int64_t n_cells,
                                     const rom_tables *tables, float cut, rom_picks *picks) {
    const AT(rom_terms) terms = AT(rom_terms_of)(tables);
    uint32_t *blocks = picks->blocks;
    float *bases = picks->bases;
    float *kept_keys = picks->keys;
    int64_t n = 0;
    int64_t n_asked = 0; /* cells whose summaries have been prefetched */
    int64_t lead = 0;    /* the bytes of those that are still to be read */
    for (int64_t c = 0; c < n_cells; c++) {
        const rom_opening cell = cells[c];
        const int64_t n_blocks = (cell.n_rows + 15) / 16;
        for (; n_asked < n_cells && lead < ROM_SCATTERED_AHEAD; n_asked++) {
            const int64_t bytes = (cells[n_asked].n_summaries + 15) / 16 * (size + 64);
            rom_prefetch(cells[n_asked].summaries, bytes < ROM_SCATTERED_AHEAD ? bytes : ROM_SCATTERED_AHEAD);
            lead += bytes;
        }
        lead -= (cell.n_summaries + 15) / 16 * (size + 64);
        const lanes base = v_all(cell.base);
        for (int64_t first = 0; first < n_blocks; first += 16) {
            const char *summaries = cell.summaries + first / 16 * (size + 64);
            const unsigned known = first < cell.n_summaries ? rom_first_lanes(cell.n_summaries - first) : 0;
            unsigned mask = 0;
            if (known) {
                const lanes keys = AT(rom_score_block)(summaries, size, &terms, base, summaries);
                mask = known & v_less(v_all(cell.floor), keys) & v_at_most(keys, v_all(cut));
                v_keep(kept_keys + n, keys, mask);
            }
            v_store(kept_keys + n + __builtin_popcount(mask), v_all(-FLT_MAX));
            if (cell.floor == -INFINITY) mask |= rom_first_lanes(n_blocks - first) & ~known;
            v_keep((float *)blocks + n, v_count_from((uint32_t)(cell.first_block + first)), mask);
            v_store(bases + n, base);
            n += __builtin_popcount(mask);
        }
        if (n) /* a product, since a branch would go wrong half the time */
            blocks[n - 1] |=
                (uint32_t)((blocks[n - 1] == cell.first_block + n_blocks - 1) * (-cell.n_rows & 15))
                << ROM_PICK_BITS;
    }
    picks->n = n;
}

/* Picks the blocks that score over their cell's floor and at most the cut. One with no summary is picked at
 * the first visit. */
ROM_FUNCTION void AT(rom_pick_blocks)(const rom_opening *cells, int64_t n_cells, const rom_tables *tables,
                                      float cut, rom_picks *picks) {
    ROM_WITH_SIZE(16 * tables->code_bytes, AT(rom_pick_blocks_of), cells, n_cells, tables, cut, picks);
}

/* Drops the picks whose keys are over the cut. */
ROM_FUNCTION void AT(rom_thin_picks)(rom_picks *picks, float cut) {
    int64_t n = 0;
    for (int64_t i = 0; i < picks->n; i += 16) {
        const unsigned mask = v_at_most(v_load(picks->keys + i), v_all(cut)) & rom_first_lanes(picks->n - i);
        const lanes blocks = v_load((const float *)picks->blocks + i);
        const lanes bases = v_load(picks->bases + i);
        v_keep((float *)picks->blocks + n, blocks, mask);
        v_keep(picks->bases + n, bases, mask);
        n += __builtin_popcount(mask);
    }
    picks->n = n;
}

/* Writes the scores of a span's rows, by whole blocks. */
ROM_FUNCTION void AT(rom_score_span)(const rom_span *span, const rom_tables *tables, float *scores) {
    const int64_t size = 16 * tables->code_bytes;
    const AT(rom_terms) terms = AT(rom_terms_of)(tables);
    const char *block = span->blocks;
    for (int64_t i = 0; i < span->n_rows; i += 16, block += size + 64)
        v_store(scores + i, AT(rom_score_block)(block, size, &terms, v_all(span->base), block));
}

ROM_STEP void AT(rom_scan_picks_of)(int64_t size, const rom_growing *blocks, const rom_picks *picks,
                                    const rom_tables *tables, rom_shortlist *list) {
    const rom_growing items = {blocks->base, blocks->tail, blocks->n_base, size + 64};
    const uint32_t *picked = picks->blocks;
    const float *bases = picks->bases;
    const int64_t n = picks->n;
    const int64_t lead = 1 + ROM_SCATTERED_AHEAD / (size + 64);
    const AT(rom_terms) terms = AT(rom_terms_of)(tables);
    for (int64_t i = 0; i < lead && i < n; i++)
        rom_prefetch(rom_item(&items, rom_block_of(picked[i])), size + 64);
    for (int64_t i = 0; i < n; i++) {
        const uint32_t block = rom_block_of(picked[i]);
        const unsigned valid = 0xffffu >> (picked[i] >> ROM_PICK_BITS);
        const char *ahead = rom_item(&items, rom_block_of(picked[i + lead < n ? i + lead : i]));
        const lanes scores =
            AT(rom_score_block)(rom_item(&items, block), size, &terms, v_all(bases[i]), ahead);
        /* Too many of these blocks have a row under the cut for a branch on that to be foreseen. */
        AT(rom_append)(list, scores, v_at_most(scores, v_all(list->cut)) & valid, v_count_from(16 * block));
    }
}

/* Offers the rows of the picked blocks to one query. */
ROM_FUNCTION void AT(rom_scan_picks)(const rom_growing *blocks, const rom_picks *picks,
                                     const rom_tables *tables, rom_shortlist *list) {
    ROM_WITH_SIZE(16 * tables->code_bytes, AT(rom_scan_picks_of), blocks, picks, tables, list);
}
