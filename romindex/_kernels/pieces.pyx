"""The search of many chosen rows: cells are probed as usual, but only their chosen rows count.

What a cell holds of them, its *piece*, is worked out when a query first needs it, so a new filter costs
only the cells that its queries reach. Threads may race to do so, and then write the same thing. Whether a
piece is kept, and in which form, changes no answer.
"""

import numpy as np

from libc.math cimport log
from libc.stdint cimport int64_t, uint16_t, uint32_t, uint64_t, uintptr_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from . cimport cpu
from .cells cimport GROWTH, CellScan, Walk
from .native cimport rom_arena, rom_filter, rom_item, take
from .query cimport Job, Query
from .router cimport ListsView, Route
from .subsets cimport (
    rom_acquire,
    rom_copy_lane,
    rom_exchange,
    rom_fetch_add,
    rom_mark_chosen,
    rom_piece,
    rom_release,
    rom_scan_pieces,
)

cdef extern from *:
    int __builtin_ctz(uint32_t) nogil

cdef double MOST_COPIED = 0.6  # of a cell's rows; past this, masks on its own blocks are about as quick
cdef double LEAST_ROWS = 0.4  # of those in a usual first round; an easy query's own round has about so many
# Where one row in t is chosen, the k-th best of them is the (k t)-th of all, and so needs the smaller margin
# of that k. From k = 10 to 100, calibrated margins fall by 0.07 to 0.4 for each factor of e.
cdef double EASING = 0.15, MOST_THINNING = 10
cdef uint32_t UNCOUNTED = <uint32_t>-1

# A cell's handle is one of the first two, or the address of its piece, plus IS_COPY if that is no mere masks.
# A piece is kept only at the second visit, since many a filter comes just once.
cdef enum:
    UNVISITED = 0
    VISITED = 2
    IS_COPY = 1


cdef class Tally:
    """The bytes that a cache holds, to which any thread may add. No piece is kept once they pass `most`."""

    cdef uint64_t used
    cdef public int64_t most

    @property
    def nbytes(self):
        return <int64_t>rom_acquire(&self.used)

    @nbytes.setter
    def nbytes(self, int64_t nbytes):
        rom_release(&self.used, nbytes)

    @property
    def is_over(self):
        return <int64_t>rom_acquire(&self.used) > self.most

    def add(self, int64_t nbytes):
        rom_fetch_add(&self.used, nbytes)


cdef class Pool:
    """Memory that is handed out on cache lines, and released together."""

    cdef Tally tally
    cdef uint64_t used
    cdef uint64_t newest  # the address of a block, which starts with that of the one before

    def __cinit__(self, Tally tally not None):
        self.tally = tally

    def __dealloc__(self):
        cdef uint64_t* block
        while self.newest:
            block = <uint64_t*><uintptr_t>self.newest
            self.newest = block[0]
            free(block)

    @property
    def nbytes(self):
        return rom_acquire(&self.used)

    cdef char* reserve(self, int64_t nbytes) noexcept nogil:
        """NULL if there is no room."""
        cdef int64_t whole = nbytes + 80  # with the link, the way to a line's start, and malloc's own note
        if <int64_t>rom_acquire(&self.tally.used) > self.tally.most:
            return NULL
        cdef uint64_t* block = <uint64_t*>malloc(nbytes + 64)
        if block == NULL:
            return NULL
        rom_fetch_add(&self.tally.used, whole)
        rom_fetch_add(&self.used, whole)
        block[0] = rom_exchange(&self.newest, <uintptr_t>block)
        return <char*>((<uintptr_t>block + 64) & ~<uintptr_t>63)


