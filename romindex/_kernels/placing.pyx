"""Chooses the cells of rows and writes their codes."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy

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
    rom_order,
    rom_prefetch,
    rom_tables,
    take,
    take_floats,
)
from .router cimport ListsView, Probe, Route, RouterView

cdef double MISFIT_RATIO = 2  # a row this many times its cell's spread from the centroid is unlike the cell
cdef double MOST_MISFITS = 64  # a farther row counts for more, up to this many


cdef int find_route(RouterView router, const float* point, int64_t want, int64_t breadth,
                    const int32_t[:, ::1] proposals, int64_t place, Route* route,
                    rom_arena* arena) except -1 nogil:
    """The best of `breadth` cells: those proposed at this place, or failing those, the router's own."""
    cdef rom_tables tables
    cdef Probe probe
    cdef float* rotated = <float*>memcpy(take_floats(arena, router.width), point, 4 * router.width)
    cdef const int32_t* proposed = NULL
    cdef int64_t i, n = 0
    if proposals is not None:
        proposed, n = &proposals[place, 0], breadth
    while n and proposed[n - 1] < 0:
        n -= 1
    if n < want:
        tables.entries = <uint8_t*>take(arena, 4 * router.width)
        router.aim(&probe, rotated, &tables, arena)
        router.route(&probe, want, breadth, route, arena)
        return 0
    cdef float* keys = take_floats(arena, n + 16)
    cdef int64_t* order = <int64_t*>take(arena, 8 * n)
    router.aim(&probe, rotated, NULL, arena)
    router.measure(&probe, <const uint32_t*>proposed, n, True, keys, arena)
    rom_order(cpu.level, keys, n, order)
    route.n, route.cells, route.keys = want, <uint32_t*>take(arena, 4 * want), take_floats(arena, want)
    for i in range(want):
        route.cells[i], route.keys[i] = proposed[order[i]], keys[order[i]]
    return 0


def nearest_cells(RouterView router not None, const float[:, ::1] points, int64_t want, int64_t breadth,
                  const int32_t[:, ::1] proposed=None):
    """Each rotated point's best cells and their keys, best first. `want` is at most the number of cells.

    `proposed`, (n, breadth), is what a `Proposer` gave.
    """
    results = np.empty((len(points), want), np.int32), np.empty((len(points), want), np.float32)
    cdef int32_t[:, ::1] cells = results[0]
    cdef float[:, ::1] keys = results[1]
    cdef rom_arena arena
    cdef Route route
    cdef int64_t i, j
    rom_arena_open(&arena)
    try:
        with nogil:
            for i in range(points.shape[0]):
                find_route(router, &points[i, 0], want, breadth, proposed, i, &route, &arena)
                for j in range(want):
                    cells[i, j], keys[i, j] = route.cells[j], route.keys[j]
                rom_arena_close(&arena)
    finally:
        rom_arena_close(&arena)
    return results


