/* Under 2^-900, a float64 sum of squares may have lost terms to underflow. */
#define INGEST(type)                                        \
    const type *restrict x = (const type *)row;             \
    double sums[16] = {0};                                  \
    int64_t i = 0;                                          \
    for (; i + 16 <= width; i += 16) {                      \
        ROM_UNROLL(1)                                       \
        for (int j = 0; j < 16; j++)                        \
            sums[j] += (double)x[i + j] * x[i + j];         \
    }                                                       \
    for (int j = 0; i + j < width; j++)                     \
        sums[j] += (double)x[i + j] * x[i + j];             \
    for (int half = 8; half; half /= 2)                     \
        for (int j = 0; j < half; j++)                      \
            sums[j] += sums[j + half];                      \
    if (sizeof(type) == 8 && sums[0] < 0x1p-900 && !origin) \
        return rom_ingest_tiny(row, width, normalize, out); \
    double length = sqrt(sums[0]);                          \
    double gain = normalize && length > 0 ? 1 / length : 1; \
    if (origin)                                             \
        for (i = 0; i < width; i++)                         \
            out[i] = (float)(x[i] - origin[i]);             \
    else if (gain == 1)                                     \
        for (i = 0; i < width; i++)                         \
            out[i] = (float)x[i];                           \
    else                                                    \
        for (i = 0; i < width; i++)                         \
            out[i] = (float)(x[i] * gain);                  \
    return length

/* Writes a float32 or float64 row as float32, less `origin` or at unit length. Returns its own
 * length, which is not finite if any value is not. */
ROM_FUNCTION double AT(rom_ingest)(const void *row, int is_double, int64_t width,
                                   const double *restrict origin, int normalize, float *restrict out) {
    if (is_double) {
        INGEST(double);
    }
    INGEST(float);
}
#undef INGEST

/* out = (row * gain - center) * inverse_unit. Returns the squared length of that. */
ROM_FUNCTION float AT(rom_center)(const float *row, float gain, const float *center, float inverse_unit,
                                  int64_t width, float *out) {
    lanes squares = v_all(0);
    for (int64_t i = 0; i < width; i += 16) {
        int whole = i + 16 <= width;
        int left = (int)(width - i);
        lanes x = whole ? v_load(row + i) : v_load_first(row + i, left);
        lanes c = whole ? v_load(center + i) : v_load_first(center + i, left);
        x = v_mul(v_sub(v_mul(x, v_all(gain)), c), v_all(inverse_unit));
        x = v_min(v_max(x, v_all(-ROM_FARTHEST)), v_all(ROM_FARTHEST));
        squares = v_fma(x, x, squares);
        whole ? v_store(out + i, x) : v_store_first(out + i, x, left);
    }
    return v_sum(squares);
}

ROM_FUNCTION float AT(rom_dot)(const float *a, const float *b, int64_t width) {
    lanes even = v_all(0);
    lanes odd = v_all(0);
    int64_t i = 0;
    for (; i + 32 <= width; i += 32) {
        even = v_fma(v_load(a + i), v_load(b + i), even);
        odd = v_fma(v_load(a + i + 16), v_load(b + i + 16), odd);
    }
    if (i + 16 <= width) {
        even = v_fma(v_load(a + i), v_load(b + i), even);
        i += 16;
    }
    if (i < width)
        odd = v_fma(v_load_first(a + i, (int)(width - i)), v_load_first(b + i, (int)(width - i)), odd);
    return v_sum(v_add(even, odd));
}

/* out = a + factor * b. `out` may be either. */
ROM_FUNCTION void AT(rom_add_scaled)(const float *a, float factor, const float *b, int64_t width,
                                     float *out) {
    int64_t i = 0;
    for (; i + 16 <= width; i += 16)
        v_store(out + i, v_fma(v_all(factor), v_load(b + i), v_load(a + i)));
    int left = (int)(width - i);
    if (left)
        v_store_first(out + i, v_fma(v_all(factor), v_load_first(b + i, left), v_load_first(a + i, left)),
                      left);
}

/* One bit for each positive value, lowest bit first, in whole 32-bit words. */
ROM_FUNCTION void AT(rom_pack_signs)(const float *values, int64_t n, uint32_t *words) {
    for (int64_t i = 0; i < n; i += 16) {
        lanes x = i + 16 <= n ? v_load(values + i) : v_load_first(values + i, (int)(n - i));
        uint32_t bits = v_less(v_all(0), x);
        words[i / 32] = i & 16 ? words[i / 32] | bits << 16 : bits;
    }
}
