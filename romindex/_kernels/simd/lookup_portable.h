ROM_INLINE void rom_look_up_portable(int n, const char *codes, const int8_t *const *entries, int64_t from, int64_t to,
                                     const char *ahead, lanes_portable *sums) {
    for (int64_t j = from; ahead && j < to; j += 64) __builtin_prefetch(ahead + j);
    for (int q = 0; q < n; q++)
        for (int row = 0; row < 16; row++) {
            int sum = 0;
            for (int64_t j = from; j < to; j += 64)
                for (int i = 0; i < 64; i += 16) {
                    uint8_t byte = (uint8_t)codes[j + i + row];
                    const int8_t *table = entries[q] + 2 * j + i;
                    sum += table[byte & 15] + table[64 + (byte >> 4)];
                }
            sums[q].at[row] = (float)sum;
        }
}
