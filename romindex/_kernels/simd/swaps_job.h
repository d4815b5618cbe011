ROM_STEP lanes AT(rom_dots_with)(const char *block, int64_t size, const rom_tables *tables) {
    const AT(rom_terms) terms = AT(rom_terms_of)(tables);
    return AT(rom_block_dots)(block, size, &terms, block);
}

ROM_STEP void AT(rom_find_movers_of)(int64_t size, const char *blocks, int64_t n, const rom_tables *tables,
                                     rom_mover *movers) {
    for (int64_t from = 0; from < n; from++, blocks += size + 64) {
        /* Less each entry's product with itself, which would hold it where it is. */
        const lanes own = v_sub(AT(rom_dots_with)(blocks, size, tables + from), v_all((float)(size / 2)));
        for (int64_t to = 0; to < n; to++) {
            const lanes gains = v_sub(AT(rom_dots_with)(blocks, size, tables + to), own);
            const float gain = v_largest(gains);
            movers[from * n + to] = (rom_mover){gain, __builtin_ctz(v_at_most(v_all(gain), gains) | 0x8000)};
        }
    }
}

/* movers[from * n + to], for `n` full blocks and the tables of their sums. */
ROM_FUNCTION void AT(rom_find_movers)(const char *blocks, int64_t n, const rom_tables *tables,
                                      rom_mover *movers) {
    ROM_WITH_SIZE(16 * tables->code_bytes, AT(rom_find_movers_of), blocks, n, tables, movers);
}

/* Whether swapping two entries makes their blocks' sums longer. If so, it brings those up to date. */
ROM_FUNCTION int AT(rom_swap_if_better)(const int8_t *first, const int8_t *second, float *first_sum,
                                        float *second_sum, int64_t width) {
    lanes gain = v_all(0);
    for (int64_t j = 0; j < width; j += 16) {
        const lanes change = v_sub(v_from_int8(second + j), v_from_int8(first + j));
        gain = v_fma(change, v_add(v_sub(v_load(first_sum + j), v_load(second_sum + j)), change), gain);
    }
    if (!(v_sum(gain) > 0)) return 0;
    for (int64_t j = 0; j < width; j += 16) {
        const lanes change = v_sub(v_from_int8(second + j), v_from_int8(first + j));
        v_store(first_sum + j, v_add(v_load(first_sum + j), change));
        v_store(second_sum + j, v_sub(v_load(second_sum + j), change));
    }
    return 1;
}
