/* Picks the blocks that hold `n_rows` rows from block `start` on. */
ROM_STEP void AT(rom_pick_run)(rom_picks *picks, uint32_t start, int64_t n_rows, float base) {
    const int64_t n_blocks = (n_rows + 15) / 16;
    int64_t first = 0;
    do { /* even for none, since a branch would often go wrong */
        v_store((float *)picks->blocks + picks->n + first, v_count_from(start + (uint32_t)first));
        v_store(picks->bases + picks->n + first, v_all(base));
    } while ((first += 16) < n_blocks);
    picks->n += n_blocks;
    picks->blocks[picks->n - (n_blocks > 0)] = rom_last_pick(start + n_blocks - 1, n_rows);
}

/* Picks every block of these cells. Cell c has counts[c] rows, in the blocks from starts[c] on. */
ROM_FUNCTION void AT(rom_pick_cells)(const uint32_t *cells, const float *bases, int64_t n_cells,
                                     const uint32_t *starts, const uint32_t *counts, rom_picks *picks) {
    rom_picks all = {picks->blocks, picks->bases, 0};
    for (int64_t c = 0; c < n_cells; c++)
        AT(rom_pick_run)(&all, starts[cells[c]], counts[cells[c]], bases[c]);
    picks->n = all.n;
}

/* Picks the cells' blocks of `summaries`, each with the place of its cell in `owners`; and at a first visit,
 * their blocks that have no summary. */
ROM_FUNCTION void AT(rom_open_cells)(const rom_opening *cells, int64_t n_cells, rom_picks *summaries,
                                     uint32_t *owners, rom_picks *picks) {
    rom_picks summed = {summaries->blocks, summaries->bases, 0};
    rom_picks plain = {picks->blocks, picks->bases, 0};
    for (int64_t c = 0; c < n_cells; c++) {
        const rom_opening cell = cells[c];
        const int64_t n_left = cell.n_rows - 16 * (int64_t)cell.n_summaries;
        for (int64_t i = 0; i <= cell.n_summaries / 256; i++)
            v_store((float *)owners + summed.n + 16 * i, v_all(rom_as_float((uint32_t)c)));
        AT(rom_pick_run)(&summed, cell.first_summary, cell.n_summaries, cell.base);
        AT(rom_pick_run)(&plain, cell.first_block + cell.n_summaries,
                         n_left * ((n_left > 0) & (cell.floor == -INFINITY)), cell.base);
    }
    summaries->n = summed.n;
    picks->n = plain.n;
}

/* Adds the blocks whose `keys`, the scores of those summaries, are over their floor and at most the cut. */
ROM_FUNCTION void AT(rom_pick_blocks)(const rom_opening *cells, const rom_picks *summaries,
                                      const uint32_t *owners, const float *keys, float cut,
                                      rom_picks *picks) {
    const rom_picks summed = *summaries;
    rom_picks kept = *picks;
    const lanes cuts = v_all(cut < FLT_MAX ? cut : FLT_MAX); /* empty slots score infinity */
    for (int64_t i = 0; i < summed.n; i++) {
        const rom_opening *cell = cells + owners[i];
        const uint32_t first = cell->first_block + 16 * (summed.blocks[i] - cell->first_summary);
        const uint32_t last = cell->first_block + (cell->n_rows - 1) / 16;
        const lanes scores = v_load(keys + 16 * i);
        const unsigned mask = v_less(v_all(cell->floor), scores) & v_at_most(scores, cuts);
        v_keep((float *)kept.blocks + kept.n, v_count_from(first), mask);
        v_store(kept.bases + kept.n, v_all(cell->base));
        kept.n += __builtin_popcount(mask);
        /* If the cell's last block was not picked, this goes past the end. */
        kept.blocks[kept.n - (mask >> (last - first < 16 ? last - first : 16))] =
            rom_last_pick(last, cell->n_rows);
    }
    picks->n = kept.n;
}

ROM_STEP void AT(rom_score_picks_of)(int64_t size, const rom_growing *blocks, const rom_picks *picks,
                                     const rom_tables *tables, float *restrict scores) {
    const rom_growing items = {blocks->base, blocks->tail, blocks->n_base, size + 64};
    const uint32_t *picked = picks->blocks;
    const float *bases = picks->bases;
    const int64_t n = picks->n;
    const int64_t lead = 1 + ROM_SCATTERED_AHEAD / (size + 64);
    const AT(rom_terms) terms = AT(rom_terms_of)(tables);
    for (int64_t i = 0; i < lead && i < n; i++) {
        const char *block = rom_item(&items, rom_block_of(picked[i]));
        for (int64_t line = 0; line <= size; line += 64)
            __builtin_prefetch(block + line);
    }
    for (int64_t i = 0; i < n; i++) {
        const char *block = rom_item(&items, rom_block_of(picked[i]));
        const char *ahead = rom_item(&items, rom_block_of(picked[i + lead < n ? i + lead : i]));
        const lanes base = v_add(v_all(bases[i]), v_load(rom_endless_tail + (picked[i] >> ROM_PICK_BITS)));
        v_store(scores + 16 * i, AT(rom_score_block)(block, size, &terms, base, ahead));
    }
}

/* Writes 16 scores for each pick. An empty slot's is infinity, or NaN. */
ROM_FUNCTION
__attribute__((noinline)) void AT(rom_score_picks)(const rom_growing *blocks, const rom_picks *picks,
                                                   const rom_tables *tables, float *scores) {
    ROM_WITH_SIZE(16 * tables->code_bytes, AT(rom_score_picks_of), blocks, picks, tables, scores);
}

/* Offers the rows of the picked blocks to one query. `scores` is room for those of ROM_SCORED_AT_ONCE blocks,
 * and `least` is as in rom_offer_blocks. */
ROM_FUNCTION void AT(rom_scan_picks)(const rom_growing *blocks, const rom_picks *picks,
                                     const rom_tables *tables, float *scores, rom_shortlist *list,
                                     int64_t least) {
    for (int64_t first = 0; first < picks->n; first += ROM_SCORED_AT_ONCE) {
        const int64_t n = picks->n - first < ROM_SCORED_AT_ONCE ? picks->n - first : ROM_SCORED_AT_ONCE;
        const rom_picks some = {picks->blocks + first, picks->bases + first, n};
        AT(rom_score_picks)(blocks, &some, tables, scores);
        AT(rom_offer_blocks)(list, scores, some.blocks, n, least);
    }
}
