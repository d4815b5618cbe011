/* sums = the sum of these rows of `signs`. */
ROM_FUNCTION void AT(rom_sum_signs)(const int8_t *signs, int64_t width, const uint32_t *rows, int64_t n,
                                    float *sums) {
    typedef int8_t bytes __attribute__((vector_size(32)));
    memset(sums, 0, (size_t)width * sizeof *sums);
    for (int64_t first = 0; first < n; first += 127) { /* so many fit a byte */
        const int64_t stop = first + 127 < n ? first + 127 : n;
        for (int64_t j = 0; j < width; j += 32) {
            bytes total = {0};
            for (int64_t i = first; i < stop; i++) {
                bytes row;
                memcpy(&row, signs + rows[i] * width + j, 32);
                total += row;
            }
            int8_t values[32];
            memcpy(values, &total, 32);
            v_store(sums + j, v_add(v_load(sums + j), v_from_int8(values)));
            v_store(sums + j + 16, v_add(v_load(sums + j + 16), v_from_int8(values + 16)));
        }
    }
}
