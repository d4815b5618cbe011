"""The search of partitioned sign codes."""

from libc.math cimport ceil, exp, log2
from libc.stdint cimport int64_t, uint32_t

from . cimport cpu
from .finder cimport FinderView
from .native cimport rom_arena, rom_arena_close, rom_arena_open, rom_dot, rom_tables, take_floats
from .plan cimport Plan
from .query cimport Job, Query, spend
from .router cimport ListsView, Route, RouterView

# The chance that the cell at rank j holds a neighbour falls about as 1 / (j exp(STEEPNESS * gap)), where
# gap is how far its key lies behind the first's. So a query stops at a fixed value of that product.
cdef double STEEPNESS = 2.5
cdef double FEWEST = 0.4, MOST = 1.6  # times the usual number of probes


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

    cdef int find_route(self, Query* query, double probes, float* head, rom_tables* tables, Route* route,
                        rom_arena* arena) except -1 nogil:
        cdef int64_t want = <int64_t>min(MOST * probes + 1, <double>self.n_cells)
        self.head.apply(query.point, head, take_floats(arena, self.head.scratch_floats))
        query.offset = 0 if self.lifted else query.square
        query.offset -= rom_dot(cpu.level, head, head, self.router.width)
        self.router.make_tables(head, tables, arena)
        query.work = self.router.route(head, tables, want, want + want // 4 + 8, route, arena)
        if probes < self.n_cells:
            route.n = self.worth_probing(route, probes)
        query.doubtful = self.lists.counts[route.cells[0]] > self.crowded_at[route.cells[0]]
        return 0

    cdef int scan(self, Query* queries, int64_t n, double probes, Job* job, rom_arena* arena) except -1 nogil:
        cdef float* head = take_floats(arena, self.router.width)
        cdef rom_arena scratch
        cdef rom_tables tables
        cdef Route route
        cdef int64_t i
        rom_arena_open(&scratch)
        try:
            for i in range(n):
                self.find_route(&queries[i], probes, head, &tables, &route, &scratch)
                queries[i].work += self.router.scan(self.lists, &route, head, &tables, &queries[i].shortlist,
                                                    &scratch)
                spend(job, queries[i].work)
                rom_arena_close(&scratch)
        finally:
            rom_arena_close(&scratch)
        return 0
