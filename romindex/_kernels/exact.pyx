"""Exact search of a store.

A batch first bounds each score from below by a matrix product, and measures only the rows that may
enter a query's best. So its answers are, to the bit, those of one query at a time. The product is of bytes
where their looser bounds still shut out most rows, and of floats elsewhere.
"""

from libc.math cimport INFINITY, NAN, sqrt
from libc.stdint cimport int8_t, int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memset

from . cimport cpu
from .native cimport (
    ROM_FLOAT32,
    ROM_TRELLIS,
    rom_arena,
    rom_bound_dots,
    rom_center,
    rom_filter,
    rom_is_hidden,
    rom_item,
    rom_matmul,
    rom_may_beat,
    rom_prefetch_row,
    rom_round_query,
    rom_rounded_queries,
    rom_store,
    take,
    take_floats,
)
from .query cimport Job, Query, keep_if_best, pace, score_to_beat, spend
from .space cimport IP, SpaceView
from .store cimport decode_row, open_ruler, score_rows

cdef extern from *:
    int __builtin_ctzll(uint64_t) nogil

cdef enum:
    RUN = 512  # rows measured in one call
    TILE = 48  # rows multiplied in one call
    STRETCH = 8 * TILE
    LEAST_BATCH = 4
    LEAST_ROUNDED = 2048  # rows; with fewer, rounding the queries to bytes does not pay
    LEAST_ROUNDED_WIDTH = 32  # for narrower rows, turning products into bounds takes what bytes save
    LONGEST_PAUSE = 64  # tiles between tries of bytes, which then cost a few percent even if all fail

cdef float CLIPPED = 1e23  # a point with this squared length may have been pulled in