cdef class Pieces:
    """The rows in the bitmap `chosen`, by cell, for lists whose cells have at least `n_listed` entries.

    Any later entries must be of other rows.
    """

    cdef rom_filter chosen
    cdef uint32_t* counts
    cdef uint32_t* lengths  # of a kept piece, in lanes
    cdef uint64_t* handles
    cdef ListsView counted  # lends the counts to the stopping rule
    cdef readonly Pool pool
    cdef readonly int64_t n_dropped  # by the `extend` that made it
    cdef tuple owners

    def __init__(self, const uint64_t[::1] chosen, const uint32_t[::1] n_listed, int64_t code_bytes,
                 Pool pool not None):
        cdef uint32_t[::1] counts = np.full(n_listed.shape[0], UNCOUNTED, np.uint32)
        cdef uint64_t[::1] handles = np.zeros(n_listed.shape[0], np.uint64)
        cdef uint32_t[::1] lengths = np.zeros(n_listed.shape[0], np.uint32)
        self.owners, self.pool = (chosen, n_listed, counts, handles, lengths), pool
        self.chosen = rom_filter(&chosen[0], chosen.shape[0])
        self.counts, self.handles, self.lengths = &counts[0], &handles[0], &lengths[0]
        self.counted = ListsView.__new__(ListsView)
        self.counted.counts, self.counted.code_bytes = self.counts, code_bytes

    def extend(self, const uint64_t[::1] chosen, const uint32_t[::1] n_listed):
        """For a bitmap with more rows, all of them listed since. Only cells that grew lose their pieces."""
        cdef Pieces grown = Pieces(chosen, n_listed, self.counted.code_bytes, self.pool)
        cdef const uint32_t[::1] before = self.owners[1]
        cdef int64_t cell
        for cell in range(n_listed.shape[0]):
            if n_listed[cell] == before[cell]:
                grown.handles[cell] = rom_acquire(&self.handles[cell])
                grown.counts[cell], grown.lengths[cell] = self.counts[cell], self.lengths[cell]
            else:
                grown.n_dropped += rom_acquire(&self.handles[cell]) > VISITED
        return grown

    cdef int find(self, ListsView lists, uint32_t cell, rom_piece* piece, rom_arena* arena) except -1 nogil:
        """All of the piece but its base. The cell must hold a chosen row."""
        cdef uint64_t handle = rom_acquire(&self.handles[cell])
        piece.blocks = rom_item(&lists.blocks, lists.starts[cell])
        piece.rows = <const uint32_t*>rom_item(&lists.rows, lists.starts[cell])
        if handle <= VISITED:
            return self.cut(lists, cell, piece, handle == VISITED, arena)
        cdef const char* kept = <const char*><uintptr_t>(handle & ~<uint64_t>IS_COPY)
        piece.n_rows, piece.masks = self.lengths[cell], <const uint16_t*>kept
        if handle & IS_COPY:
            piece.blocks, piece.masks = kept, NULL
            piece.rows = <const uint32_t*>(kept + (piece.n_rows + 15) // 16 * lists.blocks.stride)
        return 0

    cdef int cut(self, ListsView lists, uint32_t cell, rom_piece* piece, bint is_wanted,
                 rom_arena* arena) except -1 nogil:
        """Narrows a whole cell to its chosen rows. Keeps the piece if it is wanted, and the pool has room."""
        cdef int64_t n_listed = lists.counts[cell], n_masks = (n_listed + 15) // 16
        cdef uint16_t* masks = <uint16_t*>take(arena, 2 * n_masks)
        cdef int64_t count = rom_mark_chosen(self.chosen, piece.rows, n_listed, masks,
                                             <const char*>piece.rows + 512)
        while n_masks and not masks[n_masks - 1]:  # an earlier state may lack those blocks
            n_masks -= 1
        piece.masks, piece.n_rows = masks, 16 * n_masks
        if not is_wanted:
            rom_release(&self.handles[cell], VISITED)
            return 0
        cdef bint is_copy = count <= MOST_COPIED * piece.n_rows
        cdef char* kept = self.pool.reserve(
            (count + 15) // 16 * (lists.blocks.stride + 64) if is_copy else 2 * n_masks)
        if kept == NULL:
            return 0
        if is_copy:
            copy_piece(piece, count, lists.code_bytes, kept)
        else:
            memcpy(kept, masks, 2 * n_masks)
        self.lengths[cell] = piece.n_rows  # it follows from the chosen rows alone, so racing threads agree
        rom_release(&self.handles[cell], <uintptr_t>kept | (IS_COPY if is_copy else 0))
        return 0


cdef void copy_piece(rom_piece* piece, int64_t count, int64_t code_bytes, char* blocks) noexcept nogil:
    """Turns a piece with masks into a copy of its `count` rows: their blocks, and then their numbers."""
    cdef int64_t block, lane, n = 0, block_bytes = 16 * code_bytes + 64, n_blocks = (count + 15) // 16
    cdef uint32_t* rows = <uint32_t*>(blocks + n_blocks * block_bytes)
    cdef uint32_t mask
    memset(blocks, 0, n_blocks * (block_bytes + 64))
    for block in range((piece.n_rows + 15) // 16):
        mask = piece.masks[block]
        while mask:
            lane, mask = __builtin_ctz(mask), mask & (mask - 1)
            rom_copy_lane(piece.blocks + block * block_bytes, lane, blocks + n // 16 * block_bytes, n % 16,
                          code_bytes)
            rows[n] = piece.rows[16 * block + lane]
            n += 1
    piece.blocks, piece.rows, piece.masks, piece.n_rows = blocks, rows, NULL, count


cdef class PieceScan(CellScan):
    """`share` is that of the rows of `whole` that are chosen."""

    cdef Pieces pieces

    def __init__(self, CellScan whole not None, Pieces pieces not None, double share):
        self.follow(whole)
        self.pieces, self.counted = pieces, pieces.counted
        self.scan_work *= share

    cdef void count_rows(self, const Route* route) noexcept nogil:
        cdef int64_t i
        cdef uint32_t cell
        cdef const uint32_t* rows
        cdef const char* ahead
        for i in range(route.n):
            cell = route.cells[i]
            if self.pieces.counts[cell] == UNCOUNTED:
                rows = <const uint32_t*>rom_item(&self.lists.rows, self.lists.starts[cell])
                ahead = rom_item(&self.lists.rows, self.lists.starts[route.cells[min(i + 1, route.n - 1)]])
                self.pieces.counts[cell] = rom_mark_chosen(
                    self.pieces.chosen, rows, self.lists.counts[cell], NULL, ahead)

    cdef int start_walk(self, Query* query, Job* job, rom_arena* arena) except -1 nogil:
        """The first round also goes by rows, since the chosen ones may be thin here and dense far away."""
        cdef Walk* walk = <Walk*>query.walk
        cdef double usual = job.settings.probes * self.scan_work / self.n_cells / (self.lists.code_bytes + 4)
        cdef int64_t stop, n_rows
        CellScan.start_walk(self, query, job, arena)
        cdef int64_t least = walk.stop
        walk.stop = 0
        while True:
            stop = n_rows = 0
            while stop < walk.route.n and (stop < least or n_rows < LEAST_ROWS * usual):
                n_rows += self.pieces.counts[walk.route.cells[stop]]
                stop += 1
            if n_rows >= LEAST_ROWS * usual or walk.n_routed == self.n_cells:
                self.plan_round(query, stop)
                return 0
            self.extend_route(query, GROWTH * walk.n_routed, arena)

    cdef int64_t find_stop(self, Query* query, const Job* job, float* cut) except -1 nogil:
        cdef Walk* walk = <Walk*>query.walk
        cdef Job eased = job[0]
        cdef int64_t i, n_chosen = 1, n_listed = 1
        for i in range(walk.stop):
            n_chosen += self.pieces.counts[walk.route.cells[i]]
            n_listed += self.lists.counts[walk.route.cells[i]]
        eased.settings.cell_margin -= EASING * log(min(n_listed / <double>n_chosen, MOST_THINNING))
        return CellScan.find_stop(self, query, &eased, cut)

    cdef int scan_round(self, Query* query, const Job* job, rom_arena* arena) except -1 nogil:
        cdef Walk* walk = <Walk*>query.walk
        cdef int64_t i, n = walk.stop - walk.start
        cdef rom_piece* pieces = <rom_piece*>take(arena, n * sizeof(rom_piece))
        cdef uint32_t cell
        for i in range(n):
            cell, pieces[i].base = walk.route.cells[walk.start + i], walk.route.keys[walk.start + i]
            self.pieces.find(self.lists, cell, &pieces[i], arena)
            if self.router.local:
                self.router.aim_at_cell(&walk.probe, cell, walk.residual)
                rom_scan_pieces(cpu.level, &pieces[i], 1, &walk.tables, &query.shortlist)
        if not self.router.local:
            rom_scan_pieces(cpu.level, pieces, n, &walk.tables, &query.shortlist)
        return 0
