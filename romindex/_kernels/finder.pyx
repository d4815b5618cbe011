"""What a search asks of every finder."""

from libc.stdint cimport int64_t

from . cimport cpu
from .native cimport open_shortlist, rom_arena, rom_shortlist_finish
from .query cimport Job, Query
from .space cimport SpaceView


cdef class FinderView:
    """`n_cells` probes reach every row, at a cost of `scan_work`. A row is listed at most `copies` times."""

    cdef int scan(self, SpaceView space, Query* queries, int64_t n, double probes, Job* job,
                  rom_arena* arena) except -1 nogil:
        """Offers rows to each query's shortlist, and sets its `square`, `offset` and `work`."""
        return 0

    cdef int propose(self, SpaceView space, Query* queries, int64_t n, double probes, int64_t size, Job* job,
                     rom_arena* arena) except -1 nogil:
        """Leaves the `size` rows with the best estimates in each query's shortlist."""
        cdef int64_t i
        for i in range(n):
            open_shortlist(&queries[i].shortlist, size, job.filter, self.slot_rows, arena)
        self.scan(space, queries, n, probes, job, arena)
        for i in range(n):
            rom_shortlist_finish(cpu.level, &queries[i].shortlist)
        return 0
