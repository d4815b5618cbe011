"""Finds, copies and compares the entries of inverted lists. An entry is a row, its code and its factors."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from .native cimport rom_item
from .router cimport ListsView

cdef uint32_t FREE = 0xFFFFFFFF  # no row has this number

# The entries of one cell, and which of them to leave out of a copy.
cdef struct Cut:
    int64_t count, first_slot
    const uint32_t* dropped
    int64_t n_dropped
    uint8_t* scratch


cdef inline uint32_t* rows_of(ListsView lists, int64_t cell) noexcept nogil:
    return <uint32_t*>rom_item(&lists.rows, lists.starts[cell])


def count_entries(const int32_t[:, ::1] cells, counts):
    """`counts`, with an entry more for each of `cells`. Cell -1 takes none."""
    grown = counts.copy()
    cdef uint32_t[::1] totals = grown
    cdef int64_t i, j
    with nogil:
        for i in range(cells.shape[0]):
            for j in range(cells.shape[1]):
                if cells[i, j] >= 0:
                    totals[cells[i, j]] += 1
    return grown


def take_slots(const int32_t[:, ::1] cells, const uint32_t[::1] starts, const uint32_t[::1] counts):
    """For each of `cells` in order, the next slot after the `counts` that are taken."""
    cdef int64_t n_cells = counts.shape[0]
    taken = np.zeros((cells.shape[0], cells.shape[1]), np.uint32)
    cdef uint32_t[:, ::1] slots = taken
    cdef uint32_t[::1] used = np.empty(n_cells, np.uint32)
    cdef int64_t i, j, cell
    with nogil:
        memcpy(&used[0], &counts[0], 4 * n_cells)
        for i in range(cells.shape[0]):
            for j in range(cells.shape[1]):
                cell = cells[i, j]
                if cell >= 0:
                    slots[i, j] = 16 * starts[cell] + used[cell]
                    used[cell] += 1
    return taken


def make_room(const int32_t[:, ::1] cells, const uint32_t[::1] counts, starts, room, int64_t n_blocks,
              double growth):
    """Moves those of `cells` whose `counts` exceed their room to blocks from `n_blocks` on.

    Returns the starts, the room and the number of blocks.
    """
    cdef uint32_t[::1] new_starts, new_room = room
    cdef int64_t i, j, cell, size, first = n_blocks
    for i in range(cells.shape[0]):
        for j in range(cells.shape[1]):
            cell = cells[i, j]
            if cell >= 0 and counts[cell] > new_room[cell]:
                if n_blocks == first:
                    new_starts = starts = starts.copy()
                    new_room = room = room.copy()
                size = <int64_t>(growth * counts[cell]) // 16 + 1
                new_starts[cell], new_room[cell] = n_blocks, 16 * size
                n_blocks += size
    return starts, room, n_blocks


def copy_moved_cells(ListsView old not None, ListsView new not None, int64_t n_cells):
    """Fills the cells that start elsewhere in `new`."""
    cdef int64_t cell, size
    with nogil:
        for cell in range(n_cells):
            if new.starts[cell] != old.starts[cell] and old.counts[cell]:
                size = (old.counts[cell] + 15) // 16
                memcpy(<char*>rom_item(&new.blocks, new.starts[cell]),
                       rom_item(&old.blocks, old.starts[cell]), size * old.blocks.stride)
                memcpy(rows_of(new, cell), rows_of(old, cell), 64 * size)


def copy_cells(ListsView old not None, ListsView new not None, const int64_t[::1] sources,
               const int64_t[::1] targets, const int64_t[::1] bounds, const uint32_t[::1] dropped):
    """Fills each target from its source c, less the ascending slots `dropped[bounds[c] : bounds[c + 1]]`."""
    cdef int64_t i, j, most = 0, stride = old.blocks.stride, source
    for i in range(sources.shape[0]):
        most = max(most, old.counts[sources[i]])
    cdef uint8_t[::1] scratch = np.zeros(4 * most + 64, np.uint8)
    cdef const char* blocks
    cdef char* copies
    cdef Cut cut
    with nogil:
        for i in range(sources.shape[0]):
            source = sources[i]
            if not new.counts[targets[i]]:
                continue
            cut = Cut(old.counts[source], 16 * old.starts[source], &dropped[bounds[source]],
                      bounds[source + 1] - bounds[source], &scratch[0])
            blocks = rom_item(&old.blocks, old.starts[source])
            copies = <char*>rom_item(&new.blocks, new.starts[targets[i]])
            for j in range(old.code_bytes):
                copy_lanes(blocks + 16 * j, copies + 16 * j, stride, 1, &cut)
            copy_lanes(blocks + 16 * old.code_bytes, copies + 16 * old.code_bytes, stride, 4, &cut)
            copy_lanes(<const char*>rows_of(old, source), <char*>rows_of(new, targets[i]), 64, 4, &cut)


cdef inline void copy_lanes(const char* source, char* target, int64_t stride, int64_t size,
                            const Cut* cut) noexcept nogil:
    """One field of `size` bytes, which lies in runs of 16 entries, `stride` apart."""
    cdef int64_t i, start, stop
    for i in range((cut.count + 15) // 16):
        memcpy(cut.scratch + 16 * size * i, source + stride * i, 16 * size)
    for i in range(cut.n_dropped):
        start = cut.dropped[i] - cut.first_slot + 1
        stop = cut.dropped[i + 1] - cut.first_slot if i + 1 < cut.n_dropped else cut.count
        memmove(cut.scratch + size * (start - i - 1), cut.scratch + size * start, size * (stop - start))
    for i in range((cut.count - cut.n_dropped + 15) // 16):
        memcpy(target + stride * i, cut.scratch + 16 * size * i, 16 * size)


def find_entries(ListsView lists not None, int64_t n_cells, const uint64_t[::1] marks):
    """The cells and slots of the entries whose rows are in a bitmap, cell by cell."""
    cdef int64_t cell, i, n = 0, most = 0, n_rows = 64 * marks.shape[0]
    cdef const uint32_t* rows
    for cell in range(n_cells if n_rows else 0):
        most += lists.counts[cell]
    found = np.empty(most, np.int32), np.empty(most, np.uint32)  # only the part that is written takes memory
    cdef int32_t[::1] cells = found[0]
    cdef uint32_t[::1] slots = found[1]
    with nogil:
        for cell in range(n_cells if n_rows else 0):
            rows = rows_of(lists, cell)
            for i in range(lists.counts[cell]):
                if rows[i] < n_rows and marks[rows[i] >> 6] >> (rows[i] & 63) & 1:
                    cells[n], slots[n] = cell, 16 * lists.starts[cell] + i
                    n += 1
    return found[0][:n], found[1][:n]


def read_rows(ListsView lists not None, const uint32_t[::1] slots):
    found = np.empty(slots.shape[0], np.uint32)
    cdef uint32_t[::1] rows = found
    cdef int64_t i
    with nogil:
        for i in range(slots.shape[0]):
            rows[i] = (<const uint32_t*>rom_item(&lists.rows, slots[i] // 16))[slots[i] % 16]
    return found


def read_codes(ListsView lists not None, const uint32_t[::1] slots):
    """The code in each slot, and its word of factors."""
    found = np.empty((slots.shape[0], lists.code_bytes), np.uint8), np.empty(slots.shape[0], np.uint32)
    cdef uint8_t[:, ::1] codes = found[0]
    cdef uint32_t[::1] factors = found[1]
    cdef const uint8_t* block
    cdef uint8_t* code
    cdef int64_t i, j, lane, size = lists.code_bytes
    with nogil:
        for i in range(slots.shape[0]):
            block = <const uint8_t*>rom_item(&lists.blocks, slots[i] // 16)
            lane, code = slots[i] % 16, &codes[i, 0]
            for j in range(size):
                code[j] = block[16 * j + lane]
            memcpy(&factors[i], block + 16 * size + 4 * lane, 4)
    return found


def write_entries(ListsView lists not None, const uint32_t[::1] slots, const uint32_t[::1] rows,
                  const uint8_t[:, ::1] codes, const uint32_t[::1] factors):
    """The slots must be writable."""
    cdef uint8_t* block
    cdef const uint8_t* code
    cdef int64_t i, j, lane, size = lists.code_bytes
    with nogil:
        for i in range(slots.shape[0]):
            block, lane, code = <uint8_t*>rom_item(&lists.blocks, slots[i] // 16), slots[i] % 16, &codes[i, 0]
            for j in range(size):
                block[16 * j + lane] = code[j]
            memcpy(block + 16 * size + 4 * lane, &factors[i], 4)
            (<uint32_t*>rom_item(&lists.rows, slots[i] // 16))[lane] = rows[i]


def find_new_entries(ListsView old not None, ListsView new not None, const int32_t[::1] sources):
    """The cells and slots of the entries that cell c of `new` has, and cell `sources[c]` of `old` lacks.

    A source of -1 has none.
    """
    cdef int64_t cell, source, i, n_before, n = 0, most = 0, longest = 0
    cdef const uint32_t* before
    cdef const uint32_t* after
    for cell in range(sources.shape[0]):
        n_before = old.counts[sources[cell]] if sources[cell] >= 0 else 0
        most, longest = most + new.counts[cell], max(longest, n_before, new.counts[cell])
    found = np.empty(most, np.int32), np.empty(most, np.uint32)
    cdef int32_t[::1] cells = found[0]
    cdef uint32_t[::1] slots = found[1]
    cdef uint32_t[::1] table = np.empty(4 * longest + 1, np.uint32), places = np.empty(longest + 1, np.uint32)
    with nogil:
        for cell in range(sources.shape[0]):
            source, after = sources[cell], rows_of(new, cell)
            before, n_before = rows_of(old, max(source, 0)), old.counts[source] if source >= 0 else 0
            for i in range(find_missing(after, new.counts[cell], before, n_before, &table[0], &places[0])):
                cells[n], slots[n] = cell, 16 * new.starts[cell] + places[i]
                n += 1
    return found[0][:n], found[1][:n]


cdef int64_t find_missing(const uint32_t* rows, int64_t n, const uint32_t* others, int64_t n_others,
                          uint32_t* table, uint32_t* places) noexcept nogil:
    """Writes the places of the rows that `others` lack, and returns how many. `table` is scratch."""
    cdef int64_t i, start = 0, n_missing = 0
    while start < min(n, n_others) and rows[start] == others[start]:  # most cells have only grown
        start += 1
    cdef int64_t size = 4 * (n_others - start) + 1
    memset(table, 0xFF, 4 * size)
    for i in range(start, n_others):
        find_place(table, size, others[i])[0] = others[i]
    for i in range(start, n):
        places[n_missing] = i
        n_missing += find_place(table, size, rows[i])[0] != rows[i]
    return n_missing


cdef inline uint32_t* find_place(uint32_t* table, int64_t size, uint32_t row) noexcept nogil:
    cdef int64_t place = (row * 0x9E3779B97F4A7C15ULL >> 32) % size  # Fibonacci hashing
    while table[place] != row and table[place] != FREE:
        place = place + 1 if place + 1 < size else 0
    return table + place
