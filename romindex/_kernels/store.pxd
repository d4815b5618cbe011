from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memcpy

from . cimport cpu
from .native cimport (
    ROM_FLOAT32,
    ROM_TRELLIS,
    rom_add_scaled,
    rom_anchor_of,
    rom_arena,
    rom_decode,
    rom_decode_residual,
    rom_dot,
    rom_item,
    rom_scale_of,
    rom_score_rows,
    rom_store,
    take_floats,
)
from .query cimport Query
from .trellis cimport rotate, rotate_back


cdef class StoreView:
    cdef rom_store rows
    cdef tuple owners


cdef inline bint is_float64(const rom_store* store) noexcept nogil:
    """That format is for the few collections that float32 blurs, so it has no vector code."""
    return store.format > ROM_FLOAT32


cdef inline const float* split_row(const rom_store* store, int64_t row, float* residual) noexcept nogil:
    """Writes a trellis row's residual, and returns its anchor."""
    rom_decode_residual(cpu.level, store, row, residual)
    rotate_back(residual, store.width)
    return store.plain_anchors + rom_anchor_of(store, row) * store.width


cdef inline void decode_row(const rom_store* store, int64_t row, float* out) noexcept nogil:
    cdef const double* values = <const double*>rom_item(&store.codes, row)
    cdef int64_t i
    if store.format == ROM_TRELLIS:
        rom_add_scaled(cpu.level, out, 1, split_row(store, row, out), store.width, out)
    elif not is_float64(store):
        rom_decode(cpu.level, store, row, out)
    else:
        for i in range(store.width):
            out[i] = values[i]


cdef inline const float* take_rotated(const float* values, int64_t width,
                                      rom_arena* arena) except NULL nogil:
    cdef float* rotated = take_floats(arena, width)
    cdef int64_t i
    memcpy(rotated, values, 4 * width)
    rotate(rotated, width)
    for i in range(width, (width + 15) & ~15):
        rotated[i] = 0
    return rotated


cdef inline int open_ruler(Query* query, const rom_store* store, rom_arena* arena) except -1 nogil:
    cdef int64_t width = store.width
    query.ruler.shift, query.ruler.anchor = take_floats(arena, width), -1
    if store.format != ROM_TRELLIS:
        return 0
    query.rotated_ruler = query.ruler
    query.rotated_ruler.target = take_rotated(query.ruler.target, width, arena)
    if query.ruler.weights:
        query.rotated_ruler.weights = take_rotated(query.ruler.weights, width, arena)
    # Rotating errs by some 2e-7 of a typical value, which from this scale on is a tenth of the codes' error.
    query.least_scale = 1e-6 * sqrt(rom_dot(cpu.level, query.ruler.target, query.ruler.target, width) / width)
    return 0


cdef inline double score_term(const rom_store* store, const Query* query, double gap,
                              int64_t column) noexcept nogil:
    gap *= store.inverse_unit
    return gap * (-2.0 * query.ruler.weights[column] if query.ruler.weights else gap)


cdef inline double score_in_float64(const rom_store* store, Query* query, int64_t row) noexcept nogil:
    cdef const double* values = <const double*>rom_item(&store.codes, row)
    cdef const float* target = query.ruler.target
    cdef const float* anchor
    cdef float* residual = query.ruler.shift
    cdef double gap, total = 0
    cdef int64_t j
    if store.format == ROM_TRELLIS:
        anchor, query.rotated_ruler.anchor = split_row(store, row, residual), -1  # its shift is overwritten
        for j in range(store.width):
            total += score_term(store, query, <double>anchor[j] - target[j] + residual[j], j)
    else:
        for j in range(store.width):
            gap = values[j] - target[j] - (query.low_parts[j] if query.low_parts else 0)
            total += score_term(store, query, gap, j)
    return total if total == total else INFINITY  # NaN comes only from a damaged file


cdef inline void score_rows(const rom_store* store, Query* query, const uint32_t* rows, int64_t n,
                            double* scores) noexcept nogil:
    """The scores that simd/distance.h describes."""
    cdef int64_t i
    if store.format == ROM_TRELLIS:
        rom_score_rows(cpu.level, store, &query.rotated_ruler, rows, n, scores)
        for i in range(n):
            if rom_scale_of(store, rows[i]) < query.least_scale:
                scores[i] = score_in_float64(store, query, rows[i])
    elif not is_float64(store):
        rom_score_rows(cpu.level, store, &query.ruler, rows, n, scores)
    else:
        for i in range(n):
            scores[i] = score_in_float64(store, query, rows[i])
