"""Proposes the few nearest cells for each of many rows, as placing them needs.

A router's search by codes suits one query that wants many cells. For a batch that wants few, it is quicker
and surer to multiply each row by every centroid of its nearest groups, in bytes.
"""

import numpy as np

from libc.float cimport FLT_MAX
from libc.stdint cimport int8_t, int32_t, int64_t, uint32_t
from libc.string cimport memset

from . cimport cpu
from .native cimport (
    ROM_VECTORS,
    rom_arena,
    rom_arena_close,
    rom_arena_open,
    rom_decode,
    rom_item,
    rom_round_query,
    rom_rounded_queries,
    take,
)
from .router cimport RouterView

cdef extern from "simd/proposals.h" nogil:
    ctypedef struct rom_centroid_panels:
        rom_rounded_queries rounded
        float* terms
        int32_t* cells
    ctypedef struct rom_seeker:
        int8_t* bytes
    void rom_start_seeker(int level, rom_seeker* seeker, const float* point, int64_t width)
    void rom_offer_centroids(int level, const rom_centroid_panels* centroids, int64_t start, int64_t stop,
                             rom_seeker** seekers, int64_t n, int8_t* scratch)
    void rom_take_proposals(int level, const rom_seeker* seeker, int64_t want, int32_t* cells)

cdef float LARGEST = 1e30  # only a damaged file has a centroid past this, or NaN, which cannot be rounded

cdef enum:
    GROUPS = 7  # are searched for each row, as by a router: they hold the nearest cell of about 99%
    TILE = 256  # rows that share the reading of a group


cdef class Proposer:
    """For a router that is not local, and was built in this process: its groups are trusted."""

    cdef Proposer parent
    cdef rom_centroid_panels centroids
    cdef const int64_t[::1] starts  # the first place of each group, and then the end
    cdef tuple owners

    def __init__(self, RouterView router not None):
        cdef int64_t group, i, j, place, cell, width = router.width
        counts = [router.n_cells]
        if router.parent is not None:
            self.parent, counts = Proposer(router.parent), router.groups.owners[3]
        self.starts = np.append(0, np.cumsum((np.array(counts, np.int64) + 31) & ~31))
        cdef int64_t room = self.starts[len(counts)]
        lines = np.zeros(room * width + 64, np.int8)
        cdef int8_t[::1] panels = lines[-lines.ctypes.data % 64:]
        cdef int32_t[:, ::1] whole = np.zeros((2, room), np.int32)
        cdef float[:, ::1] factors = np.zeros((4, room), np.float32)
        cdef float[::1] centroid = np.empty(width, np.float32)
        self.owners = panels, whole, factors
        self.centroids = rom_centroid_panels(
            rom_rounded_queries(&panels[0], &whole[0, 0], &factors[0, 0], &factors[1, 0], &factors[2, 0],
                                room, width),
            &factors[3, 0], &whole[1, 0])
        factors[3, :] = FLT_MAX
        for group in range(len(counts)):
            for i in range(counts[group]):
                place, cell = self.starts[group] + i, i
                if router.parent is not None:
                    cell = (<const uint32_t*>rom_item(&router.groups.rows, router.groups.starts[group]))[i]
                rom_decode(cpu.level, &router.centroids.rows, cell, &centroid[0])
                for j in range(width):
                    centroid[j] = centroid[j] if -LARGEST < centroid[j] < LARGEST else 0
                rom_round_query(&self.centroids.rounded, place, &centroid[0], width)
                self.centroids.cells[place] = cell
                self.centroids.terms[place] = self.measure_square(place) + router.bias[cell]

    cdef float measure_square(self, int64_t place) noexcept:
        """Of the centroid as it was rounded, so that the rounding counts only in proportion to a distance."""
        cdef const rom_rounded_queries* rounded = &self.centroids.rounded
        cdef const int8_t* codes = rounded.panels + place // 16 * 16 * rounded.stride + place % 16 * 4
        cdef int64_t i, j, total = 0
        for i in range(rounded.stride // 4):
            for j in range(4):
                total += codes[64 * i + j] * codes[64 * i + j]
        return min(<double>total * rounded.steps[place] * rounded.steps[place], <double>FLT_MAX)

    def propose(self, const float[:, ::1] points, int64_t want):
        """int32 (n, want): up to 16 of about the nearest cells of each rotated point, padded with -1."""
        if not 0 < want <= 16:
            raise ValueError("a proposer offers 1 to 16 cells")
        proposed = np.empty((len(points), want), np.int32)
        cdef int32_t[:, ::1] cells = proposed
        cdef int64_t first = 0
        cdef rom_arena arena
        rom_arena_open(&arena)
        try:
            with nogil:
                while first < points.shape[0]:
                    self.find(&points[first, 0], min(points.shape[0] - first, TILE), want, &cells[first, 0],
                              &arena)
                    rom_arena_close(&arena)
                    first += TILE
        finally:
            rom_arena_close(&arena)
        return proposed

    cdef int find(self, const float* points, int64_t n, int64_t want, int32_t* cells,
                  rom_arena* arena) except -1 nogil:
        cdef int64_t i, group, width = self.centroids.rounded.stride, n_groups = self.starts.shape[0] - 1
        cdef int64_t n_each = min(GROUPS, n_groups)
        cdef int32_t* groups = <int32_t*>memset(take(arena, 4 * n * n_each), 0, 4 * n * n_each)
        if self.parent is not None:
            self.parent.find(points, n, n_each, groups, arena)
        cdef rom_seeker* seekers = <rom_seeker*>take(arena, n * sizeof(rom_seeker))
        cdef int8_t* vectors = <int8_t*>take(arena, (n + ROM_VECTORS) * width)
        for i in range(n):
            seekers[i].bytes = vectors + i * width
            rom_start_seeker(cpu.level, &seekers[i], points + i * width, width)

        # A counting sort of the seekers by group, in which group -1 comes first.
        cdef int64_t* ends = <int64_t*>memset(take(arena, 8 * (n_groups + 2)), 0, 8 * (n_groups + 2))
        cdef rom_seeker** visits = <rom_seeker**>take(arena, n * n_each * sizeof(rom_seeker*))
        for i in range(n * n_each):
            ends[groups[i] + 2] += 1
        for group in range(n_groups):
            ends[group + 1] += ends[group]
        for i in range(n * n_each):
            visits[ends[groups[i] + 1]] = &seekers[<uint32_t>i // <uint32_t>n_each]
            ends[groups[i] + 1] += 1
        for group in range(n_groups):
            rom_offer_centroids(cpu.level, &self.centroids, self.starts[group], self.starts[group + 1],
                                visits + ends[group], ends[group + 1] - ends[group], vectors + n * width)
        for i in range(n):
            rom_take_proposals(cpu.level, &seekers[i], want, cells + i * want)
        return 0
