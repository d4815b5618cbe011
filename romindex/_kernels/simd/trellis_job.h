/* Not fused, so that every level finds the same path. */
ROM_STEP lanes AT(rom_add_miss)(lanes costs, lanes value, const float *levels) {
    lanes miss = v_sub(value, v_load(levels));
    return v_add(costs, v_mul(miss, miss));
}

/* The first lane that holds the least value; the last if they are NaN. */
ROM_STEP int AT(rom_cheapest)(lanes costs) {
    return __builtin_ctz(v_at_most(costs, v_all(-v_largest(v_sub(v_all(0), costs)))) | 1u << 15);
}

/* Writes a nibble for each value, to follow nibbles[-1]. `costs` has room for 16 (width + 1) floats. */
ROM_FUNCTION void AT(rom_find_path)(const rom_branches *branches, const float *values, int64_t width,
                                    float *costs, uint8_t *nibbles) {
    /* costs[16 i + n] is the least squared error of the first i values, on paths that end in nibble n. */
    v_store(costs, v_all(INFINITY));
    costs[nibbles[-1]] = 0;
    for (int64_t i = 0; i < width; i++, costs += 16) {
        lanes value = v_all(values[i]);
        lanes even = v_all(INFINITY);
        lanes odd = v_all(INFINITY);
        for (int n = 0; n < 16; n += 2) {
            even = v_min(even, AT(rom_add_miss)(v_all(costs[n]), value, branches->from[n]));
            odd = v_min(odd, AT(rom_add_miss)(v_all(costs[n + 1]), value, branches->from[n + 1]));
        }
        v_store(costs + 16, v_min(even, odd));
    }
    int nibble = AT(rom_cheapest)(v_load(costs));
    for (int64_t i = width - 1; i >= 0; i--) {
        nibbles[i] = (uint8_t)nibble;
        costs -= 16;
        nibble = AT(rom_cheapest)(AT(rom_add_miss)(v_load(costs), v_all(values[i]), branches->to[nibble]));
    }
}
