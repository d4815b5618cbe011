"""Puts a cell's entries in an order in which each block holds like rows.

They are halved again and again, by 2-means on their sign codes. Then pairs of blocks swap entries, which
mends what an early split got wrong. The order follows from the set of entries alone, so a reader of the log
comes to the same one as its writer.
"""

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy

from . cimport cpu
from .native cimport (
    rom_arena,
    rom_arena_close,
    rom_arena_open,
    rom_byte_dots,
    rom_byte_matrix,
    rom_dot,
    rom_find_cut,
    rom_find_movers,
    rom_item,
    rom_make_tables,
    rom_mover,
    rom_sum_signs,
    rom_swap_if_better,
    rom_tables,
    rom_to_bytes,
    rom_unpack_signs,
    take,
    take_floats,
)
from .router cimport ListsView
from .subsets cimport rom_copy_lane

cdef enum:
    ROUNDS = 2  # of 2-means at each split; swaps gain more than further rounds would
    SWAP_ROUNDS = 6  # save a search up to a fifth of its blocks; ten more save no more
    SWAPPING_BLOCKS = 64  # at most so many swap among themselves, since each is tried against every other
    MOST_SIGNS = 1 << 23  # are held at once: a larger cell is grouped in runs

# The signs of one run, and scratch for splitting it.
cdef struct Run:
    rom_byte_matrix signs
    float* total
    float* direction
    int8_t* rounded
    float* scores
    uint32_t* spare

# Full blocks that swap entries.
cdef struct Swaps:
    char* blocks
    uint32_t* rows
    uint32_t* order  # each entry's place among the signs of the run
    int64_t n
    float* sums  # (n, width): of each block's signs
    rom_mover* movers  # (n, n)
    char* held  # a spare block


def group_entries(ListsView lists not None, const int64_t[::1] cells, const uint32_t[::1] counts,
                  int64_t least):
    """Orders the first `counts[c]` entries of these writable cells: by row alone, if fewer than `least`."""
    cdef int64_t i
    cdef rom_arena arena
    rom_arena_open(&arena)
    try:
        with nogil:
            for i in range(cells.shape[0]):
                group_cell(lists, cells[i], counts[cells[i]], least, &arena)
                rom_arena_close(&arena)
    finally:
        rom_arena_close(&arena)


cdef int compare_keys(const void* a, const void* b) noexcept nogil:
    cdef uint64_t first = (<const uint64_t*>a)[0], second = (<const uint64_t*>b)[0]
    return (first > second) - (first < second)


