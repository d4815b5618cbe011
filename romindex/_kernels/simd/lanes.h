/* A vector of 16 floats, on every instruction set.
 *
 * A job is written once over these names and compiled for each level by each_level.h. Lanes are
 * summed in one order everywhere, so all levels with a fused multiply-add give the same bits.
 *
 *   v_load_first(p, n), v_store_first(p, v, n)   the first n < 16 lanes; the rest load as zero
 *   v_from_int4(p)      8 bytes: low nibbles, then high nibbles, each standing for one of ROM_INT4_LEVELS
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

/* Closer together near zero, where most residuals lie. */
#define ROM_INT4_LEVELS -120, -91, -68, -49, -34, -22, -12, -4, 4, 12, 22, 34, 49, 68, 91, 120
static const int8_t rom_int4_levels[16] = {ROM_INT4_LEVELS};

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
