from libc.stdint cimport int64_t, uint32_t

from .native cimport rom_arena, rom_column, rom_shortlist, rom_span, rom_tables
from .store cimport StoreView

# Cells in order of their keys: squared distance plus bias.
cdef struct Route:
    uint32_t* cells
    float* keys
    int64_t n


cdef class ListsView:
    cdef rom_column blocks, rows
    cdef const uint32_t* starts
    cdef const uint32_t* counts
    cdef int64_t code_bytes
    cdef tuple owners

    cdef rom_span span(self, uint32_t cell, float base) noexcept nogil


cdef class RouterView:
    cdef StoreView centroids
    cdef const float[::1] bias
    cdef RouterView parent
    cdef ListsView groups
    cdef int64_t n_cells, width
    cdef bint local

    cdef void fill_tables(self, const float* head, rom_tables* tables) noexcept nogil
    cdef double route(self, const float* head, rom_tables* tables, int64_t want, int64_t breadth, Route* out,
                      rom_arena* arena) except -1 nogil
    cdef double work_of(self, ListsView lists, const Route* route) noexcept nogil
    cdef int scan(self, ListsView lists, const Route* route, const float* head, rom_tables* tables,
                  rom_shortlist* shortlist, rom_arena* arena) except -1 nogil
