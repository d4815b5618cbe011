/* What differs between instruction sets. Included once for each T_REAL.
 *
 * T_BYTES      the width of a vector
 * T_STAGES     a pass does this many butterfly stages, on 2^T_STAGES registers
 * T_TILE_ROWS  rows that a dense product takes at once
 * T_FMA        a * b + c
 * T_POSITIVE   a bit for each lane that is above zero */

#if T_SIZE == 4
#define T_BY_SIZE(for_float, for_double) for_float
#else
#define T_BY_SIZE(for_float, for_double) for_double
#endif

#define T_FORM scalar
#define T_TARGET
#define T_BYTES T_SIZE
#define T_FMA(a, b, c) ((a) * (b) + (c))
#include "form.h"

#define T_FORM portable
#define T_TARGET
#define T_BYTES 16
#define T_STAGES 3
#define T_TILE_ROWS 1
#define T_FMA(a, b, c) ((a) * (b) + (c))
#define T_POSITIVE(v) ((v[0] > 0) | (v[1] > 0) << 1 | T_BY_SIZE((v[2] > 0) << 2 | (v[3] > 0) << 3, 0))
#include "form.h"

#if defined(ROM_X86)
#define T_FORM avx2
#define T_TARGET ROM_AVX2
#define T_BYTES 32
#define T_STAGES 3
#define T_TILE_ROWS 3
#define T_FMA T_BY_SIZE(_mm256_fmadd_ps, _mm256_fmadd_pd)
#define T_POSITIVE(v)                                                                \
    T_BY_SIZE(_mm256_movemask_ps(_mm256_cmp_ps(v, _mm256_setzero_ps(), _CMP_GT_OQ)), \
              _mm256_movemask_pd(_mm256_cmp_pd(v, _mm256_setzero_pd(), _CMP_GT_OQ)))
#include "form.h"

#define T_FORM avx512
#define T_TARGET ROM_AVX512
#define T_BYTES 64
#define T_STAGES 4
#define T_TILE_ROWS 8
#define T_FMA T_BY_SIZE(_mm512_fmadd_ps, _mm512_fmadd_pd)
#define T_POSITIVE(v)                                                 \
    T_BY_SIZE(_mm512_cmp_ps_mask(v, _mm512_setzero_ps(), _CMP_GT_OQ), \
              _mm512_cmp_pd_mask(v, _mm512_setzero_pd(), _CMP_GT_OQ))
#include "form.h"

#elif defined(ROM_ARM)
#define T_FORM neon
#define T_TARGET
#define T_BYTES 16
#define T_STAGES 4
#define T_TILE_ROWS 3
#define T_FMA(a, b, c) T_BY_SIZE(vfmaq_f32, vfmaq_f64)(c, a, b)
#define T_POSITIVE(v)                                                           \
    T_BY_SIZE(vaddvq_u32(vandq_u32(vcgtzq_f32(v), ((uint32x4_t){1, 2, 4, 8}))), \
              vaddvq_u64(vandq_u64(vcgtzq_f64(v), ((uint64x2_t){1, 2}))))
#include "form.h"
#endif

#undef T_BY_SIZE
#undef T_REAL
#undef T_TYPE
#undef T_SIZE
