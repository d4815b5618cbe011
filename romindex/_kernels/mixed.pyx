"""The search of a few chosen rows: all their codes are scanned, whatever cells they are in.

A code is of a row less its cell's centroid, so a query first measures the centroids that these rows have.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint16_t, uint32_t, uint64_t, uintptr_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

from . cimport cpu
from .cells cimport CellScan, Walk
from .native cimport rom_arena, rom_growing, rom_item, rom_prefetch, take_floats, view_growing
from .query cimport Job, Query, spend
from .router cimport ListsView
from .subsets cimport ROM_MIXED_EXTRA, ROM_MIXED_KEYS, ROM_MIXED_ROWS, rom_copy_lane, rom_scan_mixed

cdef enum:
    AHEAD = 8  # rows whose blocks are on their way from memory while one is copied
    CELLS_PER_CHECK = 1024  # between two looks for Ctrl-C
    ROUTED_CELLS = 6  # enough to tell a query's misfit

cdef double CHEAP_MARGIN = 0.5  # taking this in full costs less than finding out whether a query needs it
cdef uint64_t NOWHERE = <uint64_t>-1  # the place of a row that no cell lists


def locate_rows(ListsView lists not None, const uint32_t[::1] n_known, int64_t first, int64_t stop):
    """The place of each row from `first` to `stop`: its cell times 2^32, plus its position there.

    They must all come after the first `n_known` entries of each cell. Of a row's two entries, that with the
    smaller residual counts, whose code errs less.
    """
    found = np.full(stop - first, NOWHERE, np.uint64)
    cdef uint64_t[::1] places = found
    cdef uint16_t[::1] sizes = np.full(stop - first, 0xffff, np.uint16)
    cdef int64_t start, cell, position, row
    cdef const char* blocks
    cdef const uint32_t* rows
    cdef const uint32_t* factors
    cdef uint16_t size
    for start in range(0, n_known.shape[0], CELLS_PER_CHECK):
        PyErr_CheckSignals()
        with nogil:
            for cell in range(start, min(start + CELLS_PER_CHECK, n_known.shape[0])):
                blocks = rom_item(&lists.blocks, lists.starts[cell])
                rows = <const uint32_t*>rom_item(&lists.rows, lists.starts[cell])
                for position in range(n_known[cell], lists.counts[cell]):
                    row = rows[position] - first
                    factors = <const uint32_t*>(blocks + (position // 16 + 1) * lists.blocks.stride) - 16
                    size = factors[position % 16] & 0x7fff  # of the factor that grows with the residual
                    if 0 <= row < stop - first and size < sizes[row]:  # a damaged file may list other rows
                        places[row], sizes[row] = <uint64_t>cell << 32 | position, size
    return found


cdef class MixedCodes:
    """The codes of `earlier`, if any, and then those of `rows`. `all_places` is from `locate_rows`."""

    cdef void* memory
    cdef char* blocks
    cdef uint32_t* cells  # of these rows, each once
    cdef int64_t n_rows, n_cells, block_bytes
    cdef readonly int64_t nbytes

    def __cinit__(self, ListsView lists not None, int64_t n_cells, const uint32_t[::1] rows,
                  all_places, MixedCodes earlier):
        cdef rom_growing known = view_growing(all_places)
        cdef uint64_t[::1] places = np.empty(rows.shape[0], np.uint64)
        cdef int64_t i, most = rows.shape[0] + (0 if earlier is None else earlier.n_rows)
        self.block_bytes = 16 * lists.code_bytes + ROM_MIXED_EXTRA
        self.nbytes = (most + 15) // 16 * self.block_bytes + 4 * min(most, n_cells) + 64
        self.memory = malloc(self.nbytes)
        cdef uint32_t* numbers = <uint32_t*>calloc(n_cells, 4)  # each cell's place in `cells`, plus 1
        try:
            if self.memory == NULL or numbers == NULL:
                raise MemoryError(f"no memory for {self.nbytes:,} bytes of a filter's codes")
            self.blocks = <char*>((<uintptr_t>self.memory + 63) & ~<uintptr_t>63)
            self.cells = <uint32_t*>(self.blocks + (most + 15) // 16 * self.block_bytes)
            if earlier is not None:
                self.n_rows, self.n_cells = earlier.n_rows, earlier.n_cells
                memcpy(self.blocks, earlier.blocks, (self.n_rows + 15) // 16 * self.block_bytes)
                memcpy(self.cells, earlier.cells, 4 * self.n_cells)
            with nogil:
                for i in range(rows.shape[0]):  # in a loop of their own, many of these reads overlap
                    places[i] = (<const uint64_t*>rom_item(&known, rows[i]))[0]
                for i in range(self.n_cells):
                    numbers[self.cells[i]] = i + 1
                for i in range(rows.shape[0]):
                    if i + AHEAD < rows.shape[0] and places[i + AHEAD] != NOWHERE:
                        rom_prefetch(find_block(lists, places[i + AHEAD]), lists.blocks.stride)
                    if places[i] != NOWHERE:
                        self.append(lists, rows[i], places[i], numbers)
        finally:
            free(numbers)

    def __dealloc__(self):
        free(self.memory)

    cdef void append(self, ListsView lists, uint32_t row, uint64_t place, uint32_t* numbers) noexcept nogil:
        cdef char* block = self.blocks + self.n_rows // 16 * self.block_bytes
        cdef char* extras = block + 16 * lists.code_bytes
        cdef int lane = self.n_rows % 16
        cdef uint32_t cell = place >> 32
        if not lane:
            memset(block, 0, self.block_bytes)
        if not numbers[cell]:
            self.cells[self.n_cells] = cell
            self.n_cells += 1
            numbers[cell] = self.n_cells
        rom_copy_lane(find_block(lists, place), place % 16, block, lane, lists.code_bytes)
        (<uint32_t*>(extras + ROM_MIXED_ROWS))[lane] = row
        (<uint32_t*>(extras + ROM_MIXED_KEYS))[lane] = numbers[cell] - 1
        self.n_rows += 1


cdef inline const char* find_block(ListsView lists, uint64_t place) noexcept nogil:
    return rom_item(&lists.blocks, lists.starts[place >> 32] + <int64_t>(<uint32_t>place // 16))


cdef class MixedScan(CellScan):
    """A finder of one round. The router of `whole` must not be local, since one table serves all cells."""

    cdef MixedCodes codes

    def __init__(self, CellScan whole not None, MixedCodes codes not None):
        self.follow(whole)
        self.codes, self.n_cells, self.copies = codes, 1, 1
        self.scan_work = codes.n_rows * codes.block_bytes / 16.0 + codes.n_cells * self.router.width / 2.0

    cdef int start_walk(self, Query* query, Job* job, rom_arena* arena) except -1 nogil:
        cdef Walk* walk = <Walk*>query.walk
        rom_prefetch(self.codes.blocks, min(self.codes.nbytes, 4096))
        # No cell can be missed, so caution serves only the rescoring. That is upset by a query unlike all
        # the rows, not by one that is merely far from these.
        if job.settings.extra_row_margin > CHEAP_MARGIN:
            self.router.route(&walk.probe, ROUTED_CELLS, 3 * ROUTED_CELLS, &walk.route, arena)
            self.take_caution(query, job)
        walk.route.keys = take_floats(arena, self.codes.n_cells + 1)
        self.router.measure(&walk.probe, self.codes.cells, self.codes.n_cells, True, walk.route.keys, arena)
        query.round_work = self.scan_work
        return 0

    cdef int scan(self, Query** queries, int64_t n, Job* job, rom_arena* arena) except -1 nogil:
        cdef int64_t i
        cdef Walk* walk
        for i in range(n):
            walk = <Walk*>queries[i].walk
            rom_scan_mixed(cpu.level, self.codes.blocks, self.codes.n_rows, walk.route.keys, &walk.tables,
                           &queries[i].shortlist)
            spend(job, self.scan_work)
        return 0

    cdef int advance(self, Query* query, Job* job, rom_arena* arena) except -1 nogil:
        return 0
