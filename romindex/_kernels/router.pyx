"""Finds the cells nearest to a point, and scans the rows listed in them.

Centroids are themselves listed in cells of a smaller router, so routing is the same search one level
up, and its cost grows with the logarithm of the number of cells.
"""

import numpy as np

from libc.float cimport FLT_MAX
from libc.stdint cimport int8_t, int32_t, int64_t, uint32_t

from . cimport cpu
from .native cimport (
    ROM_MUCH_SPARE,
    ROM_SCORED_AT_ONCE,
    open_picks,
    open_shortlist,
    rom_add_scaled,
    rom_arena,
    rom_byte_dots,
    rom_byte_matrix,
    rom_decode,
    rom_dot,
    rom_filter,
    rom_make_tables,
    rom_name_rows,
    rom_opening,
    rom_order,
    rom_pick_cells,
    rom_picks,
    rom_ruler,
    rom_scan_picks,
    rom_score_rows,
    rom_shortlist,
    rom_shortlist_close,
    rom_shortlist_start,
    rom_tables,
    rom_to_bytes,
    take,
    take_floats,
    view_growing,
)
from .sifting cimport Sieve, open_cell, sift
from .store cimport StoreView

cdef enum:
    LEAST_REACH = 384  # centroids whose codes are scanned
    REACH_PER_CANDIDATE = 12
    LOCAL_CANDIDATES = 96  # codes cannot rank the cells within one tight cluster, so more are measured
    ORDERED_SPARE = 32  # so many cells too many are quicker to put in order than to cut off
    CELL_OVERHEAD = 384  # visiting a centroid or a cell costs as much as reading this many bytes


cdef class ListsView:
    """Cell c lists counts[c] rows, in the blocks from starts[c] on."""

    def __init__(self, blocks, rows, const uint32_t[::1] starts, const uint32_t[::1] counts):
        self.owners = (blocks, rows, starts, counts)
        self.blocks, self.rows = view_growing(blocks), view_growing(rows)
        self.starts, self.counts, self.code_bytes = &starts[0], &counts[0], self.blocks.stride // 16 - 4


