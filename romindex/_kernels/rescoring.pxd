# Rescores a shortlist, best estimates first, for as long as an estimate may still hide a neighbour.

from libc.float cimport FLT_MAX
from libc.math cimport INFINITY, nextafterf, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memset

from . cimport cpu
from .native cimport (
    rom_arena,
    rom_find_cut,
    rom_name_rows,
    rom_prefetch_names,
    rom_shortlist,
    rom_shortlist_close,
    rom_store,
    rom_take_lowest,
    take,
    take_floats,
)
from .query cimport Job, Query, Seen, SeenRow, estimate_to_beat, keep_if_best, mean_square_error, pace, spend
from .store cimport score_rows

cdef enum:
    LEAST_SAMPLE = 12  # rows rescored before their errors are trusted: they then fix the spread to 20%
    SHORT_LIST = 64  # so few slots are turned into rows at once, to wait for memory only once
    PIECE = 4096  # items handled between two chances to hear Ctrl-C
    SPARE = 2  # a cut may pass this many more than it must, which takes fewer rounds to find


cdef inline SeenRow* find_place(const Seen* seen, uint32_t key) noexcept nogil:
    cdef uint64_t place = (key * 0x9E3779B97F4A7C15ULL >> 32) & (seen.n_places - 1)  # Fibonacci hashing
    while min(seen.places[place].key, seen.places[place].key ^ key):  # neither free nor this key
        place = (place + 1) & (seen.n_places - 1)
    return &seen.places[place]


