"""A whole search. In each round the finder scans some codes, and the store rescores the best of them.

Each query decides for itself when it is done: rescoring.pxd has the rule for rows, and cells.pyx that for
cells. Both read only what the query has found, so its answer does not depend on its batch.
"""

from libc.float cimport FLT_MAX
from libc.math cimport INFINITY, NAN, sqrt
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from . cimport cpu
from .exact cimport next_visible, scan_store
from .finder cimport FinderView
from .native cimport (
    ROM_LITTLE_SPARE,
    ROM_MUCH_SPARE,
    open_shortlist,
    rom_arena,
    rom_arena_close,
    rom_arena_open,
    rom_dot,
    rom_prefetch,
    rom_scale_of,
    take,
)
from .query cimport (
    Found,
    Job,
    Query,
    RowSet,
    Settings,
    keep_if_best,
    pace,
    sort_best,
    spend,
)
from .rescoring cimport rescore
from .seen cimport holds, insert, reserve
from .space cimport COSINE, IP, SpaceView
from .store cimport StoreView, is_float64, open_ruler
from .tally cimport RoundingTally

cdef enum:
    SHARED_ROUNDS = 3  # after these, the few queries still open go on one by one, which bounds their memory
    REGROWTH = 4  # of a shortlist that was too short
    LARGE_K = 64  # from here on, the next row's score matters little to the tally of rounding

cdef double MOST_HIDDEN = 0.2  # with this share of the rows hidden, no query is like the calibration's
# With this share of the rows visible, hidden ones are dropped only when their turn comes to be rescored. To
# drop them during a scan, the row of every slot that passes the cut must be fetched.
cdef double MOSTLY_VISIBLE = 0.65
cdef double GAVE_UP = -1  # as a query's `round_work`: it is to be answered by an exact scan


cdef class Scope:
    """The rows that a search may return: those not `hidden`, and the `zero_rows` (under cosine).

    With `listed`, only those ascending rows, and the searcher's finder must know no others.
    """

    def __init__(self, const uint64_t[::1] hidden, int64_t n_visible, const uint32_t[::1] zero_rows,
                 const uint32_t[::1] listed=None):
        self.listed, self.is_listed = listed, listed is not None
        self.owners, self.n_visible = (hidden, zero_rows), n_visible
        self.filter.words, self.filter.n_words = &hidden[0], hidden.shape[0]
        self.zero_rows, self.n_zero_rows = &zero_rows[0], zero_rows.shape[0]

    def without_zero_rows(self):
        listed = self.listed if self.is_listed else None
        return Scope(self.owners[0], self.n_visible, self.owners[1][:0], listed)


