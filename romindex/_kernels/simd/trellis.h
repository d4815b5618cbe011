/* Finds the nibbles whose trellis levels lie nearest to a row, by Viterbi's algorithm.
 *
 * A value's level depends on its own nibble and on the one before (lanes.h), so a row is a path through 16
 * states. The best path leaves 0.6 of the squared error of the best 16 fixed levels. */
#ifndef ROM_TRELLIS_H
#define ROM_TRELLIS_H

#include "distance.h"

/* Each level, as [the nibble before][the nibble] and the other way round. */
typedef struct {
    float from[16][16], to[16][16];
} rom_branches;

static inline void rom_list_branches(rom_branches *branches) {
    for (int before = 0; before < 16; before++)
        for (int nibble = 0; nibble < 16; nibble++)
            branches->from[before][nibble] = branches->to[nibble][before] =
                (float)rom_trellis_level(before, nibble);
}

#define ROM_JOB "trellis_job.h"
#include "each_level.h"

#define rom_find_path(level, ...) ROM_DISPATCH(level, rom_find_path, __VA_ARGS__)

#endif
