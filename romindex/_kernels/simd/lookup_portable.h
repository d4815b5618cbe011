ROM_INLINE lanes_portable rom_look_up_portable(const char *codes, const int8_t *entries, int64_t n_bytes, const char *ahead) {
    lanes_portable out;
    for (int64_t j = 0; j < n_bytes; j += 4) __builtin_prefetch(ahead + 16 * j);
    for (int row = 0; row < 16; row++) {
        int sum = 0;
        for (int64_t j = 0; j < n_bytes; j += 4)
            for (int i = 0; i < 4; i++) {
                uint8_t byte = (uint8_t)codes[16 * (j + i) + row];
                const int8_t *table = entries + 32 * j + 16 * i;
                sum += table[byte & 15] + table[64 + (byte >> 4)];
            }
        out.at[row] = (float)sum;
    }
    return out;
}