cdef class Searcher:
    """Without a finder, the search is exact. Without a store, it returns the finder's estimates.

    `rounding_noise` is the error of one stored value, in units of its row's scale. Its cost goes to `tally`.
    """

    def __init__(self, SpaceView space not None, StoreView store, FinderView finder, int64_t n_rows,
                 double rounding_noise=0, RoundingTally tally=None):
        self.space, self.owner, self.finder, self.n_rows = space, store, finder, n_rows
        self.has_store, self.rounding_noise, self.tally = store is not None, rounding_noise, tally
        if self.has_store:
            self.store = store.rows
            self.store.inverse_unit = 1 / space.unit
            self.row_work = 2.0 * self.store.codes.stride + 1024  # a row at a random place

    def demands(self, int64_t k, settings, Scope scope not None):
        """About how much work one query takes, how many candidates it holds, and whether it probes cells."""
        k = min(k, self.n_rows)
        cdef Job job = self.make_job(settings._asdict(), k, scope, NULL)
        if self.starts_exact(&job):
            return self.count_exact_work(&job) / 4, k, False  # a batch shares each row's reading
        probes, size = min(2 * job.settings.probes, self.finder.n_cells), job.settings.size
        work = self.finder.scan_work * probes / self.finder.n_cells + size * self.row_work
        return work, int(size + probes), self.finder.n_cells > 1

    def run(self, block, settings, Scope scope not None, int64_t[:, ::1] found, double[:, ::1] distances,
            uint8_t[::1] cancelled, const int64_t[:, ::1] left_out=None, double[:, ::1] costs=None):
        """Answers contiguous float32 or float64 queries. Returns how many, stopping short at a bad one.

        `costs` asks for a trial. Each query's row of it gets the fields of `Outcome` in
        _index/calibration/trials.py, from `works` on. An exact scan is then counted, but skipped.
        """
        cdef const unsigned char[:, ::1] rows = block.view("u1")
        cdef Settings checked = settings._asdict()
        cdef Batch batch = Batch(
            rows=<const char*>&rows[0, 0], n=rows.shape[0], k=found.shape[1], is_double=block.itemsize == 8,
            found=&found[0, 0], distances=&distances[0, 0], cancelled=&cancelled[0],
            left_out=NULL, n_left_out=0, costs=NULL)
        cdef int64_t n_answered
        if left_out is not None:
            batch.left_out, batch.n_left_out = &left_out[0, 0], left_out.shape[1]
        if costs is not None:
            batch.costs = &costs[0, 0]
        try:
            with nogil:
                n_answered = self.answer(&batch, checked, scope)
        except BaseException:
            cancelled[0] = True
            raise
        return n_answered

    cdef Job make_job(self, Settings settings, int64_t k, Scope scope, uint8_t* cancelled) noexcept nogil:
        cdef double hidden, share = max(scope.n_visible, 1) / <double>max(self.n_rows, 1)
        cdef Job job
        job.takes_lower = job.filters_late = False
        if self.finder is not None:
            # Under a filter, the first round still reaches about as many rows.
            settings.probes = min(settings.probes / share, <double>self.finder.n_cells)
            settings.reach /= share
            # Its rows may lie anywhere, so the k-th best must decide.
            hidden = min((1 - share) / MOST_HIDDEN, 1.0)
            settings.cell_margin += hidden * settings.extra_cell_margin
            settings.extra_cell_margin *= 1 - hidden
            settings.size = max(settings.size, k) if self.has_store else k * self.finder.copies
            settings.size = min(settings.size, scope.n_visible * self.finder.copies + 1)
            # Without a store that is its score. Under a filter, the order goes by what has been cached.
            job.takes_lower = self.finder.copies > 1 and (not self.has_store or self.finder.slot_rows == NULL)
            job.filters_late = self.has_store and self.finder.slot_rows != NULL and share > MOSTLY_VISIBLE
            if job.filters_late:
                settings.size = <int64_t>(settings.size / share)
                settings.least_rescored = <int64_t>(settings.least_rescored / share)
        job.settings, job.filter, job.n_visible = settings, scope.filter, scope.n_visible
        job.spent, job.cancelled, job.listed, job.n_places = 0, cancelled, NULL, self.n_rows
        if scope.is_listed:
            job.listed, job.n_places = &scope.listed[0], scope.listed.shape[0]
        return job

    cdef double count_exact_work(self, const Job* job) noexcept nogil:
        return job.n_visible * (self.store.codes.stride + 64.0)

    cdef bint exact_is_quicker(self, double scan_work, double n_rescored, const Job* job) noexcept nogil:
        if self.finder.n_cells == 1 and job.n_visible >= self.n_rows // 2:  # the user chose a full scan
            scan_work = 0
        return self.has_store and scan_work + n_rescored * self.row_work >= self.count_exact_work(job)

    cdef bint starts_exact(self, const Job* job) noexcept nogil:
        if self.finder is None:
            return True
        # A search takes somewhat more than its first round's cells, and half its shortlist.
        cdef double share = min(1.25 * job.settings.probes / self.finder.n_cells, 1.0)
        return self.exact_is_quicker(share * self.finder.scan_work, job.settings.size / 2.0, job)

    cdef int64_t answer(self, const Batch* batch, Settings settings, Scope scope) except -1 nogil:
        cdef int64_t i, j, place, k = min(batch.k, self.n_rows), n_wanted = min(k, scope.n_visible)
        cdef int64_t stride = self.space.width * (8 if batch.is_double else 4)
        cdef Job job = self.make_job(settings, n_wanted, scope, batch.cancelled)
        cdef double zero_score = 2 / self.space.unit ** 2 if self.space.metric == COSINE else 0
        cdef int64_t* found = batch.found
        cdef double* distances = batch.distances
        cdef rom_arena arena
        cdef uint32_t row
        cdef Query* queries
        cdef Query* query
        rom_arena_open(&arena)
        try:
            queries = <Query*>take(&arena, batch.n * sizeof(Query))
            for i in range(batch.n):
                query = &queries[i]
                if not self.space.prepare(query, batch.rows + i * stride, batch.is_double, &arena):
                    return i
                if batch.is_double and self.has_store and is_float64(&self.store):
                    self.space.keep_low_parts(query, <const double*>(batch.rows + i * stride), &arena)
                query.best.items = <Found*>take(&arena, (k + batch.n_left_out + 1) * sizeof(Found))
                query.best.n, query.best.k, query.best.runner_up = 0, max(n_wanted, 1), INFINITY
                leave_out(query, batch, i, &job, &arena)
            if n_wanted:
                self.find(queries, batch, &job, &arena)

            for i in range(batch.n):
                query = &queries[i]
                if query.is_zero:
                    query.best.n, place = 0, 0
                    while query.best.n < n_wanted and next_visible(&job, job.n_places, &place, &row, 1):
                        if not holds(&query.left_out, row):
                            keep_if_best(&query.best, zero_score, row)
                        pace(&job, query.best.n)
                elif self.rounding_noise and settings.rounding_allowance < 1:
                    self.watch_rounding(query, settings.rounding_allowance)
                query.best.k = max(query.best.k, k)
                for j in range(min(k + batch.n_left_out, scope.n_zero_rows)):
                    if not holds(&query.left_out, scope.zero_rows[j]):
                        keep_if_best(&query.best, zero_score, scope.zero_rows[j])
                    pace(&job, j)
                sort_best(&query.best, &job)
                if not self.has_store:
                    self.space.use_estimates(query)
                for j in range(batch.k):
                    found[j], distances[j] = -1, INFINITY
                    if j < query.best.n:
                        found[j] = query.best.items[j].row
                        distances[j] = self.space.distance(query, query.best.items[j].score)
                    pace(&job, j)
                found, distances = found + batch.k, distances + batch.k
        finally:
            rom_arena_close(&arena)
        return batch.n

    cdef int find(self, Query* queries, const Batch* batch, Job* job, rom_arena* arena) except -1 nogil:
        """Fills each query's best."""
        cdef Query** unfinished = <Query**>take(arena, batch.n * sizeof(Query*))
        cdef bint is_exact = self.starts_exact(job)
        cdef int64_t i, _round, n_open = 0
        cdef rom_arena own
        cdef Query* query
        for i in range(batch.n):
            query = &queries[i]
            query.work, query.n_probed, query.n_rescored, query.round_work = 0, 0, 0, GAVE_UP
            query.misfit, query.caution, query.n_taken, query.first_margin = 0, 1, 0, NAN
        if is_exact:
            return self.finish_exactly(queries, batch, job, arena)

        for i in range(batch.n):
            query = &queries[i]
            query.size, query.floor, query.cut = job.settings.size, -INFINITY, FLT_MAX
            query.seen = RowSet(NULL, 0, 0)
            query.error_squares, query.lowest, query.highest = 0, INFINITY, -INFINITY
        self.finder.begin(self.space, queries, batch.n, job, arena)
        for i in range(batch.n):
            query = &queries[i]
            if self.has_store:
                open_ruler(query, &self.store, arena)
                self.space.scale_estimates(query)
            unfinished[n_open] = query
            n_open += not query.is_zero
        # Queries share the passes of a full scan. In cells they go one by one.
        for _round in range(SHARED_ROUNDS if self.finder.n_cells == 1 else 0):
            if n_open:
                n_open = self.run_round(unfinished, n_open, job, arena)
        rom_arena_open(&own)
        try:
            for i in range(n_open):
                while self.run_round(&unfinished[i], 1, job, &own):
                    pass
                rom_arena_close(&own)
        finally:
            rom_arena_close(&own)
        return self.finish_exactly(queries, batch, job, arena)

    cdef int64_t run_round(self, Query** queries, int64_t n, Job* job, rom_arena* arena) except -1 nogil:
        """Leaves the queries that need another round at the front, and returns how many they are."""
        cdef const rom_store* store = &self.store if self.has_store else NULL
        cdef int64_t i, n_before, n_open = 0, spare = ROM_MUCH_SPARE if n == 1 else ROM_LITTLE_SPARE
        cdef bint overflowed
        cdef rom_arena lists, scratch
        cdef Query* query
        rom_arena_open(&lists)
        rom_arena_open(&scratch)
        try:
            for i in range(n):
                query = queries[i]
                open_shortlist(&query.shortlist, query.size, spare, job.filter, self.finder.slot_rows, &lists)
                if job.filters_late and query.size == job.settings.size:  # or hidden rows may have filled it
                    query.shortlist.filter.n_words = 0
                query.shortlist.floor, query.shortlist.cut = query.floor, query.cut
            self.finder.scan(queries, n, job, &lists)

            for i in range(n):
                query, n_before = queries[i], queries[i].n_rescored
                if i + 1 < n:
                    rom_prefetch(queries[i + 1].values, 4 * self.space.width)
                overflowed = rescore(query, store, self.n_rows, job, arena, &scratch)
                rom_arena_close(&scratch)
                query.work += query.round_work + (query.n_rescored - n_before) * self.row_work
                spend(job, (query.n_rescored - n_before) * self.row_work)
                if overflowed:
                    query.size *= REGROWTH
                    if query.size > REGROWTH * self.n_rows * self.finder.copies + REGROWTH:
                        continue  # only a damaged file lists so many
                else:
                    query.floor = -INFINITY
                    if not self.finder.advance(query, job, arena):
                        continue
                # As in renting skis: give up once the work has reached the price of an exact scan.
                if self.exact_is_quicker(query.work - query.n_rescored * self.row_work + query.round_work,
                                         query.n_rescored + overflowed * query.size, job):
                    query.round_work = GAVE_UP
                else:
                    queries[n_open] = query
                    n_open += 1
        finally:
            rom_arena_close(&scratch)
            rom_arena_close(&lists)
        return n_open

    cdef int finish_exactly(self, Query* queries, const Batch* batch, Job* job,
                            rom_arena* arena) except -1 nogil:
        """Answers the queries that gave up, together. In a trial it only writes the costs."""
        cdef Query** chosen = <Query**>take(arena, batch.n * sizeof(Query*))
        cdef int64_t i, j, k, n = 0, n_extra = batch.n_left_out
        if self.rounding_noise and job.settings.rounding_allowance < 1 and batch.k < LARGE_K:
            n_extra += 1  # a batch's bounds would pass over the runner-up, which the tally needs
        cdef bint gave_up
        cdef Query* query
        cdef double* costs
        for i in range(batch.n):
            query = &queries[i]
            gave_up = query.round_work == GAVE_UP and not query.is_zero
            if batch.costs != NULL:
                costs = batch.costs + 8 * i
                costs[0] = query.work + gave_up * self.count_exact_work(job)
                costs[1], costs[2] = query.n_probed, query.n_rescored
                costs[3], costs[4] = query.misfit, gave_up
                costs[5], costs[6] = query.n_taken, query.first_margin
                costs[7] = query.caution
            elif gave_up:
                query.best.n, query.best.runner_up = 0, INFINITY
                query.best.k += n_extra
                chosen[n], n = query, n + 1
        if n:
            scan_store(&self.store, self.space, chosen, n, job, arena)

        for i in range(n if n_extra else 0):
            query = chosen[i]
            k, query.best.n, query.best.k = query.best.n, 0, query.best.k - n_extra
            for j in range(k):  # the new heap never grows past the item being read
                if not holds(&query.left_out, query.best.items[j].row):
                    keep_if_best(&query.best, query.best.items[j].score, query.best.items[j].row)
        return 0

    cdef void watch_rounding(self, const Query* query, double allowance) noexcept nogil:
        if self.tally is None or query.best.n < query.best.k or query.best.runner_up == INFINITY:
            return
        cdef double scale = rom_scale_of(&self.store, query.best.items[0].row)
        # A rounding error e moves a score by 2 e.(q - x), or under ip by 2 e.q.
        cdef double square = max(query.best.items[0].score, 0.0)
        if self.space.metric == IP:
            square = rom_dot(cpu.level, query.values, query.values, self.space.width)
        cdef double noise = 2 * self.rounding_noise * scale * self.store.inverse_unit * sqrt(square)
        self.tally.watch(&query.best, 0 if scale == 1 else noise, allowance)  # 1 marks a row held whole

    cdef bint is_blurred(self) noexcept nogil:
        return self.tally is not None and self.tally.loss > 0


cdef inline int leave_out(Query* query, const Batch* batch, int64_t i, Job* job,
                          rom_arena* arena) except -1 nogil:
    cdef const int64_t* rows = batch.left_out + i * batch.n_left_out
    cdef int64_t j
    query.left_out = RowSet(NULL, 0, 0)
    for j in range(batch.n_left_out):
        if rows[j] >= 0:
            reserve(&query.left_out, 1, job, arena)
            insert(&query.left_out, rows[j])
    return 0
