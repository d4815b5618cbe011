from libc.stdint cimport int64_t, uint32_t

from .finder cimport FinderView
from .native cimport rom_arena, rom_filter, rom_store
from .query cimport Job, Query, Settings
from .space cimport SpaceView
from .store cimport StoreView
from .tally cimport RoundingTally

# Queries, and where their answers go.
cdef struct Batch:
    const char* rows  # float32 or float64, end to end
    int64_t n, k
    bint is_double
    int64_t* found  # (n, k)
    double* distances  # (n, k)
    unsigned char* cancelled
    const int64_t* left_out  # (n, n_left_out): rows that a query may not return, padded with -1
    int64_t n_left_out
    double* costs  # (n, 8), or NULL: see `Searcher.run`


cdef class Scope:
    cdef rom_filter filter
    cdef readonly int64_t n_visible
    cdef int64_t n_zero_rows
    cdef const uint32_t* zero_rows
    cdef const uint32_t[::1] listed
    cdef bint is_listed
    cdef tuple owners


cdef class Searcher:
    cdef SpaceView space
    cdef StoreView owner
    cdef readonly FinderView finder
    cdef rom_store store
    cdef int64_t n_rows
    cdef bint has_store
    cdef readonly double row_work
    cdef readonly double rounding_noise
    cdef RoundingTally tally

    cdef Job make_job(self, Settings settings, int64_t k, Scope scope,
                      unsigned char* cancelled) noexcept nogil
    cdef double count_exact_work(self, const Job* job) noexcept nogil
    cdef bint exact_is_quicker(self, double scan_work, double n_rescored, const Job* job) noexcept nogil
    cdef bint starts_exact(self, const Job* job) noexcept nogil
    cdef int64_t answer(self, const Batch* batch, Settings settings, Scope scope) except -1 nogil
    cdef int find(self, Query* queries, const Batch* batch, Job* job, rom_arena* arena) except -1 nogil
    cdef int64_t run_round(self, Query** queries, int64_t n, Job* job, rom_arena* arena) except -1 nogil
    cdef int finish_exactly(self, Query* queries, const Batch* batch, Job* job,
                            rom_arena* arena) except -1 nogil
    cdef void watch_rounding(self, const Query* query, double allowance) noexcept nogil
    cdef bint is_blurred(self) noexcept nogil
