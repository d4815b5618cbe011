"""The search of partitioned sign codes."""

from libc.math cimport ceil, exp, log2
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memset

from . cimport cpu
from .finder cimport FinderView
from .native cimport (
    ROM_VECTORS,
    rom_arena,
    rom_arena_close,
    rom_arena_open,
    rom_dot,
    rom_item,
    rom_prefetch,
    rom_span,
    rom_tables,
    rom_visit_span,
    rom_visitor,
    take,
    take_floats,
)
from .plan cimport Plan
from .query cimport Job, Query, spend
from .router cimport ListsView, Probe, Route, RouterView
from .space cimport SpaceView

# The chance that the cell at rank j holds a neighbour falls about as 1 / (j exp(STEEPNESS * gap)), where
# gap is how far its key lies behind the first's. So a query stops at a fixed value of that product.
cdef double STEEPNESS = 6
cdef double FEWEST = 0.25, MOST = 1.6  # times the usual number of probes
cdef double NEAR_TIE = 0.1  # a gap
cdef double MISFIT = 2  # times a cell's mean squared radius
MISFIT_RATIO = MISFIT

cdef enum:
    LEAST_BATCH = 8

cdef struct Visit:
    uint32_t cell, query
    float key


cdef class CellScan(FinderView):
    """`spreads`: each cell's mean squared radius. `usual_gaps[i]`: the median gap at rank 2^i.

    `strain` is 1 for a cell that has taken in a row from far outside it, and 2 for one that has taken in
    many rows unlike its own.
    """

    cdef Plan head
    cdef RouterView router
    cdef ListsView lists
    cdef const float[::1] spreads, usual_gaps
    cdef const uint8_t[::1] strain
    cdef bint lifted

    def __init__(self, Plan head not None, RouterView router not None, ListsView lists not None,
                 const float[::1] spreads, const float[::1] usual_gaps, const uint8_t[::1] strain,
                 int64_t copies, bint lifted):
        self.head, self.router, self.lists, self.lifted = head, router, lists, lifted
        self.spreads, self.usual_gaps, self.strain = spreads, usual_gaps, strain
        self.n_cells, self.copies, self.slot_rows = router.n_cells, copies, &lists.rows
        cdef int64_t cell
        for cell in range(self.n_cells):
            self.scan_work += lists.counts[cell] * (lists.code_bytes + 4.0) + router.width

    cdef double usual_gap(self, double probes) noexcept nogil:
        cdef int64_t last = self.usual_gaps.shape[0] - 1
        cdef double place = min(log2(max(probes, 1.0)), <double>last)
        cdef int64_t below = <int64_t>place, above = min(below + 1, last)
        return self.usual_gaps[below] + (place - below) * (self.usual_gaps[above] - self.usual_gaps[below])

    cdef double gap(self, const Route* route, int64_t i) noexcept nogil:
        cdef uint32_t first = route.cells[0]
        cdef double scale = max(route.keys[0] - self.router.bias[first], 0.0) + self.spreads[first] + 1e-30
        return (route.keys[i] - route.keys[0]) / scale

    cdef int64_t worth_probing(self, const Route* route, double probes, double fewest) noexcept nogil:
        cdef double usual = self.usual_gap(probes)
        cdef int64_t middle, low = min(<int64_t>ceil(fewest * probes), route.n), high = route.n
        while low < high:
            middle = (low + high + 1) // 2
            if middle * exp(STEEPNESS * (self.gap(route, middle - 1) - usual)) <= probes + 0.5:
                low = middle
            else:
                high = middle - 1
        return low

    cdef bint is_doubtful(self, const Route* route) noexcept nogil:
        cdef int64_t i
        cdef uint32_t cell
        cdef bint is_outside
        for i in range(min(route.n, 4)):
            cell = route.cells[i]
            is_outside = route.keys[i] - self.router.bias[cell] > MISFIT * self.spreads[cell]
            if self.strain[cell] + is_outside >= 2 and self.gap(route, i) < NEAR_TIE:
                return True
        return False

    cdef int64_t most_probes(self, double probes) noexcept nogil:
        return <int64_t>min(MOST * probes + 1, <double>self.n_cells)

    cdef int write_heads(self, SpaceView space, Query* queries, int64_t n, float* heads,
                         rom_arena* arena) except -1 nogil:
        cdef float* points = take_floats(arena, n * space.width)
        cdef int64_t i
        for i in range(n):
            space.write_point(&queries[i], points + i * space.width)
        self.head.apply_to_each(points, n, heads, take_floats(arena, self.head.scratch_floats))
        return 0

    cdef int find_route(self, Query* query, float* head, double probes, Probe* probe, rom_tables* tables,
                        Route* route, rom_arena* arena) except -1 nogil:
        cdef int64_t want = self.most_probes(probes)
        query.offset = query.square - rom_dot(cpu.level, head, head, self.router.width)
        self.router.aim(probe, head, tables, arena)
        if self.lifted:
            query.offset = -probe.square
        query.work = self.router.route(probe, want, want + want // 8 + 8, route, arena)
        query.doubtful = self.is_doubtful(route)
        if probes < self.n_cells:
            route.n = self.worth_probing(route, probes, 1 if query.careful else FEWEST)
        query.work += self.router.work_of(self.lists, route)
        return 0

    cdef int scan(self, SpaceView space, Query* queries, int64_t n, double probes, Job* job,
                  rom_arena* arena) except -1 nogil:
        cdef bint by_cell = n >= LEAST_BATCH and n * probes > self.n_cells / 4.0 and not self.router.local
        cdef rom_tables* tables = <rom_tables*>take(arena, n * sizeof(rom_tables))
        cdef Visit* visits = <Visit*>take(arena, by_cell * n * self.most_probes(probes) * sizeof(Visit))
        cdef uint8_t* entries = <uint8_t*>take(arena, (n if by_cell else 1) * 4 * self.router.width)
        cdef float* heads = take_floats(arena, min(n, ROM_VECTORS) * self.router.width)
        cdef float* head
        cdef rom_arena scratch
        cdef Probe probe
        cdef Route route
        cdef int64_t i, j, n_visits = 0
        rom_arena_open(&scratch)
        try:
            for i in range(n):
                if i % ROM_VECTORS == 0:
                    self.write_heads(space, &queries[i], min(n - i, ROM_VECTORS), heads, &scratch)
                    rom_arena_close(&scratch)
                if i + ROM_VECTORS < n:
                    rom_prefetch(queries[i + ROM_VECTORS].values, 4 * space.width)
                tables[i].entries = entries + by_cell * i * 4 * self.router.width
                head = heads + i % ROM_VECTORS * self.router.width
                self.find_route(&queries[i], head, probes, &probe, &tables[i], &route, &scratch)
                if by_cell:
                    queries[i].shortlist.rows = NULL  # it will be offered rows, not slots
                    for j in range(route.n):
                        visits[n_visits] = Visit(route.cells[j], i, route.keys[j])
                        n_visits += 1
                else:
                    self.router.scan(self.lists, &route, &probe, &queries[i].shortlist, &scratch)
                spend(job, queries[i].work)
                rom_arena_close(&scratch)
            if by_cell:
                self.visit_by_cell(visits, n_visits, queries, tables, job, &scratch)
        finally:
            rom_arena_close(&scratch)
        return 0

    cdef int visit_by_cell(self, const Visit* visits, int64_t n, Query* queries, const rom_tables* tables,
                           Job* job, rom_arena* arena) except -1 nogil:
        """Reads each cell once for all the queries that probe it. Shortlists do not depend on the order."""
        cdef int64_t* ends = <int64_t*>take(arena, 8 * (self.n_cells + 1))
        cdef rom_visitor* visitors = <rom_visitor*>take(arena, n * sizeof(rom_visitor))
        cdef int64_t i, cell, start = 0
        cdef rom_span span
        cdef const uint32_t* rows
        memset(ends, 0, 8 * (self.n_cells + 1))
        for i in range(n):
            ends[visits[i].cell + 1] += 1
        for cell in range(self.n_cells):
            ends[cell + 1] += ends[cell]
        for i in range(n):
            cell = visits[i].cell
            visitors[ends[cell]].tables, visitors[ends[cell]].base = &tables[visits[i].query], visits[i].key
            visitors[ends[cell]].list = &queries[visits[i].query].shortlist
            ends[cell] += 1
        for cell in range(self.n_cells):
            span = self.lists.span(cell, 0)
            rows = <const uint32_t*>rom_item(&self.lists.rows, span.first_slot // 16)
            rom_visit_span(cpu.level, &span, rows, visitors + start, ends[cell] - start)
            spend(job, (ends[cell] - start) * span.n_rows * self.lists.code_bytes)
            start = ends[cell]
        return 0
