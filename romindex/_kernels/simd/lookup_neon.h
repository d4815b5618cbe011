ROM_INLINE uint8x16_t rom_look_up_quarter_neon(const char *codes, const int8_t *entries, int64_t j, int i) {
    const uint8_t *tables = (const uint8_t *)entries + 2 * j + i;
    uint8x16_t bytes = vld1q_u8((const uint8_t *)codes + j + i);
    return vaddq_u8(vqtbl1q_u8(vld1q_u8(tables), vandq_u8(bytes, vdupq_n_u8(15))), vqtbl1q_u8(vld1q_u8(tables + 64), vshrq_n_u8(bytes, 4)));
}

ROM_INLINE void rom_look_up_neon(int n, const char *codes, const int8_t *const *entries, int64_t from, int64_t to,
                                 const char *ahead, lanes_neon *sums) {
    uint16x8_t low[ROM_SHARERS], high[ROM_SHARERS];
    ROM_EACH_QUERY low[q] = high[q] = vdupq_n_u16(0);
    for (int64_t j = from; j < to; j += 64) {
        if (ahead) __builtin_prefetch(ahead + j);
        _Pragma("GCC unroll 2") for (int i = 0; i < 64; i += 32) ROM_EACH_QUERY {
            uint8x16_t found = vaddq_u8(rom_look_up_quarter_neon(codes, entries[q], j, i), rom_look_up_quarter_neon(codes, entries[q], j, i + 16));
            low[q] = vaddw_u8(low[q], vget_low_u8(found)), high[q] = vaddw_high_u8(high[q], found);
        }
    }
    ROM_EACH_QUERY sums[q] = (lanes_neon){{vcvtq_f32_u32(vmovl_u16(vget_low_u16(low[q]))), vcvtq_f32_u32(vmovl_high_u16(low[q])),
                                           vcvtq_f32_u32(vmovl_u16(vget_low_u16(high[q]))), vcvtq_f32_u32(vmovl_high_u16(high[q]))}};
}
