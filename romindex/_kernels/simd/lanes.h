/* A vector of 16 floats, on every instruction set.
 *
 * A job is written once over these names and compiled for each level by each_level.h. Lanes are
 * summed in one order everywhere, so all levels with a fused multiply-add give the same bits.
 *
 *   v_load_first(p, n), v_store_first(p, v, n)   the first n < 16 lanes; the rest load as zero
 *   v_from_int4(p, levels)                       8 bytes: the levels of their low nibbles, then of the high
 *   v_from_trellis(word, before)                 rom_trellis_level of each two like nibbles, lowest first
 *   v_min(a, b), v_max(a, b)                     b, where a alone is NaN
 *   v_fma(a, b, c)      a * b + c
 *   v_less(a, b), v_at_most(a, b)                one bit a lane
 *   v_keep(p, v, mask)  writes the chosen lanes to p side by side; may overwrite all 16 places
 *   v_count_from(n)     the integers n .. n + 15, as raw bits
 *   v_high_half(v), v_low_half(v)                the two bfloat16 values packed in each lane
 */
#ifndef ROM_LANES_H
#define ROM_LANES_H

#include <math.h>

#include "level.h"

/* The nibble before turns the ring of 16 levels and shifts it. Fitted by Lloyd's method and a search among
 * turns, to normal values of deviation 38. Files depend on these. */
static const int8_t rom_trellis_ring[16] = {-88, -55, -45, -37, -28, -20, -12, -4,
                                            4,   12,  20,  28,  36,  45,  55,  87};
static const int8_t rom_trellis_turns[16] = {2, 6, 12, 2, 8, 14, 4, 10, 0, 6, 12, 2, 8, 14, 4, 10};
static const int8_t rom_trellis_shifts[16] = {10,  -5, 37, 1,   7,   13,  -23, 0,
                                              -11, 15, -8, -36, -12, -16, 3,   23};

ROM_INLINE int rom_trellis_level(int before, int nibble) {
    return rom_trellis_ring[(nibble + rom_trellis_turns[before]) & 15] + rom_trellis_shifts[before];
}

#include "lanes_portable.h"
#if defined(ROM_X86)
#include "lanes_avx2.h"
#include "lanes_avx512.h"
#elif defined(ROM_ARM)
#include "lanes_neon.h"
#endif

/* Inside a job, AT(name) is that name's form for the level being compiled. */
#define lanes AT(lanes)
#define v_all AT(v_all)
#define v_load AT(v_load)
#define v_load_first AT(v_load_first)
#define v_store AT(v_store)
#define v_store_first AT(v_store_first)
#define v_from_int4 AT(v_from_int4)
#define v_from_trellis AT(v_from_trellis)
#define v_from_int8 AT(v_from_int8)
#define v_from_float16 AT(v_from_float16)
#define v_add AT(v_add)
#define v_sub AT(v_sub)
#define v_mul AT(v_mul)
#define v_min AT(v_min)
#define v_max AT(v_max)
#define v_fma AT(v_fma)
#define v_abs AT(v_abs)
#define v_sum AT(v_sum)
#define v_largest AT(v_largest)
#define v_less AT(v_less)
#define v_at_most AT(v_at_most)
#define v_keep AT(v_keep)
#define v_count_from AT(v_count_from)
#define v_high_half AT(v_high_half)
#define v_low_half AT(v_low_half)
#define v_store_int8 AT(v_store_int8)

/* A mask of the first n lanes, for any n >= 0. */
ROM_INLINE unsigned rom_first_lanes(int64_t n) { return n >= 16 ? 0xffffu : (1u << n) - 1; }

#endif
