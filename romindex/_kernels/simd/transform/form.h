/* Compiles every job in the form that forms.h has just described. T(job) is its name in that form. */

#define T(job) T_JOIN(job, T_TYPE, T_FORM)
#define T_LANES (T_BYTES / T_SIZE)
#define T_VECTOR T(vector)
#define T_INLINE T_TARGET ROM_INLINE
#define T_FUNCTION T_TARGET static __attribute__((noinline, unused))

#if T_LANES == 1
typedef T_REAL T_VECTOR;
#else
typedef T_REAL T_VECTOR __attribute__((vector_size(T_BYTES)));
#endif
typedef T_VECTOR T(unaligned) __attribute__((aligned(T_SIZE), may_alias));

T_INLINE T_VECTOR T(load)(const T_REAL *from) { return *(const T(unaligned) *)from; }
T_INLINE void T(store)(T_REAL *to, T_VECTOR value) { *(T(unaligned) *)to = value; }
T_INLINE T_VECTOR T(splat)(T_REAL value) { return value - (T_VECTOR){0}; }

#include "hadamard.h"
#include "factors.h"
#include "product.h"
#if T_LANES > 1
#include "dense.h"
#include "signs.h"
#endif

#undef T
#undef T_LANES
#undef T_VECTOR
#undef T_INLINE
#undef T_FUNCTION
#undef T_FORM
#undef T_TARGET
#undef T_BYTES
#undef T_STAGES
#undef T_TILE_ROWS
#undef T_FMA
#undef T_POSITIVE
