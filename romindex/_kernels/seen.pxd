# A query's sets of rows, as hash tables.

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memset

from .native cimport rom_arena, take
from .query cimport Job, RowSet, pace, spend

cdef enum:
    # Each collision mispredicts a branch, and costs as much as clearing a hundred places. So a set starts
    # with this many places for each row, and is made anew when a third of them are taken.
    PLACES_PER_ROW = 12
    SPARSE_ROWS = 1 << 12  # past these the table leaves the cache, and gets a third as many
    CLEARED_AT_ONCE = 4096  # places, between two chances to hear Ctrl-C


cdef inline uint32_t* find_place(const RowSet* rows, uint32_t row) noexcept nogil:
    """It holds the row + 1, or 0 if the set lacks it."""
    cdef uint32_t key = row + 1U
    cdef uint64_t place = (key * 0x9E3779B97F4A7C15ULL >> 32) & (rows.n_places - 1)  # Fibonacci hashing
    while min(rows.places[place], rows.places[place] ^ key):  # neither free nor this key
        place = (place + 1) & (rows.n_places - 1)
    return &rows.places[place]


cdef inline bint holds(const RowSet* rows, uint32_t row) noexcept nogil:
    return rows.n and find_place(rows, row)[0]


cdef inline bint insert(RowSet* rows, uint32_t row) noexcept nogil:
    """Whether the row is new. Repeats come at random, so they get no branch. There must be room."""
    cdef uint32_t* place = find_place(rows, row)
    cdef bint is_new = place[0] == 0
    place[0] = row + 1U
    rows.n += is_new
    return is_new


cdef inline int reserve(RowSet* rows, int64_t count, Job* job, rom_arena* arena) except -1 nogil:
    """Makes room for `count` more rows."""
    cdef RowSet old = rows[0]
    cdef int64_t i, n = rows.n + count
    if 3 * n < rows.n_places:
        return 0
    rows.n_places = 16
    while rows.n_places < 4 * n + (PLACES_PER_ROW - 4) * min(n, SPARSE_ROWS):
        rows.n_places *= 2
    rows.places = <uint32_t*>take(arena, 4 * rows.n_places)
    for i in range((rows.n_places + CLEARED_AT_ONCE - 1) // CLEARED_AT_ONCE):
        memset(rows.places + i * CLEARED_AT_ONCE, 0, 4 * min(rows.n_places, CLEARED_AT_ONCE))
        spend(job, 32 * min(rows.n_places, CLEARED_AT_ONCE))  # fresh pages are slow
    for i in range(old.n_places):
        if old.places[i]:
            find_place(rows, old.places[i] - 1)[0] = old.places[i]
        pace(job, i)
    return 0