def place_points(RouterView router not None, const float[:, ::1] points, int64_t want, int64_t breadth,
                 const int32_t[:, ::1] proposed, float spill_threshold):
    """Each rotated point's nearest cell and second, its squared distance to the first, and its spill cost.

    The second is the best of the `want` nearest by SOAR's loss (Sun and others, 2023), which prefers a
    residual at right angles to the first. The cost is its loss over the first's. Unless that is under the
    threshold, there is no second.
    """
    cdef int64_t i, j, n = points.shape[0]
    results = np.empty((n, 2), np.int32), np.empty(n, np.float32), np.empty(n, np.float32)
    cdef int32_t[:, ::1] cells = results[0]
    cdef float[::1] squares = results[1], spill_costs = results[2]
    cdef double loss, along, least
    cdef rom_arena arena
    cdef Probe probe
    cdef Route route
    cdef float* first
    cdef float* between
    rom_arena_open(&arena)
    try:
        with nogil:
            for i in range(n):
                rom_arena_close(&arena)
                find_route(router, &points[i, 0], want, breadth, proposed, i, &route, &arena)
                cells[i, 0], squares[i] = route.cells[0], route.keys[0]
                cells[i, 1], spill_costs[i] = -1, INFINITY
                if want == 1:
                    continue
                first, between = take_floats(&arena, router.width), take_floats(&arena, want)
                rom_decode(cpu.level, &router.centroids.rows, route.cells[0], first)
                router.aim(&probe, first, NULL, &arena)
                router.measure(&probe, route.cells + 1, want - 1, False, between + 1, &arena)
                least = INFINITY
                for j in range(1, want):
                    along = (squares[i] + route.keys[j] - between[j]) / 2
                    loss = route.keys[j] + along * along / (squares[i] + 1e-30)
                    if loss < least:
                        least, cells[i, 1] = loss, route.cells[j]
                spill_costs[i] = min(least / (squares[i] + 1e-30), 1e30)
                if not spill_costs[i] < spill_threshold:
                    cells[i, 1] = -1
    finally:
        rom_arena_close(&arena)
    return results


def count_misfits(misfits, const float[::1] spreads, const int32_t[:, ::1] cells, const float[::1] squares,
                  bint is_ip):
    """`misfits`, or if some of these rows lie far outside their cells, a copy that counts them."""
    cdef uint32_t[::1] counts = None
    cdef int64_t i, cell, weight
    cdef double ratio
    for i in range(cells.shape[0]):
        cell = cells[i, 0]
        ratio = squares[i] / (spreads[cell] + 1e-60)
        if ratio > MISFIT_RATIO:
            if counts is None:
                counts = misfits = misfits.copy()
            weight = 1 + <int64_t>min(ratio / (2 * MISFIT_RATIO), MOST_MISFITS)
            if is_ip and weight > 2:  # one long row can be the best for most queries, and its cell hides it
                weight = <int64_t>(MOST_MISFITS * MOST_MISFITS)
            counts[cell] = min(counts[cell] + weight, 1LL << 31)
    return misfits


def measure_cells(RouterView router not None, const float[:, ::1] points, const int64_t[::1] places,
                  const int32_t[::1] cells):
    """The squared distance from the point at each place to the centroid of each cell."""
    measured = np.empty(len(cells), np.float32)
    cdef float[::1] squares = measured, gap = np.empty(router.width, np.float32)
    cdef int64_t i
    with nogil:
        for i in range(cells.shape[0]):
            rom_prefetch(&points[places[min(i + 4, cells.shape[0] - 1)], 0], 4 * router.width)
            rom_decode(cpu.level, &router.centroids.rows, cells[i], &gap[0])
            rom_add_scaled(cpu.level, &points[places[i], 0], -1, &gap[0], router.width, &gap[0])
            squares[i] = rom_dot(cpu.level, &gap[0], &gap[0], router.width)
    return measured


def write_codes(RouterView router not None, ListsView lists not None, const float[:, ::1] points,
                const float[::1] extras, const int64_t[::1] rows, const int32_t[:, ::1] cells,
                const uint32_t[:, ::1] slots):
    """Lists each row in its slots, to score |q - rotated|^2 + extra. The slots must be writable."""
    cdef float[::1] centroid = np.empty(router.width, np.float32)
    cdef int64_t i, j
    cdef uint32_t slot
    with nogil:
        for i in range(cells.shape[0]):
            for j in range(cells.shape[1]):
                if cells[i, j] < 0:
                    continue
                slot = slots[i, j]
                rom_decode(cpu.level, &router.centroids.rows, cells[i, j], &centroid[0])
                rom_encode_residual(cpu.level, &points[i, 0], &centroid[0], lists.code_bytes,
                                    extras[i] - router.bias[cells[i, j]], router.local,
                                    <char*>rom_item(&lists.blocks, slot // 16), slot % 16)
                (<uint32_t*>rom_item(&lists.rows, slot // 16))[slot % 16] = rows[i]
