"""The interface through which other kernels apply a linear map to one row."""


cdef class Plan:
    """A map from `n_features` to `n_outputs` floats, whose result depends on the row alone.

    `apply` touches exactly that many values of `row` and `out`, at any alignment. `scratch` holds
    `scratch_floats` values and is aligned to 64 bytes.
    """

    cdef void apply(self, const float* row, float* out, float* scratch) noexcept nogil:
        pass
