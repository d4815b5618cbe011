from libc.stdint cimport int64_t


cdef class Plan:
    cdef readonly int64_t n_features, n_outputs, scratch_floats

    cdef void apply(self, const float* row, float* out, float* scratch) noexcept nogil
    cdef void apply_to_each(self, const float* rows, int64_t n, float* out, float* scratch) noexcept nogil
