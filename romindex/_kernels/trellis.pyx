"""The store that `store="int4"` makes: a fixed rotation, and then a trellis code of four bits a value.

The code suits values that look normal, and the rotation makes any row's look so. It is the same for every
index, so merged rows keep their codes. docs/format.md defines both.
"""

import numpy as np

from libc.math cimport fabsf, sqrt
from libc.stdint cimport int64_t, uint8_t, uint32_t

from . cimport cpu

cdef extern from "simd/transforms.h" nogil:
    void rom_fwht(int level, int size, const void* rows, void* out, int64_t count, int64_t span,
                  bint paired, double scale)

cdef extern from "simd/trellis.h" nogil:
    enum:
        ROM_NUDGED
        ROM_NUDGE
    ctypedef struct rom_branches:
        float[16][16] to
    void rom_list_branches(rom_branches* branches)
    void rom_find_path(int level, const rom_branches* branches, const float* values, int64_t width,
                       float* costs, uint8_t* nibbles)

cdef enum:
    MAX_WIDTH = 65536  # as in _index/limits.py

NUDGED = ROM_NUDGED

cdef rom_branches branches
cdef float[MAX_WIDTH] signs


cdef void fill_tables() noexcept:
    cdef uint32_t state = 0
    cdef int i
    rom_list_branches(&branches)
    for i in range(MAX_WIDTH):
        state = 1664525U * state + 1013904223U
        signs[i] = -1 if state >> 31 else 1


fill_tables()


cdef inline int64_t find_span(int64_t width) noexcept nogil:
    cdef int64_t span = 1
    while 2 * span <= width:
        span *= 2
    return span


cdef inline void flip(float* values, int64_t span) noexcept nogil:
    cdef int64_t i
    for i in range(span):
        values[i] *= signs[i]


cdef inline void mix_halves(float* values, int64_t width) noexcept nogil:
    """Shares a row out between the two spans, unless they are one. It is its own inverse."""
    cdef float* upper = values + (width + 1) // 2
    cdef float gain = sqrt(0.5), low
    cdef int64_t i
    for i in range(width // 2 if width & (width - 1) else 0):
        low = values[i]
        values[i], upper[i] = (low + upper[i]) * gain, (low - upper[i]) * gain


cdef void rotate(float* values, int64_t width) noexcept nogil:
    """An SD block on the first span of a power of two, and one on the last: so any width needs no padding."""
    cdef int64_t block, span = find_span(width)
    cdef float* start
    mix_halves(values, width)
    for block in range(2):
        start = values + block * (width - span)
        flip(start, span)
        rom_fwht(cpu.level, 4, start, start, span, span, False, 1 / sqrt(<double>span))
    mix_halves(values, width)


cdef void rotate_back(float* values, int64_t width) noexcept nogil:
    cdef int64_t block, span = find_span(width)
    cdef float* start
    mix_halves(values, width)
    for block in range(1, -1, -1):
        start = values + block * (width - span)
        rom_fwht(cpu.level, 4, start, start, span, span, False, 1 / sqrt(<double>span))
        flip(start, span)
    mix_halves(values, width)


def rotate_rows(rows):
    """A rotated copy, in float32."""
    rotated = np.array(rows, np.float32, order="C")
    cdef float[:, ::1] out = rotated
    cdef int64_t i
    if out.shape[1] > MAX_WIDTH:
        raise ValueError(f"rows may have up to {MAX_WIDTH:,} values")
    with nogil:
        for i in range(out.shape[0]):
            rotate(&out[i, 0], out.shape[1])
    return rotated


def round_to_trellis(const float[:, ::1] values, const float[:, ::1] axes, uint8_t[:, ::1] codes):
    """Fills the codes, which must be zeros, and returns the levels that they stand for.

    With `axes`, the square of each row's error times its axis counts too, beside the squared error.
    """
    cdef int64_t i, j, width = values.shape[1]
    # The tail cancels the head's error along the axis. A longer one adds more of its own.
    cdef int64_t head = width if axes is None else max(width - <int64_t>(2 * sqrt(<double>width)), 0)
    found = np.empty((values.shape[0], width), np.float32)
    cdef float[:, ::1] levels = found
    cdef float[::1] costs = np.empty(16 * (width + 1), np.float32), aims = np.empty(width, np.float32)
    cdef uint8_t[::1] path = np.zeros(width + 1, np.uint8)  # every path starts from 0
    with nogil:
        for i in range(values.shape[0]):
            round_stretch(&values[i, 0], head, &costs[0], &path[0], &levels[i, 0])
            if head >= ROM_NUDGED:
                nudge(&values[i, 0], &levels[i, 0], &codes[i, codes.shape[1] - 8])
            if head < width:
                aim_tail(&values[i, 0], &levels[i, 0], &axes[i, 0], head, width, &aims[0])
                round_stretch(&aims[head], width - head, &costs[0], &path[head], &levels[i, head])
            if head < ROM_NUDGED <= width:
                nudge(&values[i, 0], &levels[i, 0], &codes[i, codes.shape[1] - 8])
            for j in range(width):
                codes[i, j >> 1] |= path[j + 1] << 4 * (j & 1)
    return found


cdef void round_stretch(const float* values, int64_t n, float* costs, uint8_t* path,
                        float* levels) noexcept nogil:
    """Goes on from the nibble that `path` points at."""
    cdef int64_t j
    rom_find_path(cpu.level, &branches, values, n, costs, path + 1)
    for j in range(n):
        levels[j] = branches.to[path[j + 1]][path[j]]


cdef void aim_tail(const float* values, const float* levels, const float* axis, int64_t head, int64_t width,
                   float* aims) noexcept nogil:
    cdef float error = 0, square = 1
    cdef int64_t j
    for j in range(head):
        error += (levels[j] - values[j]) * axis[j]
    for j in range(head, width):
        square += axis[j] * axis[j]
    for j in range(head, width):
        aims[j] = values[j] - error / square * axis[j]


cdef void nudge(const float* values, float* levels, uint8_t* nudges) noexcept nogil:
    """In each lane, moves the one of the first eight levels that is farthest off."""
    cdef int lane, step, place, worst
    cdef float miss, most
    cdef bint is_low
    for lane in range(16):
        worst, most = lane, 0
        for step in range(ROM_NUDGED // 16):
            place = 16 * step + lane
            miss = fabsf(values[place] - levels[place])
            worst, most = place if miss > most else worst, max(miss, most)
        is_low = levels[worst] < values[worst]
        levels[worst] += ROM_NUDGE * (2 * is_low - 1)
        nudges[lane & 7] |= (2 * (worst >> 4) + is_low) << 4 * (lane >> 3)