cdef inline int reserve(Seen* seen, int64_t count, Job* job, rom_arena* arena) except -1 nogil:
    """Makes room for `count` more rows. The table stays under half full."""
    cdef Seen old = seen[0]
    cdef int64_t i
    if 2 * (seen.n + count) < seen.n_places:
        return 0
    seen.n_places = 64
    while seen.n_places < 4 * (seen.n + count):
        seen.n_places *= 2
    seen.places = <SeenRow*>take(arena, 8 * seen.n_places)
    for i in range((seen.n_places + PIECE - 1) // PIECE):
        memset(seen.places + i * PIECE, 0, 8 * min(seen.n_places, PIECE))
        spend(job, 64 * min(seen.n_places, PIECE))  # fresh pages are slow
    for i in range(old.n_places):
        if old.places[i].key:
            find_place(seen, old.places[i].key)[0] = old.places[i]
        pace(job, i)
    return 0


cdef inline int64_t keep_unseen(Seen* seen, uint32_t* rows, float* estimates, int64_t n, int64_t n_rows,
                                Job* job) except -1 nogil:
    """Drops rows that were seen before, and any that only a damaged file could list. Returns how many stay.

    A row that stands twice keeps its lower estimate, so that their order does not matter.
    """
    cdef int64_t i, first = seen.n, kept = 0
    cdef SeenRow* place
    for i in range(n):
        pace(job, i)
        if rows[i] >= n_rows:
            continue
        place = find_place(seen, rows[i] + 1U)
        if not place.key:
            place[0] = SeenRow(rows[i] + 1U, first + kept)
            rows[kept], estimates[kept] = rows[i], estimates[i]
            kept += 1
        elif place.turn >= first:
            estimates[place.turn - first] = min(estimates[place.turn - first], estimates[i])
    seen.n += kept
    return kept


cdef inline bint leaves_out(const Query* query, uint32_t row) noexcept nogil:
    if not query.n_left_out:
        return False
    cdef SeenRow* place = find_place(&query.seen, row + 1U)
    return place.key and place.turn < query.n_left_out


cdef inline void drop_left_out(Query* query) noexcept nogil:
    """Before the steps are counted out, so that they are those of a query that never had these rows."""
    cdef rom_shortlist* pending = &query.shortlist
    cdef int64_t i, kept = 0
    for i in range(pending.n):
        pending.slots[kept], pending.scores[kept] = pending.slots[i], pending.scores[i]
        kept += not leaves_out(query, pending.slots[kept])
    pending.n = kept


cdef inline int offer_to_best(Query* query, const uint32_t* rows, const double* scores, int64_t n,
                              float* rounded, Job* job) except -1 nogil:
    """A heap mispredicts its branches, so rows that cannot be among the best k + 1 are kept from it."""
    cdef int64_t i, want = query.best.k + 1
    cdef float cut = INFINITY
    for i in range(n):
        rounded[i] = min(scores[i], <double>FLT_MAX)
    if query.best.n < query.best.k and n > 2 * want + SPARE:
        cut = rom_find_cut(cpu.level, rounded, n, want, want + SPARE)
    for i in range(n):
        if rounded[i] <= cut and scores[i] <= query.best.runner_up:
            keep_if_best(&query.best, scores[i], rows[i])
        pace(job, i)
    return 0


cdef inline int score_in_pieces(const rom_store* store, Query* query, const uint32_t* rows, int64_t n,
                                double* scores, Job* job) except -1 nogil:
    while n > PIECE:
        score_rows(store, query, rows, PIECE, scores)
        spend(job, PIECE * (2 * store.codes.stride + 1024))
        rows, scores, n = rows + PIECE, scores + PIECE, n - PIECE
    score_rows(store, query, rows, n, scores)
    return 0


cdef inline float find_estimate_cut(const Query* query, const Job* job, bint has_store) noexcept nogil:
    """The stopping rule: no estimate above this is worth rescoring."""
    cdef double cut = estimate_to_beat(query), error = sqrt(mean_square_error(query))
    if has_store:
        if job.settings.row_margin == -INFINITY and query.best.n == query.best.k:
            return -FLT_MAX
        if query.n_rescored < LEAST_SAMPLE:
            return FLT_MAX
        # Near copies share their codes' error, which then tells nothing of the next estimate's.
        if 0 < (query.highest - query.lowest) * query.estimate_slope < error:
            return FLT_MAX
        cut += error * (job.settings.row_margin + query.caution * job.settings.extra_row_margin)
    return cut if cut < FLT_MAX else FLT_MAX  # which NaN from a damaged file also gives


cdef inline int rescore(Query* query, const rom_store* store, int64_t n_rows, Job* job,
                        rom_arena* arena, rom_arena* scratch) except -1 nogil:
    """Offers the rows of the shortlist that are worth it to the best. With no store, estimates are scores.

    Returns 1 if the shortlist was too short, so that the round must be scanned again from the new `floor`.
    """
    cdef rom_shortlist* pending = &query.shortlist
    rom_shortlist_close(cpu.level, pending)
    cdef bint was_full = pending.n == pending.want
    cdef uint32_t* rows = <uint32_t*>take_floats(scratch, pending.n + 16)
    cdef float* estimates = take_floats(scratch, pending.n + 16)
    cdef float* rounded = take_floats(scratch, pending.n + 16)
    cdef double* scores = <double*>take(scratch, 8 * pending.n)
    cdef int64_t i, n = 0, step, n_listed
    cdef float cut, highest = -FLT_MAX
    cdef double error
    if query.n_left_out or pending.n <= SHORT_LIST:
        rom_name_rows(pending)
    if query.n_left_out:
        highest = find_highest(pending.scores, pending.n)
        drop_left_out(query)
    n_listed = pending.n
    reserve(&query.seen, n_listed // 4, job, arena)

    while pending.n:
        # Each step waits for memory, so they grow with the rows done; but each sharpens the cut for the next.
        step = max(query.best.k + query.best.k // 2 + SPARE, LEAST_SAMPLE, job.settings.least_rescored,
                   2 * query.n_rescored)
        cut = query.cut
        if pending.n > step:
            cut = min(cut, rom_find_cut(cpu.level, pending.scores, pending.n, step, step + step // 4))
        n = rom_take_lowest(cpu.level, pending, cut, rows, estimates)
        if not n:
            break
        if not pending.n:
            highest = max(highest, find_highest(estimates, n))
        if not query.n_rescored:
            rom_prefetch_names(pending)
        reserve(&query.seen, n, job, arena)
        n = keep_unseen(&query.seen, rows, estimates, n, n_rows, job)
        if store != NULL:
            score_in_pieces(store, query, rows, n, scores, job)
            for i in range(n):
                error = scores[i] * query.estimate_slope + query.estimate_intercept - estimates[i]
                query.error_squares += error * error
                query.lowest, query.highest = min(query.lowest, scores[i]), max(query.highest, scores[i])
        else:
            for i in range(n):
                scores[i] = estimates[i] - query.estimate_intercept
        query.n_rescored += n
        offer_to_best(query, rows, scores, n, rounded, job)
        query.cut = find_estimate_cut(query, job, store != NULL)

    cdef bint ends_in_copies = not pending.n and are_copies(estimates, scores, n, highest, query.best.k)
    query.n_taken = max(query.n_taken, n_listed - pending.n - (n - query.best.k if ends_in_copies else 0))
    if not was_full or pending.n or highest > query.cut or (store == NULL and query.best.n == query.best.k):
        return 0
    query.floor = highest
    if ends_in_copies:
        query.floor = nextafterf(highest, INFINITY)
    return 1


cdef inline float find_highest(const float* values, int64_t n) noexcept nogil:
    cdef float highest = -FLT_MAX
    cdef int64_t i
    for i in range(n):
        highest = max(highest, values[i])
    return highest


cdef inline bint are_copies(const float* estimates, const double* scores, int64_t n, float estimate,
                            int64_t k) noexcept nogil:
    """Whether over k rows have this estimate, and all have one score.

    Ties go to the lower rows, which a shortlist keeps, so the rest of such a pile cannot be in the answer.
    """
    cdef int64_t i, count = 0
    cdef double score = 0
    for i in range(n):
        if estimates[i] == estimate:
            if count and scores[i] != score:
                return False
            count, score = count + 1, scores[i]
    return count > max(k, LEAST_SAMPLE)
