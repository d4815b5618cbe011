/* lanes.h in four NEON registers. */

typedef float32x4x4_t lanes_neon;

#define V lanes_neon
#define RETURN_EACH(value)      \
    V out;                      \
    ROM_UNROLL(4)               \
    for (int i = 0; i < 4; i++) \
        out.val[i] = (value);   \
    return out

ROM_INLINE V rom_from_bytes_neon(int8x16_t bytes) {
    int16x8_t words[2] = {vmovl_s8(vget_low_s8(bytes)), vmovl_high_s8(bytes)};
    RETURN_EACH(vcvtq_f32_s32(i & 1 ? vmovl_high_s16(words[i / 2]) : vmovl_s16(vget_low_s16(words[i / 2]))));
}

ROM_INLINE unsigned rom_mask_neon(uint32x4_t a, uint32x4_t b, uint32x4_t c, uint32x4_t d) {
    const uint16x8_t bits = {1, 2, 4, 8, 16, 32, 64, 128};
    uint16x8_t low = vandq_u16(vuzp1q_u16(vreinterpretq_u16_u32(a), vreinterpretq_u16_u32(b)), bits);
    uint16x8_t high = vandq_u16(vuzp1q_u16(vreinterpretq_u16_u32(c), vreinterpretq_u16_u32(d)), bits);
    return vaddvq_u16(vsliq_n_u16(low, high, 8));
}

#define MASK(test, a, b)                                                                        \
    rom_mask_neon(test(a.val[0], b.val[0]), test(a.val[1], b.val[1]), test(a.val[2], b.val[2]), \
                  test(a.val[3], b.val[3]))

ROM_INLINE V v_all_neon(float x) { RETURN_EACH(vdupq_n_f32(x)); }
ROM_INLINE V v_load_neon(const float *p) { RETURN_EACH(vld1q_f32(p + 4 * i)); }
ROM_INLINE V v_load_first_neon(const float *p, int n) { return v_load_neon(v_load_first_portable(p, n).at); }
ROM_INLINE void v_store_neon(float *p, V v) {
    vst1q_f32(p, v.val[0]);
    vst1q_f32(p + 4, v.val[1]);
    vst1q_f32(p + 8, v.val[2]);
    vst1q_f32(p + 12, v.val[3]);
}
ROM_INLINE lanes_portable rom_spill_neon(V v) {
    lanes_portable plain;
    v_store_neon(plain.at, v);
    return plain;
}
ROM_INLINE void v_store_first_neon(float *p, V v, int n) { v_store_first_portable(p, rom_spill_neon(v), n); }
ROM_INLINE V v_from_int8_neon(const int8_t *p) { return rom_from_bytes_neon(vld1q_s8(p)); }
ROM_INLINE V v_from_float16_neon(const uint16_t *p) {
    RETURN_EACH(vcvt_f32_f16(vreinterpret_f16_u16(vld1_u16(p + 4 * i))));
}
ROM_INLINE V v_add_neon(V a, V b) { RETURN_EACH(vaddq_f32(a.val[i], b.val[i])); }
ROM_INLINE V v_sub_neon(V a, V b) { RETURN_EACH(vsubq_f32(a.val[i], b.val[i])); }
ROM_INLINE V v_mul_neon(V a, V b) { RETURN_EACH(vmulq_f32(a.val[i], b.val[i])); }
ROM_INLINE V v_min_neon(V a, V b) { RETURN_EACH(vminnmq_f32(a.val[i], b.val[i])); }
ROM_INLINE V v_max_neon(V a, V b) { RETURN_EACH(vmaxnmq_f32(a.val[i], b.val[i])); }
ROM_INLINE V v_fma_neon(V a, V b, V c) { RETURN_EACH(vfmaq_f32(c.val[i], a.val[i], b.val[i])); }
ROM_INLINE V v_abs_neon(V a) { RETURN_EACH(vabsq_f32(a.val[i])); }
ROM_INLINE unsigned v_less_neon(V a, V b) { return MASK(vcltq_f32, a, b); }
ROM_INLINE unsigned v_at_most_neon(V a, V b) { return MASK(vcleq_f32, a, b); }
ROM_INLINE void v_keep_neon(float *p, V v, unsigned mask) { v_keep_portable(p, rom_spill_neon(v), mask); }
ROM_INLINE V v_high_half_neon(V a) {
    RETURN_EACH(vreinterpretq_f32_u32(vandq_u32(vreinterpretq_u32_f32(a.val[i]), vdupq_n_u32(0xffff0000u))));
}
ROM_INLINE V v_low_half_neon(V a) {
    RETURN_EACH(vreinterpretq_f32_u32(vshlq_n_u32(vreinterpretq_u32_f32(a.val[i]), 16)));
}
ROM_INLINE float v_largest_neon(V v) {
    return vmaxvq_f32(vmaxq_f32(vmaxq_f32(v.val[0], v.val[1]), vmaxq_f32(v.val[2], v.val[3])));
}

ROM_INLINE V v_count_from_neon(uint32_t n) {
    const uint32x4_t steps = {0, 1, 2, 3};
    RETURN_EACH(vreinterpretq_f32_u32(vaddq_u32(vdupq_n_u32(n + 4 * (uint32_t)i), steps)));
}

ROM_INLINE V v_from_int4_neon(const uint8_t *p, const int8_t *levels) {
    uint8x8_t bytes = vld1_u8(p);
    uint8x16_t nibbles = vcombine_u8(vand_u8(bytes, vdup_n_u8(15)), vshr_n_u8(bytes, 4));
    return rom_from_bytes_neon(vqtbl1q_s8(vld1q_s8(levels), nibbles));
}

/* `before` is `word` moved up a nibble, so their bytes in turn hold each nibble above the one before it. */
ROM_INLINE V v_from_trellis_neon(uint64_t word, uint64_t before) {
    uint8x8x2_t halves = vzip_u8(vcreate_u8(before), vcreate_u8(word));
    uint8x16_t pairs = vcombine_u8(halves.val[0], halves.val[1]);
    uint8x16_t earlier = vandq_u8(pairs, vdupq_n_u8(15));
    uint8x16_t turns = vqtbl1q_u8(vld1q_u8((const uint8_t *)rom_trellis_turns), earlier);
    uint8x16_t places = vandq_u8(vsraq_n_u8(turns, pairs, 4), vdupq_n_u8(15));
    return rom_from_bytes_neon(vaddq_s8(vqtbl1q_s8(vld1q_s8(rom_trellis_ring), places),
                                        vqtbl1q_s8(vld1q_s8(rom_trellis_shifts), earlier)));
}

ROM_INLINE float v_sum_neon(V v) {
    float32x4_t four = vaddq_f32(vaddq_f32(v.val[0], v.val[2]), vaddq_f32(v.val[1], v.val[3]));
    return vaddv_f32(vadd_f32(vget_low_f32(four), vget_high_f32(four)));
}

ROM_INLINE void v_store_int8_neon(int8_t *p, V v) {
    int16x8_t low = vqmovn_high_s32(vqmovn_s32(vcvtnq_s32_f32(v.val[0])), vcvtnq_s32_f32(v.val[1]));
    int16x8_t high = vqmovn_high_s32(vqmovn_s32(vcvtnq_s32_f32(v.val[2])), vcvtnq_s32_f32(v.val[3]));
    vst1q_s8(p, vqmovn_high_s16(vqmovn_s16(low), high));
}

#undef MASK
#undef RETURN_EACH
#undef V
