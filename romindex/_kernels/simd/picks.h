/* Picks the blocks of cells that are worth scanning, by their summaries, and scans those.
 *
 * A block's summary is a code like a row's, which scores as the block's best rows may. So summaries lie in
 * blocks too, one lane for each block of their cell.
 */
#ifndef ROM_PICKS_H
#define ROM_PICKS_H

#include "lookup.h"

/* A pick is a block's number, and above that, how many of its slots are empty. */
#define ROM_PICK_BITS 28

ROM_INLINE uint32_t rom_last_pick(int64_t block, int64_t n_rows) {
    return (uint32_t)block | (uint32_t)(-n_rows & 15) << ROM_PICK_BITS;
}

ROM_INLINE uint32_t rom_block_of(uint32_t pick) { return pick & ((1u << ROM_PICK_BITS) - 1); }

typedef struct {
    uint32_t *blocks; /* both have room for 32 more than are picked */
    float *bases;
    int64_t n;
} rom_picks;

/* One cell, as a query sees it. */
typedef struct {
    uint32_t first_block, n_rows;
    uint32_t first_summary, n_summaries; /* where their blocks begin; how many hold, for its first blocks */
    float base;
    float floor; /* blocks that score at most this were scanned before; -infinity at the first visit */
} rom_opening;

/* Loaded from place e, it is infinite in its last e lanes. */
static const float rom_endless_tail[32] = {[16 ... 31] = INFINITY};

/* Blocks are scored first, and their best rows picked out afterwards. This many keep the scores in cache. */
enum { ROM_SCORED_AT_ONCE = 1024 };

#define ROM_JOB "picks_job.h"
#include "each_level.h"

#define rom_pick_cells(level, ...) ROM_DISPATCH(level, rom_pick_cells, __VA_ARGS__)
#define rom_open_cells(level, ...) ROM_DISPATCH(level, rom_open_cells, __VA_ARGS__)
#define rom_pick_blocks(level, ...) ROM_DISPATCH(level, rom_pick_blocks, __VA_ARGS__)
#define rom_score_picks(level, ...) ROM_DISPATCH(level, rom_score_picks, __VA_ARGS__)
#define rom_scan_picks(level, ...) ROM_DISPATCH(level, rom_scan_picks, __VA_ARGS__)

#endif
