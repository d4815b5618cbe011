# Reads the codes that a round of cells.pyx has planned.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint32_t

from . cimport cpu
from .cells cimport CellScan, Walk
from .native cimport (
    open_picks,
    rom_arena,
    rom_find_cut,
    rom_item,
    rom_opening,
    rom_pick_blocks,
    rom_picks,
    rom_scan_picks,
    rom_thin_picks,
    take,
)
from .query cimport Job, Query, spend
from .router cimport Route

cdef enum:
    WHOLE_CELLS = 1  # are scanned whatever their summaries say, so that a row's copy is surely found
    OPENING_WORK = 128  # a cell's bookkeeping costs as much as reading this many bytes


cdef inline int scan_round(CellScan finder, Query* query, Job* job, rom_arena* arena) except -1 nogil:
    cdef Walk* walk = <Walk*>query.walk
    cdef Route part = Route(&walk.route.cells[walk.start], &walk.route.keys[walk.start],
                            walk.stop - walk.start)
    # If the cut has risen, the cells of earlier rounds give more of their blocks.
    cdef int64_t i, first = 0 if walk.floor < walk.cut else walk.start
    cdef int64_t step = 1 if finder.router.local else walk.stop - first
    cdef rom_picks picks
    if walk.floor == walk.cut == INFINITY:
        finder.router.scan(finder.lists, &part, &walk.probe, &query.shortlist, arena)
        return spend(job, query.round_work)
    query.round_work = 0
    for i in range((walk.stop - first) // max(step, 1)):
        if finder.router.local:
            finder.router.aim_at_cell(&walk.probe, walk.route.cells[first + i], walk.residual)
        pick_blocks(finder, query, first + i, step, job, &picks, arena)
        rom_scan_picks(cpu.level, &finder.lists.blocks, &picks, &walk.tables, &query.shortlist)
    return spend(job, query.round_work)


cdef inline int pick_blocks(CellScan finder, Query* query, int64_t first, int64_t n_cells, const Job* job,
                            rom_picks* picks, rom_arena* arena) except -1 nogil:
    """The blocks of some of the route's cells that the cut lets through. Counts their cost in `round_work`.

    A first round lowers its cut until only about the `block_share` of its cells' blocks is left.
    """
    cdef Walk* walk = <Walk*>query.walk
    cdef int64_t i, n_blocks = 0, n_read = 0, stride = finder.lists.blocks.stride
    cdef rom_opening* cells = <rom_opening*>take(arena, n_cells * sizeof(rom_opening))
    cdef bint is_local = finder.router.local
    for i in range(n_cells):
        cells[i] = open_cell(finder, walk, first + i)
        n_blocks += (cells[i].n_rows + 15) // 16
        n_read += (cells[i].n_summaries + 15) // 16
    open_picks(picks, n_blocks, arena)
    rom_pick_blocks(cpu.level, cells, n_cells, &walk.tables, walk.cut, picks)

    cdef int64_t want = <int64_t>(job.settings.block_share * n_blocks) + 1, most = want + want // 8
    cdef float cut
    if not (walk.start or walk.lead or is_local) and picks.n > most:
        cut = min(max(rom_find_cut(cpu.level, picks.keys, picks.n, want, most), walk.route.keys[0]), walk.cut)
        walk.lead, walk.cut = walk.cut - cut, cut
        rom_thin_picks(cpu.level, picks, cut)
    query.round_work += (n_read + picks.n) * stride
    query.round_work += n_cells * (OPENING_WORK + 8 * finder.router.width * is_local)
    return 0


cdef inline rom_opening open_cell(CellScan finder, const Walk* walk, int64_t place) noexcept nogil:
    cdef uint32_t cell = walk.route.cells[place]
    cdef int64_t n_rows = finder.lists.counts[cell], grouped = finder.summaries.counts[cell]
    if grouped < n_rows:  # the block in which later entries begin has outgrown its summary
        grouped -= grouped % 16
    return rom_opening(
        rom_item(&finder.summaries.blocks, finder.summaries.starts[cell]),
        (grouped + 15) // 16 if place >= WHOLE_CELLS else 0, finder.lists.starts[cell], n_rows,
        walk.route.keys[place], walk.floor if place < walk.start else -INFINITY)
