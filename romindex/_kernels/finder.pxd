from libc.stdint cimport int64_t

from .native cimport rom_arena, rom_column
from .query cimport Job, Query
from .space cimport SpaceView


cdef class FinderView:
    cdef readonly int64_t n_cells, copies
    cdef readonly double scan_work
    cdef const rom_column* slot_rows

    cdef int scan(self, SpaceView space, Query* queries, int64_t n, double probes, Job* job,
                  rom_arena* arena) except -1 nogil
    cdef int propose(self, SpaceView space, Query* queries, int64_t n, double probes, int64_t size, Job* job,
                     rom_arena* arena) except -1 nogil
