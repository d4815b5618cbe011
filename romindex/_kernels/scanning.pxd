# Reads the codes that a round of cells.pyx has planned: for one query, or cell by cell for many.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memcpy, memset

from . cimport cpu
from .cells cimport CellScan, Walk
from .native cimport (
    rom_arena,
    rom_arena_close,
    rom_arena_open,
    rom_block_of,
    rom_find_cut,
    rom_item,
    rom_opening,
    rom_pick_blocks,
    rom_picks,
    rom_prefetch,
    rom_scan_picks,
    rom_shortlist,
    rom_span,
    rom_tables,
    rom_thin_picks,
    rom_visit_picks,
    rom_visit_span,
    rom_visitor,
    take,
    take_floats,
)
from .query cimport Job, Query, spend
from .router cimport Route

cdef enum:
    WHOLE_CELLS = 1  # are scanned whatever their summaries say, so that a row's copy is surely found
    FETCHED_BYTES = 1536  # of the first summaries are asked for at once: as many lines as can be awaited
    OPENING_WORK = 128  # a cell's bookkeeping costs as much as reading this many bytes
    MOST_HELD = 1 << 20  # visits and picks of a batch, before they are scanned: about ten megabytes

# One query's turn at a cell.
cdef struct Visit:
    Query* query
    const uint32_t* blocks  # its picks there; NULL for the whole cell
    uint32_t cell, n_picks
    float key


cdef inline bint skips_blocks(const Walk* walk) noexcept nogil:
    """Whether the present round, or an earlier one whose cells it completes, goes by summaries."""
    return min(walk.floor, walk.cut) < INFINITY


cdef inline int64_t find_first(const Walk* walk) noexcept nogil:
    """The first place in the route that the round reads: if the cut has risen, earlier cells give more."""
    return 0 if walk.floor < walk.cut else walk.start


