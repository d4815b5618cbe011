/* The few nearest centroids of many points, by the byte products of byte_panels.h.
 *
 * A point keeps the best centroid that it has met in each of ROM_BINS bins, which takes no branch and no
 * sort. Its nearest is always among those; its r-th is lost to a nearer one about r times in ROM_BINS.
 */
#ifndef ROM_PROPOSALS_H
#define ROM_PROPOSALS_H

#include <float.h>

#include "bounds.h"
#include "shortlist.h"

#define ROM_BINS 64

/* Each group of centroids starts at a multiple of 32 places. A spare place has a term of FLT_MAX. */
typedef struct {
    rom_rounded_queries rounded;
    float *terms; /* the squared length of each, as it was rounded, plus its bias */
    int32_t *cells;
} rom_centroid_panels;

typedef struct {
    int8_t *bytes; /* room for a stride */
    float step;
    float scores[ROM_BINS];
    int32_t cells[ROM_BINS];
} rom_seeker;

#define ROM_JOB "proposals_job.h"
#include "each_level.h"

#define rom_start_seeker(level, ...) ROM_DISPATCH(level, rom_start_seeker, __VA_ARGS__)
#define rom_offer_centroids(level, ...) ROM_DISPATCH(level, rom_offer_centroids, __VA_ARGS__)
#define rom_take_proposals(level, ...) ROM_DISPATCH(level, rom_take_proposals, __VA_ARGS__)

#endif
