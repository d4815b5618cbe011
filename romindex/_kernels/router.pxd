from libc.stdint cimport int8_t, int64_t, uint32_t

from .native cimport rom_arena, rom_byte_matrix, rom_growing, rom_shortlist, rom_tables
from .sifting cimport Sieve
from .store cimport StoreView

# A rotated point, ready to be compared with centroids and codes. Unless the router is local, it has been
# rounded to `step` times `bytes`: an error that then counts only in proportion to the distances.
cdef struct Probe:
    float* rotated
    int8_t* bytes
    float step, square
    rom_tables* tables

# Cells in order of their keys: squared distance plus bias.
cdef struct Route:
    uint32_t* cells
    float* keys
    int64_t n


cdef class ListsView:
    cdef rom_growing blocks, rows
    cdef const uint32_t* starts
    cdef const uint32_t* counts
    cdef int64_t code_bytes
    cdef tuple owners


cdef class RouterView:
    cdef StoreView centroids
    cdef const float[::1] bias
    cdef RouterView parent
    cdef ListsView groups
    cdef int64_t n_cells, width
    cdef bint local
    cdef rom_byte_matrix matrix
    cdef const float[:, ::1] factors  # of each centroid: its scale, and its squared length
    cdef object sums

    cdef int aim(self, Probe* probe, float* rotated, rom_tables* tables, rom_arena* arena) except -1 nogil
    cdef int measure(self, const Probe* probe, const uint32_t* cells, int64_t n, bint is_biased, float* keys,
                     rom_arena* arena) except -1 nogil
    cdef double route(self, const Probe* probe, int64_t want, int64_t breadth, Route* out,
                      rom_arena* arena) except -1 nogil
    cdef double work_of(self, ListsView lists, const Route* route) noexcept nogil
    cdef int scan(self, ListsView lists, const Route* route, const Probe* probe, Sieve* sieve,
                  rom_shortlist* shortlist, int64_t least, rom_arena* arena) except -1 nogil
    cdef void aim_at_cell(self, const Probe* probe, uint32_t cell, float* residual) noexcept nogil
