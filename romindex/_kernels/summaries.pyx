"""Sums up each block of a cell in one code, so that a query can pass over the blocks that lie far from it.

The code is that of the mean of the block's rows, as their own codes tell it. It scores as a cell's key does:
the mean score of its rows, less a part that grows with how widely they are spread.
"""

from libc.math cimport fabsf, sqrt
from libc.stdint cimport int8_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy, memset

from . cimport cpu
from .native cimport (
    rom_add_scaled,
    rom_arena,
    rom_arena_close,
    rom_arena_open,
    rom_decode,
    rom_dot,
    rom_encode_residual,
    rom_item,
    rom_unpack_signs,
    take,
    take_floats,
)
from .router cimport ListsView, RouterView

# A row this many times as far out as the block's mean one would spoil the summary for all of them.
cdef double MOST_UNEVEN = 2
cdef uint32_t ALWAYS = 0xFE800000  # as a summary's factors: a score of -8.5e37, whatever the query
cdef double SQUARE_PER_FACTOR = 0.159  # 1 / 2 pi: if r is normal, |r|^2 is this times width times `mul`^2


def write_summaries(RouterView router not None, ListsView lists not None, ListsView summaries not None,
                    const int64_t[::1] cells, const float[::1] offsets, const float[::1] spreads, bint is_ip):
    """For the first `summaries.counts[c]` entries of each of these cells."""
    cdef int64_t i, cell, block, n, width = router.width
    cdef float square, extra
    cdef double level, spread, ratio
    cdef char* target
    cdef float* centroid
    cdef float* mean
    cdef int8_t* signs
    cdef rom_arena arena
    rom_arena_open(&arena)
    try:
        with nogil:
            centroid, mean = take_floats(&arena, width), take_floats(&arena, width)
            signs = <int8_t*>take(&arena, width)
            memset(centroid, 0, 4 * width)  # which is how a local router's tables see it
            for i in range(cells.shape[0]):
                cell, n = cells[i], summaries.counts[cells[i]]
                if not router.local:
                    rom_decode(cpu.level, &router.centroids.rows, cell, centroid)
                for block in range((n + 15) // 16):
                    target = <char*>rom_item(&summaries.blocks, summaries.starts[cell] + block // 16)
                    level, spread = average_block(rom_item(&lists.blocks, lists.starts[cell] + block),
                                                  min(n - 16 * block, 16), width, signs, mean)
                    square = rom_dot(cpu.level, mean, mean, width)
                    ratio = max(spread - square, 0.0) / spreads[cell] if spreads[cell] > 0 else 1
                    # As `Clusters.bias` has it: under ip the best row's lead goes by the radius.
                    level -= offsets[cell] * (sqrt(ratio) if is_ip else ratio)
                    extra = level - 2 * rom_dot(cpu.level, centroid, mean, width) - square
                    if not (spread >= 0 and fabsf(extra) < 1e37):
                        memcpy(target + 2 * width + 4 * (block % 16), &ALWAYS, 4)
                        continue
                    rom_add_scaled(cpu.level, centroid, 1, mean, width, mean)
                    rom_encode_residual(cpu.level, mean, centroid, width // 8, extra, router.local, target,
                                        block % 16)
    finally:
        rom_arena_close(&arena)


cdef (double, double) average_block(const char* block, int64_t n, int64_t width, int8_t* signs,
                                    float* mean) noexcept nogil:
    """Writes the mean residual. Returns the mean `add`, and the mean squared radius, or -1 if too uneven."""
    cdef int64_t j, lane
    cdef uint32_t word, half
    cdef float add, mul, weight
    cdef double adds = 0, sizes = 0, squares = 0, largest = 0
    memset(mean, 0, 4 * width)
    for lane in range(n):
        memcpy(&word, block + 2 * width + 4 * lane, 4)
        half = word & 0xFFFF0000U
        memcpy(&add, &half, 4)
        half = word << 16
        memcpy(&mul, &half, 4)
        adds, sizes, squares = adds + add, sizes - mul, squares + <double>mul * mul
        largest, weight = max(largest, -mul), -mul / (2 * n)
        rom_unpack_signs(<const uint8_t*>block, lane, width // 8, signs)
        for j in range(width):
            mean[j] += weight * signs[j]
    return adds / n, SQUARE_PER_FACTOR * width * squares / n if n * largest <= MOST_UNEVEN * sizes else -1
