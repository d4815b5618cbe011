"""What a search asks of every finder. It goes in rounds, each of which scans some of the codes."""

from libc.stdint cimport int64_t

from .native cimport rom_arena
from .query cimport Job, Query
from .space cimport SpaceView


cdef class FinderView:
    """`n_cells` probes reach every row, at a cost of `scan_work`. A row is listed at most `copies` times."""

    def __cinit__(self):
        self.block_share = 1

    cdef int begin(self, SpaceView space, Query* queries, int64_t n, Job* job,
                   rom_arena* arena) except -1 nogil:
        """Plans each query's first round. Sets its `walk`, `round_work` and the scale of its estimates."""
        return 0

    cdef int scan(self, Query** queries, int64_t n, Job* job, rom_arena* arena) except -1 nogil:
        """Offers the rows of each query's present round to its shortlist. A round may be scanned again."""
        return 0

    cdef int advance(self, Query* query, Job* job, rom_arena* arena) except -1 nogil:
        """Plans the next round, from what the query has found. Returns 0 if none is needed."""
        return 0
