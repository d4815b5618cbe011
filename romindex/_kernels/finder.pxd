from libc.stdint cimport int64_t

from .native cimport rom_arena, rom_growing
from .query cimport Job, Query
from .space cimport SpaceView


cdef class FinderView:
    cdef readonly int64_t n_cells, copies
    cdef readonly double scan_work
    cdef readonly double block_share  # the `Settings.block_share` that suits it
    cdef const rom_growing* slot_rows

    cdef int begin(self, SpaceView space, Query* queries, int64_t n, Job* job,
                   rom_arena* arena) except -1 nogil
    cdef int scan(self, Query** queries, int64_t n, Job* job, rom_arena* arena) except -1 nogil
    cdef int advance(self, Query* query, Job* job, rom_arena* arena) except -1 nogil
