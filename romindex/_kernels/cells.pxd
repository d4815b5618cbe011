from libc.stdint cimport int64_t

from .finder cimport FinderView
from .native cimport rom_arena, rom_tables
from .plan cimport Plan
from .query cimport Job, Query
from .router cimport ListsView, Probe, Route, RouterView

cdef enum:
    ROUTE_LENGTH = 3  # times the first round's cells, where the k-th best decides: few queries need more
    GROWTH = 3  # of the cells probed in one round, and of a route that has run out

cdef struct Walk:
    Probe probe
    rom_tables tables
    float* residual  # scratch for a local router's tables
    Route route  # the cells that hold rows, of the `n_routed` best
    int64_t n_routed
    int64_t start, stop  # the present round's part of the route
    float floor, cut  # the keys of the blocks that it scans; those up to the floor are done, before `start`
    float lead  # by which the first round's cut lay under the limit of its cells' keys
    double kth  # the k-th best score before the present round
    float relief  # in deviations: what rounds that found nothing have taken off the stopping rules
    # Of the first cells' rows:
    double mean, variance  # of an estimate less its cell's key
    double relative_variance  # of an estimate about its cell's expected score, over the cell's spread


cdef class CellScan(FinderView):
    cdef Plan rotation
    cdef RouterView router
    cdef ListsView lists
    cdef ListsView summaries  # counts the entries that they cover; None under a filter, which skips no block
    cdef ListsView counted  # says how many rows each cell has to offer; under a filter, fewer than it lists
    cdef const float[::1] offsets, spreads
    cdef bint is_ip

    cdef void follow(self, CellScan whole) noexcept
    cdef int start_walk(self, Query* query, Job* job, rom_arena* arena) except -1 nogil
    cdef void take_caution(self, Query* query, const Job* job) noexcept nogil
    cdef void count_rows(self, const Route* route) noexcept nogil
    cdef (double, double) measure_first_cells(self, const Route* route) noexcept nogil
    cdef int extend_route(self, Query* query, int64_t want, rom_arena* arena) except -1 nogil
    cdef void plan_round(self, Query* query, int64_t stop) noexcept nogil
    cdef int64_t find_stop(self, Query* query, const Job* job, float* cut) except -1 nogil
    cdef inline float count_better_rows(self, const Walk* walk, int64_t i, float kth,
                                        float error) noexcept nogil
    cdef int scan_round(self, Query* query, const Job* job, rom_arena* arena) except -1 nogil
    cdef int sample_scores(self, const Query* query) except -1 nogil
