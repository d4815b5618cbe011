ROM_INLINE uint8x16_t rom_look_up_quarter_neon(const char *codes, const uint8_t *entries, int64_t j,
                                               int quarter) {
    const uint8_t *tables = entries + 2 * j + 16 * quarter;
    uint8x16_t bytes = vld1q_u8((const uint8_t *)codes + j + 16 * quarter);
    return vrhaddq_u8(vqtbl1q_u8(vld1q_u8(tables), vandq_u8(bytes, vdupq_n_u8(15))),
                      vqtbl1q_u8(vld1q_u8(tables + 64), vshrq_n_u8(bytes, 4)));
}

ROM_INLINE void rom_four_lines_neon(const char *codes, const uint8_t *entries, int64_t j, int64_t size,
                                    uint16x8_t *low, uint16x8_t *high) {
#define LINE(i) rom_look_up_quarter_neon(codes, entries, j + i, quarter)
    for (int quarter = 0; quarter < 4; quarter++) {
        uint8x16_t means = ROM_MEAN_OF_LINES(vrhaddq_u8, LINE, size, vdupq_n_u8(0));
        *low = vaddw_u8(*low, vget_low_u8(means));
        *high = vaddw_high_u8(*high, means);
    }
#undef LINE
}

ROM_INLINE lanes_neon rom_look_up_neon(const char *codes, const uint8_t *entries, int64_t from, int64_t to,
                                       const char *ahead) {
    uint16x8_t low = vdupq_n_u16(0);
    uint16x8_t high = low;
#define STEP(j, size) rom_four_lines_neon(codes, entries, j, size, &low, &high)
    ROM_EACH_FOUR_LINES(STEP);
#undef STEP
    return (lanes_neon){{vcvtq_f32_u32(vmovl_u16(vget_low_u16(low))), vcvtq_f32_u32(vmovl_high_u16(low)),
                         vcvtq_f32_u32(vmovl_u16(vget_low_u16(high))), vcvtq_f32_u32(vmovl_high_u16(high))}};
}
