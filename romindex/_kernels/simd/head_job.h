/* out = step * (matrix . row), for a row of this `length`. `input` is scratch for width + 1 values.
 * Rows of the matrix are shorter than 2^16, so with an input of length 32,000 no sum overflows. */
ROM_FUNCTION void AT(rom_apply_head)(const int8_t *panels, int64_t n_panels, float step, const float *restrict row,
                                     int64_t width, float length, int16_t *restrict input, float *restrict out) {
    const float gain = length > 1e-30f ? 32000 / length : 0, back = step * length / 32000;
    const int64_t n_pairs = (width + 1) / 2;
    for (int64_t i = 0; i < width; i++) input[i] = (int16_t)rom_as_bits(row[i] * gain + 0x1.8p23f);
    input[width] = 0;
    for (int64_t p = 0; p < n_panels; p++) {
        int32_t sums[32];
        AT(rom_head_panel)(panels + p * n_pairs * 64, input, n_pairs, sums);
        for (int i = 0; i < 32; i++) out[32 * p + i] = (float)sums[i] * back;
    }
}