cdef class RouterView:
    """If `local`, each cell is scanned with tables of its own."""

    def __init__(self, StoreView centroids not None, const float[::1] bias, bint local, RouterView parent,
                 ListsView groups):
        self.centroids, self.bias, self.local = centroids, bias, local
        self.parent, self.groups = parent, groups
        self.n_cells, self.width = centroids.rows.n_rows, centroids.rows.width
        if local:
            return
        codes, scales = centroids.owners[0].base, centroids.owners[1].base.astype(np.float64)
        cdef const int32_t[::1] sums = codes.sum(axis=1, dtype=np.int32)
        self.sums = sums
        self.matrix = rom_byte_matrix(<const int8_t*>centroids.rows.codes.base, &sums[0], self.width)
        squares = np.einsum("ij,ij->i", codes, codes, dtype=np.int32) * scales**2
        self.factors = np.column_stack([scales, squares.clip(max=FLT_MAX)]).astype(np.float32)

    cdef int aim(self, Probe* probe, float* rotated, rom_tables* tables, rom_arena* arena) except -1 nogil:
        """Rounds `rotated` in place. `tables`, unless NULL, have room for 4 bytes a coordinate."""
        probe.rotated, probe.tables = rotated, tables
        if not self.local:
            probe.bytes = <int8_t*>take(arena, self.width)
            probe.step = rom_to_bytes(cpu.level, rotated, self.width, self.width, probe.bytes, rotated)
        probe.square = rom_dot(cpu.level, rotated, rotated, self.width)
        if tables != NULL:
            tables.code_bytes = self.width // 8
            if not self.local:
                rom_make_tables(cpu.level, rotated, tables)
        return 0

    cdef int measure(self, const Probe* probe, const uint32_t* cells, int64_t n, bint is_biased, float* keys,
                     rom_arena* arena) except -1 nogil:
        """These cells' keys, or without their bias the squared distances to their centroids."""
        cdef const float* bias = &self.bias[0]
        cdef float key, square = probe.square
        cdef int64_t i
        cdef double* exact = NULL
        cdef const float* factors
        cdef rom_ruler ruler
        if self.local:
            exact = <double*>take(arena, 8 * n)
            ruler = rom_ruler(probe.rotated, NULL, take_floats(arena, self.width), -1)
            rom_score_rows(cpu.level, &self.centroids.rows, &ruler, cells, n, exact)
        else:
            rom_byte_dots(cpu.level, &self.matrix, cells, n, probe.bytes, -2 * probe.step, keys)
        for i in range(n):
            if exact != NULL:
                key = min(exact[i], <double>FLT_MAX)
            else:
                factors = &self.factors[0, 0] + 2 * <int64_t>cells[i]
                key = max(keys[i] * factors[0] + factors[1] + square, <float>0)
            key += bias[cells[i]] if is_biased else 0
            keys[i] = key if key < FLT_MAX else FLT_MAX  # a damaged file may give NaN
        return 0

    cdef double route(self, const Probe* probe, int64_t want, int64_t breadth, Route* out,
                      rom_arena* arena) except -1 nogil:
        """The best `want` cells of the `breadth` that their codes propose. Returns the work done."""
        cdef rom_shortlist found
        cdef rom_filter nothing = rom_filter(NULL, 0)
        cdef Route groups
        cdef int64_t i, reach, n_groups, n = 0
        cdef double work = 0
        cdef uint32_t last_cell = 0
        breadth += LOCAL_CANDIDATES if self.local else 0
        if self.parent is not None and 2 * breadth < self.n_cells:
            reach = max(LEAST_REACH, REACH_PER_CANDIDATE * breadth)
            n_groups = 1 + reach * self.parent.n_cells // self.n_cells
            work += self.parent.route(probe, n_groups, n_groups + n_groups // 2 + 8, &groups, arena)
            open_shortlist(&found, breadth, ROM_MUCH_SPARE, nothing, &self.groups.rows, arena)
            work += self.parent.work_of(self.groups, &groups) / 2  # these stay in the cache
            self.parent.scan(self.groups, &groups, probe, NULL, &found, (want + breadth) // 2, arena)
            rom_shortlist_close(cpu.level, &found, max(found.want, breadth + breadth // 8 + 2))
            rom_name_rows(&found)
            for i in range(found.n):
                last_cell = max(last_cell, found.slots[i])
            n = found.n if last_cell < self.n_cells else 0  # a damaged file may list others
        if n < min(want, self.n_cells):
            n = self.n_cells
            found.scores, found.slots = take_floats(arena, n + 32), <uint32_t*>take_floats(arena, n + 32)
            for i in range(n):
                found.slots[i] = i

        self.measure(probe, found.slots, n, True, found.scores, arena)
        rom_shortlist_start(&found, want, 0, nothing, NULL)
        found.n = n
        rom_shortlist_close(cpu.level, &found, want + ORDERED_SPARE)

        cdef int64_t* order = <int64_t*>take(arena, 8 * found.n)
        rom_order(cpu.level, found.scores, found.n, order)
        out.n, out.keys = min(found.n, want), take_floats(arena, found.n)
        out.cells = <uint32_t*>take(arena, 4 * found.n)
        for i in range(out.n):
            out.cells[i], out.keys[i] = found.slots[order[i]], found.scores[order[i]]
        return work + n * (self.centroids.rows.codes.stride + CELL_OVERHEAD) / 2

    cdef void aim_at_cell(self, const Probe* probe, uint32_t cell, float* residual) noexcept nogil:
        """Makes the probe's tables for one cell of a local router. `residual` is scratch."""
        rom_decode(cpu.level, &self.centroids.rows, cell, residual)
        rom_add_scaled(cpu.level, probe.rotated, -1, residual, self.width, residual)
        rom_make_tables(cpu.level, residual, probe.tables)

    cdef double work_of(self, ListsView lists, const Route* route) noexcept nogil:
        """What scanning the route's cells costs."""
        cdef int64_t i, n_rows = 0
        for i in range(route.n):
            n_rows += lists.counts[route.cells[i]] + 8
        return n_rows * (lists.code_bytes + 4) + route.n * (CELL_OVERHEAD + 8 * self.width * self.local)

    cdef int scan(self, ListsView lists, const Route* route, const Probe* probe, Sieve* sieve,
                  rom_shortlist* shortlist, int64_t least, rom_arena* arena) except -1 nogil:
        """Offers the rows of the route's cells: of all their blocks, if `sieve` is NULL.

        The shortlist may end up somewhat longer than it wants, or as short as `least`.
        """
        cdef int64_t i, n_blocks = 0, step = 1 if self.local else route.n
        cdef float* residual = take_floats(arena, self.width if self.local else 0)
        cdef rom_opening* cells = <rom_opening*>take(arena, route.n * sizeof(rom_opening) if sieve else 0)
        cdef rom_picks picks
        cdef uint32_t cell
        for i in range(route.n):
            cell = route.cells[i]
            n_blocks += (<int64_t>lists.counts[cell] + 15) // 16
            if sieve:
                cells[i] = open_cell(sieve, sieve.first + i, cell, lists.starts[cell], lists.counts[cell],
                                     route.keys[i])
        open_picks(&picks, n_blocks, arena)
        cdef float* scores = take_floats(arena, 16 * min(n_blocks, ROM_SCORED_AT_ONCE))
        for i in range(route.n if self.local else min(route.n, 1)):
            if self.local:
                self.aim_at_cell(probe, route.cells[i], residual)
            if sieve:
                sift(sieve, cells + i, step, probe.tables, &picks, arena)
            else:
                rom_pick_cells(cpu.level, route.cells + i, route.keys + i, step, lists.starts, lists.counts,
                               &picks)
            rom_scan_picks(cpu.level, &lists.blocks, &picks, probe.tables, scores, shortlist, least)
        return 0