cdef int group_cell(ListsView lists, int64_t cell, int64_t n, int64_t least,
                    rom_arena* arena) except -1 nogil:
    cdef int64_t i, first, place, size, width = 8 * lists.code_bytes, stride = lists.blocks.stride
    cdef int64_t longest = min(max(MOST_SIGNS // width // 16, 2) * 16, n), n_bytes = (n + 15) // 16 * stride
    cdef char* blocks = <char*>rom_item(&lists.blocks, lists.starts[cell])
    cdef uint32_t* rows = <uint32_t*>rom_item(&lists.rows, lists.starts[cell])
    cdef const char* copies = <const char*>memcpy(take(arena, n_bytes), blocks, n_bytes)
    cdef uint64_t* entries = <uint64_t*>take(arena, 8 * n)  # each a row, and then its old place
    cdef uint64_t entry
    cdef bint is_sorted = True
    for i in range(n):
        entries[i] = <uint64_t>rows[i] << 32 | <uint64_t>i
        is_sorted &= i == 0 or rows[i - 1] < rows[i]
    if not is_sorted:
        qsort(entries, n, 8, compare_keys)
    elif n < least:
        return 0

    cdef int8_t* signs = <int8_t*>take(arena, longest * width)
    cdef int32_t* sums = <int32_t*>take(arena, 4 * longest)
    cdef uint32_t* order = <uint32_t*>take(arena, 4 * longest)
    cdef Run run = Run(
        rom_byte_matrix(signs, sums, width), take_floats(arena, width), take_floats(arena, width),
        <int8_t*>take(arena, width), take_floats(arena, longest + 16), <uint32_t*>take(arena, 4 * longest))
    first = 0
    while first < n:
        size = min(longest, n - first)
        for i in range(size):
            order[i], place = i, <uint32_t>entries[first + i]
            sums[i] = rom_unpack_signs(<const uint8_t*>copies + place // 16 * stride, place % 16,
                                       lists.code_bytes, signs + i * width)
        if n >= least:
            split(&run, order, size)
        for i in range(first, first + size):
            entry = entries[first + order[i - first]]
            place, rows[i] = <uint32_t>entry, entry >> 32
            rom_copy_lane(copies + place // 16 * stride, place % 16, blocks + i // 16 * stride, i % 16,
                          lists.code_bytes)
        if n >= least:
            swap_entries(&run, blocks + first // 16 * stride, rows + first, order, size // 16)
        first += size
    return 0


cdef int swap_entries(const Run* run, char* blocks, uint32_t* rows, uint32_t* order,
                      int64_t n) except -1 nogil:
    """Among `n` full blocks, whose entries have the signs in that `order`."""
    cdef int64_t i, _turn, half = n // 2, width = run.signs.stride
    if n > SWAPPING_BLOCKS:
        swap_entries(run, blocks, rows, order, half)
        blocks += half * (2 * width + 64)
        return swap_entries(run, blocks, rows + 16 * half, order + 16 * half, n - half)
    cdef rom_arena arena
    cdef rom_tables* tables
    cdef Swaps swaps
    rom_arena_open(&arena)
    try:
        tables = <rom_tables*>take(&arena, n * sizeof(rom_tables))
        swaps = Swaps(blocks, rows, order, n, take_floats(&arena, n * width),
                      <rom_mover*>take(&arena, n * n * sizeof(rom_mover)),
                      <char*>take(&arena, 2 * width + 64))
        for i in range(n):
            tables[i].entries, tables[i].code_bytes = <uint8_t*>take(&arena, 4 * width), width // 8
            rom_sum_signs(cpu.level, run.signs.codes, width, order + 16 * i, 16, swaps.sums + i * width)
        for _turn in range(SWAP_ROUNDS):
            for i in range(n):
                rom_make_tables(cpu.level, swaps.sums + i * width, tables + i)
            rom_find_movers(cpu.level, blocks, n, tables, swaps.movers)
            if not swap_movers(run, &swaps):
                break
    finally:
        rom_arena_close(&arena)
    return 0


cdef bint swap_movers(const Run* run, const Swaps* swaps) noexcept nogil:
    """Returns whether any were swapped. Earlier swaps make the movers stale, so each is checked exactly."""
    cdef int64_t a, b, i, j, width = run.signs.stride, stride = 2 * width + 64
    cdef uint32_t* order = swaps.order
    cdef rom_mover there, back
    cdef bint has_swapped = False
    for a in range(swaps.n):
        for b in range(a):
            there, back = swaps.movers[a * swaps.n + b], swaps.movers[b * swaps.n + a]
            i, j = 16 * a + there.lane, 16 * b + back.lane
            if there.gain + back.gain > 0 and rom_swap_if_better(
                    cpu.level, run.signs.codes + order[i] * width, run.signs.codes + order[j] * width,
                    swaps.sums + a * width, swaps.sums + b * width, width):
                rom_copy_lane(swaps.blocks + a * stride, there.lane, swaps.held, 0, width // 8)
                rom_copy_lane(swaps.blocks + b * stride, back.lane, swaps.blocks + a * stride, there.lane,
                              width // 8)
                rom_copy_lane(swaps.held, 0, swaps.blocks + b * stride, back.lane, width // 8)
                swaps.rows[i], swaps.rows[j] = swaps.rows[j], swaps.rows[i]
                order[i], order[j], has_swapped = order[j], order[i], True
    return has_swapped


cdef void split(const Run* run, uint32_t* order, int64_t n) noexcept nogil:
    """Into whole blocks first, so that only the cell's last is left partly empty."""
    if n <= 16:
        return
    cdef int64_t j, turn, width = run.signs.stride, n_low = (n + 15) // 32 * 16, n_near
    cdef float* direction = run.direction
    cdef const float* total = run.total
    cdef float share, step, own
    rom_sum_signs(cpu.level, run.signs.codes, width, order, n, run.total)
    own = width - rom_dot(cpu.level, total, total, width) / n / n
    if own < 0.5 / n:  # all have one code
        return
    for turn in range(ROUNDS):
        n_near = n_low if turn else 1  # the first row starts it off
        share = n_near / <float>n
        rom_sum_signs(cpu.level, run.signs.codes, width, order, n_near, direction)
        for j in range(width):
            direction[j] -= share * total[j]
        step = rom_to_bytes(cpu.level, direction, width, width, run.rounded, NULL)
        rom_byte_dots(cpu.level, &run.signs, order, n, run.rounded, -step, run.scores)
        for j in range(n_near if turn else 0):  # a row's own part in the direction would hold it on its side
            run.scores[j] += own
        bring_lowest_forward(order, run.scores, n, n_low, run.spare)
    split(run, order, n_low)
    split(run, order + n_low, n - n_low)


cdef void bring_lowest_forward(uint32_t* order, float* scores, int64_t n, int64_t want,
                               uint32_t* spare) noexcept nogil:
    """Stable, so that ties go to the earlier."""
    cdef float cut = rom_find_cut(cpu.level, scores, n, want, want)
    cdef int64_t i, n_low = 0, n_ties = want
    cdef bint is_low
    for i in range(n):
        n_ties -= scores[i] < cut
    for i in range(n):
        n_ties -= scores[i] == cut
        is_low = (scores[i] < cut) | ((scores[i] == cut) & (n_ties >= 0))
        spare[i - n_low] = order[i]
        order[n_low] = order[i]
        n_low += is_low
    memcpy(order + n_low, spare, 4 * (n - n_low))
