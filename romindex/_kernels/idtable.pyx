"""A hash table from non-negative integer ids to rows, at 12 bytes a place."""

import numpy as np

from libc.stdint cimport int64_t, uint32_t, uint64_t


cdef class IdTable:
    cdef int64_t[::1] keys
    cdef uint32_t[::1] rows
    cdef int64_t n_keys

    def __init__(self):
        self.keys, self.rows = np.full(16, -1, np.int64), np.zeros(16, np.uint32)

    cdef int64_t place_of(self, int64_t key) noexcept:
        cdef uint64_t mixed = <uint64_t>key * 0x9E3779B97F4A7C15ULL
        cdef int64_t last = self.keys.shape[0] - 1
        mixed = (mixed ^ mixed >> 32) * 0xD6E8FEB86659FD93ULL
        cdef int64_t place = (mixed >> 32) & last
        while self.keys[place] >= 0 and self.keys[place] != key:
            place = (place + 1) & last
        return place

    cdef void put(self, int64_t key, uint32_t row) noexcept:
        cdef int64_t place = self.place_of(key)
        self.n_keys += self.keys[place] < 0
        self.keys[place], self.rows[place] = key, row

    def update(self, const int64_t[::1] ids, int64_t first_row):
        """Maps `ids` to the rows from `first_row` on, over any earlier row of theirs."""
        cdef int64_t[::1] old_keys = self.keys, keys
        cdef uint32_t[::1] old_rows = self.rows, rows
        cdef int64_t i, size = len(old_keys)
        while 3 * (self.n_keys + len(ids)) > 2 * size:
            size *= 2
        if size > len(old_keys):
            keys, rows = np.full(size, -1, np.int64), np.zeros(size, np.uint32)
            self.keys, self.rows, self.n_keys = keys, rows, 0
            for i in range(len(old_keys)):
                if old_keys[i] >= 0:
                    self.put(old_keys[i], old_rows[i])
        for i in range(len(ids)):
            if ids[i] >= 0:
                self.put(ids[i], first_row + i)

    def find(self, const int64_t[::1] ids):
        """The row of each id, or -1."""
        found = np.empty(len(ids), np.int64)
        cdef int64_t[::1] out = found
        cdef int64_t i, place
        for i in range(len(ids)):
            place = self.place_of(ids[i])
            out[i] = <int64_t>self.rows[place] if self.keys[place] >= 0 else -1
        return found