cdef int64_t next_visible(const Job* job, int64_t stop, int64_t* cursor, uint32_t* rows,
                          int64_t most) noexcept nogil:
    """Lists up to `most` visible rows from the cursor's place to `stop`, and moves it past them."""
    cdef int64_t n = 0, row = cursor[0]
    cdef uint64_t visible
    cdef rom_filter filter = job.filter
    while job.listed != NULL and n < most and row < stop:
        rows[n] = job.listed[row]
        n, row = n + (not rom_is_hidden(filter, rows[n])), row + 1
    while n < most and row < stop:
        if row // 64 < filter.n_words:
            visible = ~filter.words[row // 64] >> (row % 64)
            if not visible & 1:
                row = row + __builtin_ctzll(visible) if visible else (row | 63) + 1
                continue
        rows[n] = row
        n, row = n + 1, row + 1
    cursor[0] = row
    return n


cdef int scan_for_one(const rom_store* store, Query* query, Job* job) except -1 nogil:
    cdef uint32_t[RUN] rows
    cdef double[RUN] scores
    cdef int64_t i, n, cursor = 0, n_offered = 0
    while cursor < job.n_places:
        n = next_visible(job, job.n_places, &cursor, rows, RUN)
        score_rows(store, query, rows, n, scores)
        for i in range(n):
            if scores[i] <= query.best.runner_up:
                keep_if_best(&query.best, scores[i], rows[i])
                n_offered += 1
                pace(job, n_offered)
        spend(job, n * (store.codes.stride + 32))
    return 0


cdef inline float limit_of(const Query* query, bint weighted, double slack) noexcept nogil:
    """A row may enter the best only if its own term, less twice the dot product, is at most this."""
    cdef double score = score_to_beat(&query.best)
    if weighted:
        return score + slack * (1 + abs(score))
    return INFINITY if query.square > CLIPPED else score - query.square + slack * (query.square + score)


cdef inline void* take_zeros(rom_arena* arena, int64_t size) except NULL nogil:
    return memset(take(arena, size), 0, size)


cdef int open_rounded(rom_rounded_queries* rounded, int64_t n, int64_t width,
                      rom_arena* arena) except -1 nogil:
    rounded.room, rounded.stride = (n + 31) & ~31, (width + 15) & ~15
    rounded.panels = <int8_t*>take_zeros(arena, rounded.room * rounded.stride)
    rounded.sums = <int32_t*>take_zeros(arena, 4 * rounded.room)
    rounded.steps = <float*>take_zeros(arena, 4 * rounded.room)
    rounded.allowances = <float*>take_zeros(arena, 4 * rounded.room)
    rounded.errors = <float*>take_zeros(arena, 4 * rounded.room)
    return 0


cdef inline bint bytes_paid(int64_t n_pairs, int64_t n_in_vain, int64_t width) noexcept nogil:
    """In cycles: bytes save a sixteenth a value, and measuring a row takes a sixth a value, and 60 more."""
    return n_in_vain * (width / 6.0 + 60) < n_pairs * (width / 16.0)


cdef int scan_store(const rom_store* store, SpaceView space, Query** queries, int64_t n, Job* job,
                    rom_arena* arena) except -1 nogil:
    """Offers every visible row to each query's best."""
    cdef int64_t i, j, r, n_rows, cursor = 0, width = store.width, columns = (n + 15) & ~15
    for i in range(n):
        open_ruler(queries[i], store, arena)
    if n < LEAST_BATCH:
        for i in range(n):
            scan_for_one(store, queries[i], job)
        return 0

    # `slack` bounds the rounding of the sums; `rounding`, that of decoding a row far from the origin.
    cdef bint weighted = space.metric == IP, plain = store.format == ROM_FLOAT32
    cdef double rounding = 1e-30 if plain else 5e-7 * (1 + space.center_length), score
    if store.format == ROM_TRELLIS:
        rounding *= 8  # for rotating the query and the anchor
    cdef double slack = 1.2e-7 * (width + 32) + rounding
    cdef bint may_round = job.n_visible >= LEAST_ROUNDED and width >= LEAST_ROUNDED_WIDTH
    cdef rom_rounded_queries rounded
    open_rounded(&rounded, n, width if may_round else 0, arena)
    cdef int8_t* bytes = <int8_t*>take(arena, TILE * rounded.stride)
    cdef float* panels = <float*>take_zeros(arena, 4 * columns * width)
    cdef float* limits = <float*>take_zeros(arena, 4 * columns)
    cdef float* points = take_floats(arena, TILE * width)
    cdef float* dots = take_floats(arena, TILE * rounded.room)
    cdef uint32_t* found = <uint32_t*>take(arena, 4 * columns)
    cdef uint32_t[TILE] rows
    cdef float[TILE] floors, lengths, steps
    cdef const float* values
    cdef float square
    cdef Query* query
    for i in range(n):
        space.write_point(queries[i], points)
        values = queries[i].values if weighted else points
        for j in range(width):
            panels[(i // 16 * width + j) * 16 + i % 16] = values[j]
        if may_round:
            rom_round_query(&rounded, i, values, width)
        limits[i] = limit_of(queries[i], weighted, slack)

    # Stretches of rows are taken in a scattered order: in sorted data, each row would beat those before it.
    cdef int64_t length = STRETCH * job.n_places // max(job.n_visible, 1), end = 0, turn = 0, n_turns = 1
    cdef int64_t n_in_vain, n_offered = 0, pause = 1, wait = 1
    cdef bint in_bytes
    while n_turns * length < job.n_places:
        n_turns *= 2
    while cursor < end or turn < n_turns:
        if cursor >= end:
            cursor = turn * (<int64_t>(0.618 * n_turns) | 1) % n_turns * length
            end, turn = min(cursor + length, job.n_places), turn + 1
        n_rows = next_visible(job, end, &cursor, rows, TILE)
        for r in range(n_rows):
            if r + 2 < n_rows:
                rom_prefetch_row(store, rows[r + 2])
            values = <const float*>rom_item(&store.codes, rows[r]) if plain else points + r * width
            if not plain:
                decode_row(store, rows[r], points + r * width)
            square = rom_center(cpu.level, values, 1, space.pivot, store.inverse_unit, width,
                                points + r * width)
            floors[r] = NAN if square > CLIPPED else (0 if weighted else square) - slack * square - rounding
            lengths[r] = sqrt(square)

        in_bytes, n_in_vain, wait = may_round and wait <= 0, 0, wait - 1
        if in_bytes:
            rom_bound_dots(cpu.level, &rounded, points, lengths, n_rows, width, bytes, steps, dots)
        else:
            rom_matmul(cpu.level, points, n_rows, width, panels, columns // 16, 16 * width, width, dots,
                       rounded.room)
        for r in range(n_rows):
            for j in range(rom_may_beat(cpu.level, dots + r * rounded.room, floors[r], limits, n, found)):
                query = queries[found[j]]
                score_rows(store, query, &rows[r], 1, &score)
                n_in_vain += score > score_to_beat(&query.best)
                keep_if_best(&query.best, score, rows[r])
                limits[found[j]] = limit_of(query, weighted, slack)
                job.spent += width + 256
                n_offered += 1
                pace(job, n_offered)
        if in_bytes and n_rows:
            pause = 1 if bytes_paid(n_rows * n, n_in_vain, width) else min(2 * pause, LONGEST_PAUSE)
            wait = pause - 1
        spend(job, n_rows * (columns + 16) * (width / 4.0 + 2))
    return 0
