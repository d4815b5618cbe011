from libc.stdint cimport int64_t


cdef void rotate(float* values, int64_t width) noexcept nogil
cdef void rotate_back(float* values, int64_t width) noexcept nogil
