"""The search of partitioned sign codes."""

from libc.math cimport ceil, exp, log2
from libc.stdint cimport int8_t, int64_t, uint32_t
from libc.string cimport memset

from . cimport cpu
from .finder cimport FinderView
from .native cimport (
    __builtin_prefetch,
    rom_arena,
    rom_arena_close,
    rom_arena_open,
    rom_dot,
    rom_scan_spans,
    rom_span,
    rom_tables,
    take,
    take_floats,
)
from .plan cimport Plan
from .query cimport Job, Query, spend
from .router cimport ListsView, Route, RouterView

# The chance that the cell at rank j holds a neighbour falls about as 1 / (j exp(STEEPNESS * gap)), where
# gap is how far its key lies behind the first's. So a query stops at a fixed value of that product.
cdef double STEEPNESS = 2.5
cdef double FEWEST = 0.4, MOST = 1.6  # times the usual number of probes

cdef enum:
    LEAST_BATCH = 8

cdef struct Visit:
    uint32_t cell, query
    float key


cdef class CellScan(FinderView):
    """`spreads`: each cell's mean squared radius. `usual_gaps[i]`: the median gap at rank 2^i.

    A cell that lists more than `crowded_at` rows has taken in rows unlike those it was made for.
    """

    cdef Plan head
    cdef RouterView router
    cdef ListsView lists
    cdef const float[::1] spreads, usual_gaps
    cdef const uint32_t[::1] crowded_at
    cdef bint lifted

    def __init__(self, Plan head not None, RouterView router not None, ListsView lists not None,
                 const float[::1] spreads, const float[::1] usual_gaps, const uint32_t[::1] crowded_at,
                 int64_t copies, bint lifted):
        self.head, self.router, self.lists, self.lifted = head, router, lists, lifted
        self.spreads, self.usual_gaps, self.crowded_at = spreads, usual_gaps, crowded_at
        self.n_cells, self.copies, self.slot_rows = router.n_cells, copies, &lists.rows
        cdef int64_t cell
        for cell in range(self.n_cells):
            self.scan_work += lists.counts[cell] * (lists.code_bytes + 4.0) + router.width

    cdef double usual_gap(self, double probes) noexcept nogil:
        cdef int64_t last = self.usual_gaps.shape[0] - 1
        cdef double place = min(log2(max(probes, 1.0)), <double>last)
        cdef int64_t below = <int64_t>place, above = min(below + 1, last)
        return self.usual_gaps[below] + (place - below) * (self.usual_gaps[above] - self.usual_gaps[below])

    cdef int64_t worth_probing(self, const Route* route, double probes) noexcept nogil:
        cdef uint32_t first = route.cells[0]
        cdef double scale = max(route.keys[0] - self.router.bias[first], 0.0) + self.spreads[first] + 1e-30
        cdef double gap, usual = self.usual_gap(probes)
        cdef int64_t middle, low = min(<int64_t>ceil(FEWEST * probes), route.n), high = route.n
        while low < high:
            middle = (low + high + 1) // 2
            gap = (route.keys[middle - 1] - route.keys[0]) / scale
            if middle * exp(STEEPNESS * (gap - usual)) <= probes + 0.5:
                low = middle
            else:
                high = middle - 1
        return low

    cdef int64_t most_probes(self, double probes) noexcept nogil:
        return <int64_t>min(MOST * probes + 1, <double>self.n_cells)

    cdef int find_route(self, Query* query, double probes, float* head, rom_tables* tables, Route* route,
                        rom_arena* arena) except -1 nogil:
        cdef int64_t want = self.most_probes(probes)
        self.head.apply(query.point, head, take_floats(arena, self.head.scratch_floats))
        query.offset = 0 if self.lifted else query.square
        query.offset -= rom_dot(cpu.level, head, head, self.router.width)
        self.router.fill_tables(head, tables)
        query.work = self.router.route(head, tables, want, want + want // 8 + 8, route, arena)
        if probes < self.n_cells:
            route.n = self.worth_probing(route, probes)
        query.work += self.router.work_of(self.lists, route)
        query.doubtful = self.lists.counts[route.cells[0]] > self.crowded_at[route.cells[0]]
        return 0

    cdef int scan(self, Query* queries, int64_t n, double probes, Job* job, rom_arena* arena) except -1 nogil:
        cdef bint by_cell = n >= LEAST_BATCH and n * probes > self.n_cells / 4.0 and not self.router.local
        cdef float* head = take_floats(arena, self.router.width)
        cdef rom_tables* tables = <rom_tables*>take(arena, n * sizeof(rom_tables))
        cdef Visit* visits = <Visit*>take(arena, by_cell * n * self.most_probes(probes) * sizeof(Visit))
        cdef int8_t* entries = <int8_t*>take(arena, (n if by_cell else 1) * 4 * self.router.width)
        cdef rom_arena scratch
        cdef Route route
        cdef int64_t i, j, n_visits = 0
        rom_arena_open(&scratch)
        try:
            for i in range(n):
                tables[i].entries = entries + by_cell * i * 4 * self.router.width
                self.find_route(&queries[i], probes, head, &tables[i], &route, &scratch)
                if by_cell:
                    for j in range(route.n):
                        visits[n_visits] = Visit(route.cells[j], i, route.keys[j])
                        n_visits += 1
                else:
                    self.router.scan(self.lists, &route, head, &tables[i], &queries[i].shortlist, &scratch)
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
        cdef int64_t* places = <int64_t*>take(arena, 8 * (self.n_cells + 1))
        cdef Visit* ordered = <Visit*>take(arena, n * sizeof(Visit))
        cdef int64_t i, j
        cdef rom_span span
        memset(places, 0, 8 * (self.n_cells + 1))
        for i in range(n):
            places[visits[i].cell + 1] += 1
        for i in range(self.n_cells):
            places[i + 1] += places[i]
        for i in range(n):
            ordered[places[visits[i].cell]] = visits[i]
            places[visits[i].cell] += 1
        for i in range(n):
            if i + 2 < n:
                __builtin_prefetch(&queries[ordered[i + 2].query].shortlist)
                for j in range(0, min(4 * self.router.width, 1024), 64):
                    __builtin_prefetch(tables[ordered[i + 1].query].entries + j)
            span = self.lists.span(ordered[i].cell, ordered[i].key)
            rom_scan_spans(cpu.level, &span, span.n_rows > 0, i and ordered[i - 1].cell == ordered[i].cell,
                           &tables[ordered[i].query], &queries[ordered[i].query].shortlist)
            spend(job, span.n_rows * self.lists.code_bytes)
        return 0
