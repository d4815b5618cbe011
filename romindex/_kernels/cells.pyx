"""The search of partitioned sign codes: which cells a query probes, and when it stops.

A query takes cells in the order of their keys. Its first round goes by the keys alone. The share of its
neighbours that the r-th cell holds falls about as exp(-gap) / r, where the gap is the cell's key less the
first cell's, in units that `GAP_UNIT` explains. It takes the cells whose share is at least 1 / `reach`.

That is the least work for queries like those of the calibration, but it is blind. So after each round the
query looks at its k-th best score (see `estimate_to_beat`), and at how the scores in a cell lie about the
cell's key. It stops at the first cell for which both of these hold:

- The cell's key lies `cell_margin` deviations behind the k-th best.
- The cells from there on are expected to hold at most `miss_budget` better rows. This catches a query with
  a great many cells just behind that margin.

A query that lies unusually far from its first cells, or unusually near, is *cautious*. Only such a one
heeds the budget, which would double the work on the others, and it adds `extra_cell_margin`.

In large cells it scans only some blocks. Their summaries give them keys like those of cells, and the same
rules give a *cut* on those. The first round may lower its cut by a *lead*, since a block's key is surer
than a cell's, and later rounds keep that lead. When the cut rises, earlier cells give more of their blocks.
"""

from libc.float cimport FLT_MAX
from libc.math cimport INFINITY, ceil, isnan, log, sqrt, sqrtf
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from . cimport cpu
from .finder cimport FinderView
from .native cimport (
    ROM_VECTORS,
    rom_arena,
    rom_arena_close,
    rom_arena_open,
    rom_dot,
    rom_item,
    rom_picks,
    rom_prefetch,
    rom_score_picks,
    take,
    take_floats,
)
from .plan cimport Plan
from .query cimport Job, Query, Settings, estimate_to_beat, mean_square_error, score_to_beat, spend
from .router cimport ListsView, Route, RouterView
from .seen cimport holds
from .sifting cimport Sieve
from .space cimport SpaceView

# The share of a cell's rows that lie z deviations under its mean is taken as exp(-TAIL z). That is a normal
# tail near z = 4, and a heavier one beyond, as real data have.
cdef double TAIL = 2.5
# Scores in a cell deviate in proportion to the query's distance from it, times its radius. A gap is counted
# in this share of that product. Half or twice the share changes the work by under a tenth.
cdef double GAP_UNIT = 0.3
# Summaries save more than they cost if they cover this share of the entries, in cells of so many blocks.
cdef double LEAST_SUMMED = 0.75, LEAST_BLOCKS = 11
# Of a cell's b blocks, this times the root of b are worth scanning. Past so many bits summaries are surer,
# and fewer will do.
cdef double PICKED_PER_ROOT = 1.7, SURE_BITS = 256
# Twice the cells nearly always give a query that still misses neighbours some of them. If they give none, the
# rules have probably overrated its deviation, and are eased by this many. With a smaller k that tells less.
cdef double RELIEF = 0.5, MOST_RELIEF = 1.25, TELLING_K = 10
# The blocks over a cut hold about as many neighbours as this share of the rows would, if they lay at it.
cdef double NEAR_CUT = 0.15
cdef double LEAST_LISTED = 0.6  # of its size: a shortlist whose guessed cut leaves it shorter is made exactly

cdef enum:
    OPENING_WORK = 128  # a cell's bookkeeping costs as much as reading this many bytes
    SAMPLE_CELLS = 4  # are sampled, lest one odd cell decide
    SAMPLE_BLOCKS = 2  # of each: together they fix a deviation to 6%
    CELL_SAMPLE = 16 * SAMPLE_BLOCKS

cdef float[CELL_SAMPLE] ONES
ONES[:] = [1.0 for _ in range(CELL_SAMPLE)]


cdef inline float exp_roughly(float x) noexcept nogil:
    """Within 3%, by writing x / ln 2 into a float's exponent (Schraudolph, 1999). At most 1."""
    cdef int32_t bits = <int32_t>(12102203 * min(x if x > -80 else <float>-80, <float>0) + 1064986816)
    memcpy(&x, &bits, 4)
    return x


