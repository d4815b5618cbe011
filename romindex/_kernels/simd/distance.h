/* Scores of stored rows against a float query. A stored row is anchor + scale * code. */
#ifndef ROM_DISTANCE_H
#define ROM_DISTANCE_H

#include "growing.h"

enum { ROM_INT4, ROM_TRELLIS, ROM_INT8, ROM_FLOAT16, ROM_FLOAT32 };

static const int8_t rom_int4_levels[16] = {-120, -91, -68, -49, -34, -22, -12, -4,
                                           4,    12,  22,  34,  49,  68,  91,  120};

/* A trellis row of ROM_NUDGED values or more ends in a nibble for each lane. That picks one of the lane's
 * first eight levels, and moves it down or up by the mean of the largest of eight errors. */
enum { ROM_NUDGED = 128, ROM_NUDGE = 5 };
static const int8_t rom_nudges[30] = {[14] = -ROM_NUDGE, [15] = ROM_NUDGE};

typedef struct {
    int format;
    int scaled; /* 0 if every scale is 1 */
    int64_t n_rows, width, n_anchors;
    rom_growing codes; /* padded to 16 values a row, but for float32 */
    rom_growing scales, anchor_of;
    const float *anchors;       /* in the codes' coordinates, which for a trellis are rotated */
    const float *plain_anchors; /* in those of the rows */
    float inverse_unit;         /* a power of two that brings rows to a length near 1 */
} rom_store;

/* With t = (row - target) * inverse_unit, a row's score is |t|^2, or -2 t.weights if there are weights. */
typedef struct {
    const float *target, *weights;
    float *shift;   /* (target - anchor) * inverse_unit, in `width` floats rounded up to 16 */
    int64_t anchor; /* which anchor `shift` was made for; start at -1 */
} rom_ruler;

ROM_INLINE float rom_scale_of(const rom_store *store, int64_t row) {
    return store->scaled ? *(const float *)rom_item(&store->scales, row) : 1.0f;
}

/* Clamped, because nothing has checked the numbers in a mapped file. */
ROM_INLINE int64_t rom_anchor_of(const rom_store *store, int64_t row) {
    int64_t anchor = store->n_anchors > 1 ? *(const uint16_t *)rom_item(&store->anchor_of, row) : 0;
    return anchor < store->n_anchors ? anchor : 0;
}

/* Fetches a row's first line and its factors. Done early, this hides the look-up of their pages. */
ROM_INLINE void rom_touch_row(const rom_store *store, int64_t row) {
    __builtin_prefetch(rom_item(&store->codes, row));
    if (store->scaled) __builtin_prefetch(rom_item(&store->scales, row));
    if (store->n_anchors > 1) __builtin_prefetch(rom_item(&store->anchor_of, row));
}

ROM_INLINE void rom_prefetch_row(const rom_store *store, int64_t row) {
    rom_touch_row(store, row);
    rom_prefetch(rom_item(&store->codes, row), store->codes.stride);
}

#define ROM_JOB "distance_job.h"
#include "each_level.h"

#define rom_score_rows(level, ...) ROM_DISPATCH(level, rom_score_rows, __VA_ARGS__)
#define rom_decode_residual(level, ...) ROM_DISPATCH(level, rom_decode_residual, __VA_ARGS__)
#define rom_decode(level, ...) ROM_DISPATCH(level, rom_decode, __VA_ARGS__)

#endif
