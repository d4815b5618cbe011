"""The interface through which other kernels apply a linear map to one row."""

from libc.stdint cimport int64_t


cdef class Plan:
    """A map from `n_features` to `n_outputs` floats, whose result depends on the row alone.

    `apply` touches exactly that many values of `row` and `out`, at any alignment. `scratch` holds
    `scratch_floats` values and is aligned to 64 bytes.
    """

    cdef void apply(self, const float* row, float* out, float* scratch) noexcept nogil:
        pass

    cdef void apply_to_each(self, const float* rows, int64_t n, float* out, float* scratch) noexcept nogil:
        """For `n` rows that lie end to end."""
        cdef int64_t i
        for i in range(n):
            self.apply(rows + i * self.n_features, out + i * self.n_outputs, scratch)
