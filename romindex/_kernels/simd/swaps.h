/* Finds the entries of two blocks that would each be better off in the other.
 *
 * A block's sum is that of its 16 codes, as 1 and -1. The longer the sums, the more a summary tells of its
 * rows. An entry's product with a sum comes by table look-up, as if the sum were a query.
 */
#ifndef ROM_SWAPS_H
#define ROM_SWAPS_H

#include "lookup.h"

/* The entry of one block that gains most by moving to another. */
typedef struct {
    float gain;
    int32_t lane;
} rom_mover;

#define ROM_JOB "swaps_job.h"
#include "each_level.h"

#define rom_find_movers(level, ...) ROM_DISPATCH(level, rom_find_movers, __VA_ARGS__)
#define rom_swap_if_better(level, ...) ROM_DISPATCH(level, rom_swap_if_better, __VA_ARGS__)

#endif
