"""The normalised Walsh-Hadamard transform of rows."""

cimport numpy as cnp
from libc.math cimport sqrt
from libc.stdint cimport int64_t

from . cimport cpu

cnp.import_array()

cdef extern from "simd/transforms.h" nogil:
    void rom_fwht(int level, int size, const void* rows, void* out, int64_t count, int64_t span,
                  bint paired, double scale)


def fwht_rows(cnp.ndarray rows, cnp.ndarray out, int64_t start, int64_t stop):
    """Transform rows `start:stop` along the last axis.

    The arrays are C-contiguous, of one shape and one float or complex type, and the same or apart.
    """
    cdef int64_t width = cnp.PyArray_DIM(rows, cnp.PyArray_NDIM(rows) - 1)
    cdef int64_t offset = start * width * cnp.PyArray_ITEMSIZE(rows)
    cdef int parts = 2 if cnp.PyArray_ISCOMPLEX(rows) else 1
    cdef int size = cnp.PyArray_ITEMSIZE(rows) // parts
    cdef const char* source = cnp.PyArray_BYTES(rows) + offset
    cdef char* target = cnp.PyArray_BYTES(out) + offset
    with nogil:
        rom_fwht(cpu.level, size, source, target, (stop - start) * width * parts, width * parts,
                 parts == 2, 1 / sqrt(<double>width))