cdef inline int scan_alone(CellScan finder, Query* query, Job* job, rom_arena* arena) except -1 nogil:
    cdef Walk* walk = <Walk*>query.walk
    cdef Route part = Route(walk.route.cells + walk.start, walk.route.keys + walk.start, walk.stop - walk.start)
    cdef int64_t i, first = find_first(walk), step = 1 if finder.router.local else walk.stop - first
    cdef rom_picks picks
    if not skips_blocks(walk):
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
        if n_read * stride < FETCHED_BYTES:
            rom_prefetch(cells[i].summaries, min((cells[i].n_summaries + 15) // 16 * stride, FETCHED_BYTES))
        n_blocks += (cells[i].n_rows + 15) // 16
        n_read += (cells[i].n_summaries + 15) // 16
    picks.blocks = <uint32_t*>take_floats(arena, n_blocks + 32)
    picks.bases, picks.keys = take_floats(arena, n_blocks + 32), take_floats(arena, n_blocks + 32)
    rom_pick_blocks(cpu.level, cells, n_cells, &walk.tables, walk.cut, picks)

    cdef int64_t want = <int64_t>(job.settings.block_share * n_blocks) + 1, most = want + want // 8
    cdef float cut
    if not (walk.start or walk.lead or is_local) and picks.n > most:
        cut = min(max(rom_find_cut(cpu.level, picks.keys, picks.n, want, most), walk.route.keys[0]), walk.cut)
        walk.lead, walk.cut = walk.cut - cut, cut
        rom_thin_picks(cpu.level, picks, cut)
    query.round_work += (n_read + picks.n) * stride + n_cells * (OPENING_WORK + 8 * finder.router.width * is_local)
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


cdef inline int scan_together(CellScan finder, Query** queries, int64_t n, Job* job) except -1 nogil:
    """Reads each cell once for all the queries that probe it. Shortlists do not depend on the order."""
    cdef int64_t i, n_visits, n_held, most = 0, done = 0
    cdef Visit* visits
    cdef rom_arena held, scratch
    for i in range(n):
        most += (<Walk*>queries[i].walk).stop
    rom_arena_open(&held)
    rom_arena_open(&scratch)
    try:
        while done < n:
            visits = <Visit*>take(&held, min(most, MOST_HELD + finder.n_cells) * sizeof(Visit))
            n_visits = n_held = 0
            while done < n and n_visits + n_held < MOST_HELD:
                n_held += plan_visits(finder, queries[done], job, visits, &n_visits, &held, &scratch)
                rom_arena_close(&scratch)
                done += 1
            visit_by_cell(finder, visits, n_visits, job, &held)
            rom_arena_close(&held)
    finally:
        rom_arena_close(&scratch)
        rom_arena_close(&held)
    return 0


cdef inline int64_t plan_visits(CellScan finder, Query* query, Job* job, Visit* visits, int64_t* n_visits,
                                rom_arena* held, rom_arena* scratch) except -1 nogil:
    """Adds the query's visits, and returns how many picks they hold."""
    cdef Walk* walk = <Walk*>query.walk
    cdef int64_t i, start = 0, stop = 0, first = find_first(walk)
    cdef uint32_t cell, n_blocks
    cdef rom_picks picks
    if not skips_blocks(walk):
        query.shortlist.rows = NULL  # it will be offered rows, not slots
        for i in range(walk.start, walk.stop):
            visits[n_visits[0]] = Visit(query, NULL, walk.route.cells[i], 0, walk.route.keys[i])
            n_visits[0] += 1
        return 0
    query.round_work = 0
    pick_blocks(finder, query, first, walk.stop - first, job, &picks, scratch)
    spend(job, query.round_work)
    cdef const uint32_t* blocks = <const uint32_t*>memcpy(take(held, 4 * picks.n + 4), picks.blocks, 4 * picks.n)
    for i in range(first, walk.stop):
        cell, start = walk.route.cells[i], stop
        n_blocks = (finder.lists.counts[cell] + 15) // 16
        while stop < picks.n and rom_block_of(blocks[stop]) - finder.lists.starts[cell] < n_blocks:
            stop += 1
        visits[n_visits[0]] = Visit(query, blocks + start, cell, stop - start, walk.route.keys[i])
        n_visits[0] += stop > start
    return picks.n


cdef inline int visit_by_cell(CellScan finder, const Visit* visits, int64_t n, Job* job,
                              rom_arena* arena) except -1 nogil:
    cdef int64_t* ends = <int64_t*>memset(take(arena, 8 * finder.n_cells + 8), 0, 8 * finder.n_cells + 8)
    cdef Visit* ordered = <Visit*>take(arena, (n + 1) * sizeof(Visit))
    cdef int64_t i, cell, n_whole, busiest = 0, start = 0
    for i in range(n):
        ends[visits[i].cell + 1] += 1
    for cell in range(finder.n_cells):
        busiest = max(busiest, ends[cell + 1])
        ends[cell + 1] += ends[cell]
    for i in range(n):
        ordered[ends[visits[i].cell]] = visits[i]
        ends[visits[i].cell] += 1

    cdef rom_visitor* visitors = <rom_visitor*>take(arena, (busiest + 1) * sizeof(rom_visitor))
    cdef rom_visitor visitor
    cdef rom_span span
    for cell in range(finder.n_cells):
        span, n_whole = finder.lists.span(cell, 0), 0
        for i in range(start, ends[cell]):
            visitor = rom_visitor(&(<Walk*>ordered[i].query.walk).tables, &ordered[i].query.shortlist,
                                  ordered[i].key)
            if ordered[i].blocks == NULL:
                visitors[n_whole], n_whole = visitor, n_whole + 1
                continue
            if i + 2 < n:
                prepare_visits(ordered + i + 1)
            rom_visit_picks(cpu.level, &finder.lists.blocks, ordered[i].blocks, ordered[i].n_picks, &visitor)
        rom_visit_span(cpu.level, &span, <const uint32_t*>rom_item(&finder.lists.rows, span.first_slot // 16),
                       visitors, n_whole)
        spend(job, (ends[cell] - start) * span.n_rows * finder.lists.code_bytes)
        start = ends[cell]
    return 0


cdef inline void prepare_visits(const Visit* coming) noexcept nogil:
    """A visit is short, so what the next two will read is fetched now: the second's first, as it leads on."""
    cdef const rom_shortlist* shortlist = &coming[0].query.shortlist
    cdef const rom_tables* tables = &(<Walk*>coming[0].query.walk).tables
    rom_prefetch(&coming[1].query.walk, 8)
    rom_prefetch(&coming[1].query.shortlist, sizeof(rom_shortlist))
    rom_prefetch(coming[1].blocks, 4)
    rom_prefetch(shortlist.scores + shortlist.n, 64)
    rom_prefetch(shortlist.slots + shortlist.n, 64)
    rom_prefetch(tables.entries, min(32 * tables.code_bytes, FETCHED_BYTES))
