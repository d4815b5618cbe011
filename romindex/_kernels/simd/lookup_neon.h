ROM_INLINE lanes_neon rom_look_up_neon(const char *codes, const int8_t *entries, int64_t n_bytes, const char *ahead) {
    uint16x8_t low = vdupq_n_u16(0), high = low;
    for (int64_t j = 0; j < 16 * n_bytes; j += 64) {
        __builtin_prefetch(ahead + j);
        _Pragma("GCC unroll 4") for (int i = 0; i < 64; i += 16) {
            const uint8_t *tables = (const uint8_t *)entries + 2 * j + i;
            uint8x16_t bytes = vld1q_u8((const uint8_t *)codes + j + i);
            uint8x16_t found = vaddq_u8(vqtbl1q_u8(vld1q_u8(tables), vandq_u8(bytes, vdupq_n_u8(15))),
                                        vqtbl1q_u8(vld1q_u8(tables + 64), vshrq_n_u8(bytes, 4)));
            low = vaddw_u8(low, vget_low_u8(found)), high = vaddw_high_u8(high, found);
        }
    }
    return (lanes_neon){{vcvtq_f32_u32(vmovl_u16(vget_low_u16(low))), vcvtq_f32_u32(vmovl_high_u16(low)),
                         vcvtq_f32_u32(vmovl_u16(vget_low_u16(high))), vcvtq_f32_u32(vmovl_high_u16(high))}};
}
