ROM_INLINE int rom_mean(int a, int b) { return (a + b + 1) >> 1; }

ROM_INLINE int rom_look_up_byte(const char *codes, const uint8_t *entries, int64_t j, int quarter, int row) {
    const uint8_t byte = (uint8_t)codes[j + 16 * quarter + row];
    const uint8_t *tables = entries + 2 * j + 16 * quarter;
    return rom_mean(tables[byte & 15], tables[64 + (byte >> 4)]);
}

/* Inlined, it gains little, and takes longer to compile than all the other levels together. */
static __attribute__((noinline, unused)) void rom_four_lines_portable(const char *codes,
                                                                      const uint8_t *entries, int64_t j,
                                                                      int64_t size, float *sums) {
#define LINE(i) rom_look_up_byte(codes, entries, j + i, quarter, row)
    for (int row = 0; row < 16; row++) {
        int sum = 0;
        for (int quarter = 0; quarter < 4; quarter++)
            sum += ROM_MEAN_OF_LINES(rom_mean, LINE, size, 0);
        sums[row] += (float)sum;
    }
#undef LINE
}

ROM_INLINE lanes_portable rom_look_up_portable(const char *codes, const uint8_t *entries, int64_t from,
                                               int64_t to, const char *ahead) {
    lanes_portable sums = v_all_portable(0);
#define STEP(j, size) rom_four_lines_portable(codes, entries, j, size, sums.at)
    ROM_EACH_FOUR_LINES(STEP);
#undef STEP
    return sums;
}
