# Picks the blocks of some cells by their summaries.

from libc.float cimport FLT_MAX
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint32_t

from . cimport cpu
from .native cimport (
    open_picks,
    rom_arena,
    rom_count_at_most,
    rom_growing,
    rom_lower_cut,
    rom_open_cells,
    rom_opening,
    rom_pick_blocks,
    rom_picks,
    rom_score_picks,
    rom_tables,
    take_floats,
)

cdef enum:
    WHOLE_CELLS = 1  # are scanned whatever their summaries say, so that a row's copy is surely found

# Which blocks of its cells a round scans: those with no summary, and those whose keys are under the cut.
cdef struct Sieve:
    const rom_growing* summaries
    const uint32_t* starts  # of each cell's summaries
    const uint32_t* grouped  # how many of its entries they cover
    int64_t first  # the place in the query's whole route of the first of these cells
    int64_t n_visited  # the cells of that route which earlier rounds have scanned up to the floor
    float floor, cut
    double share  # if under 1, the cut falls, at most to the first cell's key, until about this share is left
    int64_t n_read  # blocks, of rows and of summaries


cdef inline rom_opening open_cell(const Sieve* sieve, int64_t place, uint32_t cell, uint32_t first_block,
                                  uint32_t n_rows, float key) noexcept nogil:
    cdef int64_t grouped = sieve.grouped[cell] if place >= WHOLE_CELLS else 0
    # The block in which later entries begin has outgrown its summary.
    cdef int64_t n_summaries = (grouped + 15 * (grouped == n_rows)) // 16
    return rom_opening(first_block, n_rows, sieve.starts[cell], n_summaries, key,
                       sieve.floor if place < sieve.n_visited else -INFINITY)


cdef inline int sift(Sieve* sieve, const rom_opening* cells, int64_t n_cells, const rom_tables* tables,
                     rom_picks* picks, rom_arena* arena) except -1 nogil:
    cdef int64_t i, n_blocks = 0, n_summed = 0
    cdef rom_picks summaries
    for i in range(n_cells):
        n_blocks += (<int64_t>cells[i].n_rows + 15) // 16
        n_summed += (cells[i].n_summaries + 15) // 16
    open_picks(&summaries, n_summed, arena)
    cdef uint32_t* owners = <uint32_t*>take_floats(arena, n_summed + 32)
    cdef float* keys = take_floats(arena, 16 * n_summed)
    rom_open_cells(cpu.level, cells, n_cells, &summaries, owners, picks)
    rom_score_picks(cpu.level, sieve.summaries, &summaries, tables, keys)

    cdef int64_t count, want = <int64_t>(sieve.share * n_blocks) + 1, most = want + want // 8
    if sieve.share < 1 and picks.n < want:
        count = rom_count_at_most(cpu.level, keys, 16 * n_summed, min(sieve.cut, FLT_MAX))
        sieve.cut = rom_lower_cut(cpu.level, keys, 16 * n_summed, want - picks.n, most - picks.n,
                                  cells[0].base, sieve.cut, &count)
    elif sieve.share < 1:
        sieve.cut = cells[0].base
    rom_pick_blocks(cpu.level, cells, &summaries, owners, keys, sieve.cut, picks)
    sieve.n_read += n_summed + picks.n
    return 0
