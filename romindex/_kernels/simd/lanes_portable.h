/* lanes.h for any CPU, in the compiler's own vectors of four. Loops over 16 floats would do, but take
 * several times as long to compile. */

typedef float rom_quad __attribute__((vector_size(16)));
typedef int32_t rom_int_quad __attribute__((vector_size(16)));
typedef uint32_t rom_bit_quad __attribute__((vector_size(16)));
typedef float rom_unaligned_quad __attribute__((vector_size(16), aligned(1), may_alias));

typedef union {
    rom_quad quads[4];
    float at[16];
} lanes_portable;

#define V lanes_portable
#define RETURN_EACH(value)       \
    V out;                       \
    ROM_UNROLL(1)                \
    for (int i = 0; i < 16; i++) \
        out.at[i] = (value);     \
    return out
#define RETURN_QUADS(value)     \
    V out;                      \
    ROM_UNROLL(4)               \
    for (int i = 0; i < 4; i++) \
        out.quads[i] = (value); \
    return out

ROM_INLINE float rom_as_float(uint32_t bits) {
    float x;
    memcpy(&x, &bits, 4);
    return x;
}
ROM_INLINE uint32_t rom_as_bits(float x) {
    uint32_t bits;
    memcpy(&bits, &x, 4);
    return bits;
}

/* Stores hold finite values only, so infinity and NaN need no case of their own. */
ROM_INLINE float rom_from_float16(uint16_t half) {
    /* 13 more bits of fraction; 2^112 moves the exponent's bias from 15 to 127, subnormals included. */
    float size = rom_as_float((uint32_t)(half & 0x7fff) << 13) * 0x1p112f;
    return rom_as_float(rom_as_bits(size) | (uint32_t)(half & 0x8000) << 16);
}

/* a where the mask is set, and b elsewhere. */
ROM_INLINE rom_quad rom_select(rom_int_quad mask, rom_quad a, rom_quad b) {
    return (rom_quad)((mask & (rom_int_quad)a) | (~mask & (rom_int_quad)b));
}

/* One bit for each lane of four masks. */
ROM_INLINE unsigned rom_mask_portable(rom_int_quad a, rom_int_quad b, rom_int_quad c, rom_int_quad d) {
    const rom_int_quad bit = {1, 2, 4, 8};
    rom_int_quad bits = (a & bit) | (b & bit << 4) | (c & bit << 8) | (d & bit << 12);
    return (unsigned)(bits[0] | bits[1] | bits[2] | bits[3]);
}

#define MASK(a, test, b)                                                                                  \
    rom_mask_portable(a.quads[0] test b.quads[0], a.quads[1] test b.quads[1], a.quads[2] test b.quads[2], \
                      a.quads[3] test b.quads[3])

ROM_INLINE V v_all_portable(float x) { RETURN_QUADS(((rom_quad){x, x, x, x})); }
ROM_INLINE V v_load_portable(const float *p) { RETURN_QUADS(((const rom_unaligned_quad *)p)[i]); }
ROM_INLINE V v_load_first_portable(const float *p, int n) {
    V v = {.at = {0}};
    memcpy(&v, p, 4 * (size_t)n);
    return v;
}
ROM_INLINE void v_store_portable(float *p, V v) {
    ROM_UNROLL(4)
    for (int i = 0; i < 4; i++)
        ((rom_unaligned_quad *)p)[i] = v.quads[i];
}
ROM_INLINE void v_store_first_portable(float *p, V v, int n) { memcpy(p, &v, 4 * (size_t)n); }
ROM_INLINE V v_from_int4_portable(const uint8_t *p, const int8_t *levels) {
    RETURN_EACH((float)levels[p[i & 7] >> (i >> 3 << 2) & 15]);
}
ROM_INLINE V v_from_trellis_portable(uint64_t word, uint64_t before) {
    RETURN_EACH((float)rom_trellis_level(before >> 4 * i & 15, word >> 4 * i & 15));
}
ROM_INLINE V v_from_int8_portable(const int8_t *p) { RETURN_EACH((float)p[i]); }
ROM_INLINE V v_from_float16_portable(const uint16_t *p) { RETURN_EACH(rom_from_float16(p[i])); }
ROM_INLINE V v_add_portable(V a, V b) { RETURN_QUADS(a.quads[i] + b.quads[i]); }
ROM_INLINE V v_sub_portable(V a, V b) { RETURN_QUADS(a.quads[i] - b.quads[i]); }
ROM_INLINE V v_mul_portable(V a, V b) { RETURN_QUADS(a.quads[i] * b.quads[i]); }
ROM_INLINE V v_min_portable(V a, V b) {
    RETURN_QUADS(rom_select(a.quads[i] < b.quads[i], a.quads[i], b.quads[i]));
}
ROM_INLINE V v_max_portable(V a, V b) {
    RETURN_QUADS(rom_select(a.quads[i] > b.quads[i], a.quads[i], b.quads[i]));
}
ROM_INLINE V v_fma_portable(V a, V b, V c) { RETURN_QUADS(a.quads[i] * b.quads[i] + c.quads[i]); }
ROM_INLINE V v_abs_portable(V a) { RETURN_QUADS((rom_quad)((rom_bit_quad)a.quads[i] & 0x7fffffffu)); }
ROM_INLINE V v_count_from_portable(uint32_t n) {
    RETURN_QUADS((rom_quad)((rom_bit_quad){0, 1, 2, 3} + (n + 4 * (uint32_t)i)));
}
ROM_INLINE V v_high_half_portable(V a) { RETURN_QUADS((rom_quad)((rom_bit_quad)a.quads[i] & 0xffff0000u)); }
ROM_INLINE V v_low_half_portable(V a) { RETURN_QUADS((rom_quad)((rom_bit_quad)a.quads[i] << 16)); }

ROM_INLINE float v_sum_portable(V v) {
    rom_quad four = (v.quads[0] + v.quads[2]) + (v.quads[1] + v.quads[3]);
    return (four[0] + four[2]) + (four[1] + four[3]);
}

ROM_INLINE float v_largest_portable(V v) {
    float most = v.at[0];
    for (int i = 1; i < 16; i++)
        most = v.at[i] > most ? v.at[i] : most;
    return most;
}

ROM_INLINE unsigned v_less_portable(V a, V b) { return MASK(a, <, b); }

ROM_INLINE unsigned v_at_most_portable(V a, V b) { return MASK(a, <=, b); }

ROM_INLINE void v_keep_portable(float *p, V v, unsigned mask) {
    for (; mask; mask &= mask - 1)
        memcpy(p++, &v.at[__builtin_ctz(mask)], 4);
}

/* Rounds to even and saturates. Adding 1.5 * 2^23 leaves the integer in the low bits. */
ROM_INLINE void v_store_int8_portable(int8_t *p, V v) {
    v = v_min_portable(v_max_portable(v, v_all_portable(-128)), v_all_portable(127));
    for (int i = 0; i < 16; i++)
        p[i] = (int8_t)rom_as_bits(v.at[i] + 0x1.8p23f);
}

#undef MASK
#undef RETURN_QUADS
#undef RETURN_EACH
#undef V
