"""Linear algebra in a fixed order of operations, so that a seed gives one index on any number of threads."""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int8_t, int32_t, int64_t

from . cimport cpu
from .native cimport (
    rom_add_scaled,
    rom_arena,
    rom_arena_close,
    rom_arena_open,
    rom_byte_dots,
    rom_byte_matrix,
    rom_dot,
    rom_matmul,
    rom_to_bytes,
    take_floats,
)
from .plan cimport Plan


cdef class HeadPlan(Plan):
    """Multiplies by `step` times an int8 matrix, whose rows are padded to a multiple of 32."""

    cdef rom_byte_matrix matrix
    cdef float step
    cdef tuple owners

    def __init__(self, const int8_t[:, ::1] codes, int64_t n_features, float step):
        cdef const int32_t[::1] sums = np.sum(codes, axis=1, dtype=np.int32)
        self.matrix, self.owners = rom_byte_matrix(&codes[0, 0], &sums[0], codes.shape[1]), (codes, sums)
        self.n_features, self.n_outputs, self.step = n_features, len(codes), step
        self.scratch_floats = codes.shape[1] // 4

    cdef void apply(self, const float* row, float* out, float* scratch) noexcept nogil:
        cdef int8_t* rounded = <int8_t*>scratch
        cdef float step = rom_to_bytes(cpu.level, row, self.n_features, self.matrix.stride, rounded, NULL)
        rom_byte_dots(cpu.level, &self.matrix, NULL, self.n_outputs, rounded, step * self.step, out)


def apply_plan(Plan plan not None, const float[:, ::1] rows):
    """`plan` applied to each row, just as a search applies it to a query."""
    applied = np.empty((len(rows), plan.n_outputs), np.float32)
    cdef float[:, ::1] out = applied
    cdef rom_arena arena
    cdef int64_t i
    rom_arena_open(&arena)
    cdef float* scratch = take_floats(&arena, plan.scratch_floats)
    with nogil:
        for i in range(rows.shape[0]):
            plan.apply(&rows[i, 0], &out[i, 0], scratch)
    rom_arena_close(&arena)
    return applied


def multiply(const float[:, ::1] rows, const float[:, :, ::1] panels, float[:, ::1] out):
    """out[i, 16 p + j] = rows[i] . panels[p, :, j]"""
    with nogil:
        rom_matmul(cpu.level, &rows[0, 0], rows.shape[0], rows.shape[1], &panels[0, 0, 0], panels.shape[0],
                   16 * panels.shape[1], panels.shape[1], &out[0, 0], out.shape[1])


def orthonormalize(float[:, ::1] rows, int64_t start, int64_t stop):
    """Gram-Schmidt, in place, on rows `start:stop`. One that depends on those before it becomes zero."""
    cdef int64_t i, j, _attempt, width = rows.shape[1]
    cdef float before, after, along
    with nogil:
        for i in range(start, stop):
            for _attempt in range(2):  # a second pass restores what cancellation lost
                before = rom_dot(cpu.level, &rows[i, 0], &rows[i, 0], width)
                for j in range(i):
                    along = rom_dot(cpu.level, &rows[i, 0], &rows[j, 0], width)
                    rom_add_scaled(cpu.level, &rows[i, 0], -along, &rows[j, 0], width, &rows[i, 0])
                after = rom_dot(cpu.level, &rows[i, 0], &rows[i, 0], width)
                if after > 1e-3 * before:
                    break
            before = 1 / sqrt(after) if after > 1e-3 * before and after > 1e-30 else 0
            for j in range(width):
                rows[i, j] *= before


def add_by_label(const float[:, ::1] rows, const int64_t[::1] labels, double[:, ::1] sums):
    """sums[labels[i]] += rows[i], in order."""
    cdef int64_t i, j
    cdef double* total
    cdef const float* row
    with nogil:
        for i in range(rows.shape[0]):
            total, row = &sums[labels[i], 0], &rows[i, 0]
            for j in range(rows.shape[1]):
                total[j] += row[j]