cdef inline float choose_caution(double misfit, const Settings* settings) noexcept nogil:
    if not settings.least_misfit < misfit < settings.most_misfit:
        return 1
    if misfit < settings.low_misfit:
        return (settings.low_misfit - misfit) / (settings.low_misfit - settings.least_misfit)
    if misfit > settings.high_misfit:
        return (misfit - settings.high_misfit) / (settings.most_misfit - settings.high_misfit)
    return 0


cdef class CellScan(FinderView):
    """`rotation` takes a query's point to the coordinates of the cells.

    A cell's rows score its `offset` above its key on average. Their mean squared radius is its `spread`.
    """

    def __init__(self, Plan rotation not None, RouterView router not None, ListsView lists not None,
                 ListsView summaries not None, const float[::1] offsets not None,
                 const float[::1] spreads not None, int64_t copies, bint is_ip):
        if not len(offsets) == len(spreads) == router.n_cells:
            raise ValueError("each cell needs an offset and a spread")
        self.rotation, self.router, self.lists, self.is_ip = rotation, router, lists, is_ip
        self.offsets, self.spreads, self.counted, self.summaries = offsets, spreads, lists, summaries
        self.n_cells, self.copies, self.slot_rows = router.n_cells, copies, &lists.rows
        cdef int64_t cell, n_entries = 0, n_summed = 0
        for cell in range(self.n_cells):
            n_entries += lists.counts[cell]
            n_summed += summaries.counts[cell]
        cdef double picked = PICKED_PER_ROOT * min(SURE_BITS / router.width, 1.0) ** 0.25
        if n_summed > LEAST_SUMMED * n_entries and n_entries > 16 * LEAST_BLOCKS * self.n_cells:
            self.block_share = min(picked / sqrt(n_entries / 16.0 / self.n_cells), 1.0)
        self.scan_work = n_entries * (lists.code_bytes + 4.0) + self.n_cells * router.width

    cdef void follow(self, CellScan whole) noexcept:
        """Starts a subclass that searches some of the rows of `whole`. It offers rows, not slots."""
        self.rotation, self.router, self.is_ip = whole.rotation, whole.router, whole.is_ip
        self.lists, self.counted = whole.lists, whole.lists
        self.offsets, self.spreads = whole.offsets, whole.spreads
        self.n_cells, self.copies, self.scan_work = whole.n_cells, whole.copies, whole.scan_work

    cdef int begin(self, SpaceView space, Query* queries, int64_t n, Job* job,
                   rom_arena* arena) except -1 nogil:
        cdef int64_t i, j, width = self.router.width
        cdef Walk* walks = <Walk*>take(arena, n * sizeof(Walk))
        cdef float* rotated = take_floats(arena, n * width)
        cdef float* points = take_floats(arena, min(n, ROM_VECTORS) * space.width)
        cdef float* scratch = take_floats(arena, self.rotation.scratch_floats)
        cdef float* scratch_residual = take_floats(arena, width if self.router.local else 0)
        cdef Query* query
        cdef Walk* walk
        for i in range(n):
            if i % ROM_VECTORS == 0:  # so many share a pass over a dense matrix
                for j in range(min(n - i, ROM_VECTORS)):
                    space.write_point(&queries[i + j], points + j * space.width)
                self.rotation.apply_to_each(points, min(n - i, ROM_VECTORS), rotated, scratch)
            if i + ROM_VECTORS < n:
                rom_prefetch(queries[i + ROM_VECTORS].values, 4 * space.width)
            query, walk = &queries[i], &walks[i]
            query.walk, query.estimate_slope = walk, 1
            query.estimate_intercept = rom_dot(cpu.level, rotated, rotated, width) - <double>query.square
            walk.tables.entries = <uint8_t*>take(arena, 4 * width)
            self.router.aim(&walk.probe, rotated, &walk.tables, arena)
            if self.is_ip:
                query.estimate_intercept = walk.probe.square
            walk.residual = scratch_residual
            walk.route.n = walk.n_routed = walk.stop = 0
            walk.variance, walk.floor, walk.cut, walk.lead = -1, INFINITY, INFINITY, 0
            walk.kth, walk.relief = INFINITY, 0
            self.start_walk(query, job, arena)
            spend(job, query.work + space.width * width / 4.0)
            rotated += width
        return 0

    cdef int start_walk(self, Query* query, Job* job, rom_arena* arena) except -1 nogil:
        """Plans the first round."""
        cdef Walk* walk = <Walk*>query.walk
        cdef int64_t stop = max(<int64_t>ceil(job.settings.probes), 1)
        cdef double square, spread, slope, gap
        # A route half as long again as the usual round serves most queries.
        self.extend_route(query, (stop + stop // 2 if job.settings.reach else ROUTE_LENGTH * stop) + 3, arena)
        self.take_caution(query, job)
        if job.settings.reach:
            square, spread = self.measure_first_cells(&walk.route)
            slope, stop = 1 / (GAP_UNIT * sqrt(square * spread) + 1e-30), 1
            while stop < walk.route.n or walk.n_routed < self.n_cells:
                if stop >= walk.route.n:
                    self.extend_route(query, GROWTH * walk.n_routed, arena)
                    continue
                gap = min(slope * (walk.route.keys[stop] - walk.route.keys[0]), 1e3)
                if stop + 1 > job.settings.reach * exp_roughly(-gap):
                    break
                stop += 1
            if self.summaries is not None and job.settings.block_share < 1 and stop < walk.route.n:
                walk.cut = min(walk.route.keys[0] + log(job.settings.reach / stop) / slope,
                               walk.route.keys[stop])
        self.plan_round(query, min(stop, walk.route.n))
        return 0

    cdef void take_caution(self, Query* query, const Job* job) noexcept nogil:
        cdef double square, spread
        square, spread = self.measure_first_cells(&(<Walk*>query.walk).route)
        query.misfit = square / (square + spread)
        query.caution = choose_caution(query.misfit, &job.settings)

    cdef void count_rows(self, const Route* route) noexcept nogil:
        """Makes `counted` right for these cells."""

    cdef (double, double) measure_first_cells(self, const Route* route) noexcept nogil:
        """The squared distance to the nearest of them, and their mean spread."""
        cdef int64_t i, n = min(route.n, SAMPLE_CELLS)
        cdef double square = FLT_MAX, spread = 1e-30
        for i in range(n):
            square = min(square, max(route.keys[i] - self.router.bias[route.cells[i]], <float>0))
            spread += self.spreads[route.cells[i]] / n
        return square, spread

    cdef int extend_route(self, Query* query, int64_t want, rom_arena* arena) except -1 nogil:
        """Makes the route the cells probed so far, then the others of the best `want`."""
        cdef Walk* walk = <Walk*>query.walk
        cdef Route found, old = walk.route
        cdef int64_t i, n = walk.stop
        cdef uint64_t* probed = NULL
        cdef uint32_t cell
        cdef rom_arena scratch
        want = walk.n_routed = min(want, self.n_cells)
        walk.route.cells = <uint32_t*>take(arena, 4 * (n + want))
        walk.route.keys = take_floats(arena, n + want)
        rom_arena_open(&scratch)
        try:
            query.work += self.router.route(&walk.probe, want, want + want // 8 + 8, &found, &scratch)
            self.count_rows(&found)
            if n:  # the router is approximate, so a longer route need not begin as a shorter did
                probed = <uint64_t*>memset(take(&scratch, self.n_cells // 8 + 8), 0, self.n_cells // 8 + 8)
            for i in range(n):
                walk.route.cells[i], walk.route.keys[i] = old.cells[i], old.keys[i]
                probed[old.cells[i] // 64] |= 1ULL << (old.cells[i] % 64)
            for i in range(found.n):
                cell = walk.route.cells[n] = found.cells[i]
                walk.route.keys[n] = found.keys[i]
                n += self.counted.counts[cell] > 0 and not (probed and probed[cell // 64] >> (cell % 64) & 1)
            walk.route.n = n
        finally:
            rom_arena_close(&scratch)
        return 0

    cdef void plan_round(self, Query* query, int64_t stop) noexcept nogil:
        cdef Walk* walk = <Walk*>query.walk
        walk.start, walk.stop, query.n_probed = walk.stop, stop, stop
        cdef Route part = Route(walk.route.cells + walk.start, NULL, stop - walk.start)
        query.round_work = self.router.work_of(self.counted, &part)

    cdef int advance(self, Query* query, Job* job, rom_arena* arena) except -1 nogil:
        cdef Walk* walk = <Walk*>query.walk
        cdef int64_t stop
        cdef float cut
        if not score_to_beat(&query.best) == walk.kth < INFINITY:
            walk.kth, walk.relief = score_to_beat(&query.best), 0
        elif walk.stop >= 2 * walk.start:
            walk.relief = min(walk.relief + RELIEF * min(query.best.k, TELLING_K) / TELLING_K, MOST_RELIEF)
        while True:
            stop, cut = walk.route.n + 1, INFINITY
            if query.best.n == query.best.k:
                stop = self.find_stop(query, job, &cut)
            if stop > walk.stop == walk.route.n and walk.n_routed < self.n_cells:
                self.extend_route(query, GROWTH * walk.n_routed, arena)
                continue
            stop = min(stop, walk.route.n, GROWTH * walk.stop + 2)
            if stop == walk.stop and not cut > walk.cut:
                return 0
            walk.floor, walk.cut = walk.cut, max(cut, walk.cut)
            self.plan_round(query, stop)
            return 1

    cdef int64_t find_stop(self, Query* query, const Job* job, float* cut) except -1 nogil:
        """How many cells of the route the stopping rule asks for; one more than all, if those are too few.

        And up to which key it asks for their blocks.
        """
        cdef Walk* walk = <Walk*>query.walk
        cdef const float* keys = walk.route.keys
        cdef int64_t i, n = walk.route.n, stop = n + 1
        if job.settings.cell_margin == -INFINITY and job.settings.miss_budget == INFINITY:
            cut[0] = walk.cut
            return walk.stop
        if walk.variance < 0:
            self.sample_scores(query)
        # The codes' error widens the deviation: where they cannot rank rows, keys cannot rank cells.
        cdef double error = mean_square_error(query) + 1e-36, deviation = sqrt(walk.variance + error)
        cdef double kth = estimate_to_beat(query) - walk.relief * deviation
        # A cell's best rows lie about halfway between its key and its mean.
        cdef double level = kth - walk.mean / 2
        cdef double least_key = level + deviation * (
            job.settings.cell_margin + query.caution * job.settings.extra_cell_margin)
        cdef double limit = min(walk.cut + walk.lead, keys[walk.stop] if walk.stop < n else INFINITY)
        if isnan(query.first_margin) and limit < INFINITY:
            query.first_margin = min(max((limit - level) / deviation, -1e3), 1e3)
        cdef double budget, misses = 0, beyond = 0
        cdef int64_t n_last = (n + 3) // 4, n_rows = 1
        cut[0] = least_key - walk.lead
        if not query.caution:
            for i in range(walk.stop, n):
                if keys[i] > least_key:
                    return i
            return n if n and keys[n - 1] > least_key else stop

        budget = job.settings.miss_budget / (query.caution * query.caution * query.caution)
        if n and keys[n - 1] > least_key:
            # Cells past the route count as its last, up to twice those probed.
            if walk.n_routed < self.n_cells:
                for i in range(n - n_last, n):
                    beyond += self.count_better_rows(walk, i, kth, error) / n_last
            if beyond * n <= budget:
                stop = n
            for i in range(n - 1, walk.stop - 1, -1):
                misses += self.count_better_rows(walk, i, kth, error)
                if keys[i] <= least_key or misses > budget:
                    break
                if misses + beyond * max(2 * i - n, 0) <= budget:
                    stop = i
        if walk.cut < INFINITY:  # the blocks that are passed over get a budget of the same size
            for i in range(min(stop, n)):
                n_rows += self.counted.counts[walk.route.cells[i]]
            cut[0] = max(cut[0], kth - walk.mean + deviation / TAIL * log(NEAR_CUT * n_rows / budget))
        return stop

    cdef inline float count_better_rows(self, const Walk* walk, int64_t i, float kth,
                                        float error) noexcept nogil:
        """How many rows of the route's i-th cell are expected to beat the k-th best."""
        cdef uint32_t cell = walk.route.cells[i]
        cdef float variance = walk.relative_variance * self.spreads[cell] + error
        return self.counted.counts[cell] * exp_roughly(
            <float>TAIL * (kth - walk.route.keys[i] - self.offsets[cell]) / sqrtf(variance))

    cdef int sample_scores(self, const Query* query) except -1 nogil:
        """Measures how the estimates of the first cells' rows lie about their keys."""
        cdef Walk* walk = <Walk*>query.walk
        cdef const uint32_t* rows
        cdef int64_t j, n, n_scored, place = 0, n_sampled = 0
        cdef double total = 0, squares = 0, deviations = 0, spreads = 1e-30, total_here, squares_here, offset
        cdef float[CELL_SAMPLE] scores
        cdef uint32_t cell
        cdef uint32_t[SAMPLE_BLOCKS] blocks
        cdef float[SAMPLE_BLOCKS] bases
        cdef rom_picks picks = rom_picks(&blocks[0], &bases[0], 0)
        while place < walk.route.n and n_sampled <= (SAMPLE_CELLS - 1) * CELL_SAMPLE:
            cell, place = walk.route.cells[place], place + 1
            offset = self.offsets[cell]
            n = n_scored = min(<int64_t>self.lists.counts[cell], CELL_SAMPLE)
            picks.n = (n + 15) // 16
            for j in range(picks.n):
                blocks[j], bases[j] = self.lists.starts[cell] + j, -offset
            if self.router.local:
                self.router.aim_at_cell(&walk.probe, cell, walk.residual)
            rom_score_picks(cpu.level, &self.lists.blocks, &picks, &walk.tables, scores)
            if query.left_out.n:  # a stand-in's own row would widen the deviation
                rows, n = <const uint32_t*>rom_item(&self.lists.rows, self.lists.starts[cell]), 0
                for j in range(n_scored):
                    scores[n] = scores[j]
                    n += not holds(&query.left_out, rows[j])
            total_here = rom_dot(cpu.level, scores, ONES, n)
            squares_here = rom_dot(cpu.level, scores, scores, n)
            total += total_here + offset * n
            squares += squares_here + offset * (2 * total_here + offset * n)
            deviations += squares_here
            spreads += n * self.spreads[cell]
            n_sampled += n
        walk.mean = total / max(n_sampled, 1)
        walk.variance = max(squares / max(n_sampled, 1) - walk.mean ** 2, 0.0)
        walk.relative_variance = min(deviations / spreads, 1e30)
        return 0

    cdef int scan(self, Query** queries, int64_t n, Job* job, rom_arena* arena) except -1 nogil:
        cdef int64_t i
        cdef rom_arena scratch
        rom_arena_open(&scratch)
        try:
            for i in range(n):
                self.scan_round(queries[i], job, &scratch)
                rom_arena_close(&scratch)
                spend(job, queries[i].round_work)
        finally:
            rom_arena_close(&scratch)
        return 0

    cdef int scan_round(self, Query* query, const Job* job, rom_arena* arena) except -1 nogil:
        cdef Walk* walk = <Walk*>query.walk
        # If the cut has risen, the cells of earlier rounds give more of their blocks.
        cdef int64_t first = 0 if walk.floor < walk.cut else walk.start
        cdef Route part = Route(walk.route.cells + first, walk.route.keys + first, walk.stop - first)
        cdef int64_t least = max(<int64_t>(LEAST_LISTED * query.size), min(query.size, 2 * query.best.k))
        if walk.floor == walk.cut == INFINITY:
            return self.router.scan(self.lists, &part, &walk.probe, NULL, &query.shortlist, least, arena)
        # Only a first round lowers its cut, and only if it sees all its summaries at once.
        cdef bint may_lead = not (walk.start or walk.lead or self.router.local)
        cdef Sieve sieve = Sieve(
            &self.summaries.blocks, self.summaries.starts, self.summaries.counts, first, walk.start,
            walk.floor, walk.cut, job.settings.block_share if may_lead else 1, 0)
        self.router.scan(self.lists, &part, &walk.probe, &sieve, &query.shortlist, least, arena)
        if sieve.cut < walk.cut:
            walk.lead, walk.cut = walk.cut - sieve.cut, sieve.cut
        query.round_work = sieve.n_read * self.lists.blocks.stride + part.n * (
            OPENING_WORK + 8 * self.router.width * self.router.local)
        return 0
