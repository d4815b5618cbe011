# Rescores a shortlist, best estimates first, for as long as an estimate may still hide a neighbour.

from libc.float cimport FLT_MAX
from libc.math cimport INFINITY, nextafterf, sqrt
from libc.stdint cimport int64_t, uint32_t

from . cimport cpu
from .native cimport (
    rom_arena,
    rom_count_at_most,
    rom_filter,
    rom_find_cut,
    rom_is_hidden,
    rom_name_rows,
    rom_order,
    rom_prefetch_names,
    rom_shortlist,
    rom_shortlist_close,
    rom_store,
    rom_take_lowest,
    rom_touch_row,
    take,
    take_floats,
)
from .query cimport (
    MOST_COUNTED,
    Best,
    Found,
    Job,
    Query,
    RowSet,
    estimate_to_beat,
    keep_if_best,
    mean_square_error,
    pace,
    sort_few,
    spend,
)
from .seen cimport holds, insert, reserve
from .store cimport score_rows

cdef enum:
    LEAST_SAMPLE = 12  # rows rescored before their errors are trusted: they then fix the spread to 20%
    TOUCHED_ROWS = 24  # are asked for before their repeats are dropped, which then takes no time of its own
    SPARE_ROWS = 2  # in a first step, beyond half as many again as k: a small k needs a runner-up too
    PIECE = 4096  # items handled between two chances to hear Ctrl-C
    COUNTED_SPARE = 21  # so many rows too many are quicker to put in order than to cut off


cdef inline int64_t keep_unseen(RowSet* seen, uint32_t* rows, float* estimates, int64_t n, int64_t n_rows,
                                Job* job) except -1 nogil:
    """Drops rows that are hidden or were seen before, and any that only a damaged file could list.

    Returns how many stay.
    """
    cdef RowSet table = seen[0]
    cdef rom_filter filter = job.filter
    cdef int64_t i, kept = 0
    cdef uint32_t row
    for i in range(n):
        pace(job, i)
        row = rows[i]
        if row < n_rows and not rom_is_hidden(filter, row):
            rows[kept], estimates[kept] = row, estimates[i]
            kept += insert(&table, row)
    seen.n = table.n
    return kept


cdef inline int sort_by_estimate(uint32_t* rows, float* estimates, int64_t n, Found* spare,
                                 rom_arena* arena) except -1 nogil:
    cdef int64_t* order = <int64_t*>take(arena, 8 * n)
    cdef int64_t i
    rom_order(cpu.level, estimates, n, order)
    for i in range(n):
        spare[i] = Found(estimates[order[i]], rows[order[i]])
    for i in range(n):
        estimates[i], rows[i] = spare[i].score, spare[i].row
    return 0


cdef inline void drop_left_out(Query* query) noexcept nogil:
    """Before the steps are counted out, so that they are those of a query that never had these rows."""
    cdef rom_shortlist* pending = &query.shortlist
    cdef int64_t i, kept = 0
    for i in range(pending.n):
        pending.slots[kept], pending.scores[kept] = pending.slots[i], pending.scores[i]
        kept += not holds(&query.left_out, pending.slots[kept])
    for i in range(kept, pending.n):
        pending.scores[i] = INFINITY
    pending.n = kept


cdef inline int offer_to_best(Best* best, const uint32_t* rows, const double* scores, int64_t n,
                              float* rounded, Found* rivals, Job* job) except -1 nogil:
    """A heap mispredicts its branches. So it gets only rows that may be among the best k + 1, and the first
    of them worst first, which it need not sift.
    """
    cdef Found[MOST_COUNTED] ordered
    cdef int64_t i, n_rivals = 0, want = best.k + 1
    cdef float cut = INFINITY
    for i in range(n):
        rounded[i] = min(scores[i], <double>FLT_MAX)
    if best.n < best.k and n > want + COUNTED_SPARE:
        cut = rom_find_cut(cpu.level, rounded, n, want, want + COUNTED_SPARE)
    for i in range(n):
        rivals[n_rivals] = Found(scores[i], rows[i])
        n_rivals += (rounded[i] <= cut) & (scores[i] <= best.runner_up)
    if best.n == 0 and n_rivals <= MOST_COUNTED:
        sort_few(rivals, n_rivals, ordered)
        best.n = min(n_rivals, best.k)
        for i in range(best.n):
            best.items[i] = ordered[best.n - 1 - i]
        if n_rivals > best.k:
            best.runner_up = ordered[best.k].score
        return 0
    for i in range(n_rivals):
        keep_if_best(best, rivals[i].score, rivals[i].row)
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


cdef inline void note_errors(Query* query, const float* estimates, const double* scores,
                             int64_t n) noexcept nogil:
    cdef double error, squares = 0, lowest = query.lowest, highest = query.highest
    cdef int64_t i
    for i in range(n):
        error = scores[i] * query.estimate_slope + query.estimate_intercept - estimates[i]
        squares, lowest, highest = squares + error * error, min(lowest, scores[i]), max(highest, scores[i])
    query.error_squares, query.lowest, query.highest = query.error_squares + squares, lowest, highest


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
    rom_shortlist_close(cpu.level, pending, pending.want)
    rom_prefetch_names(pending)
    cdef bint was_full = pending.n == pending.want
    cdef uint32_t* rows = <uint32_t*>take_floats(scratch, pending.n + 16)
    cdef float* estimates = take_floats(scratch, pending.n + 16)
    cdef float* rounded = take_floats(scratch, pending.n + 16)
    cdef double* scores = <double*>take(scratch, 8 * pending.n)
    cdef Found* rivals = <Found*>take(scratch, sizeof(Found) * pending.n)
    cdef int64_t i, n = 0, step, n_listed
    cdef float cut, highest = -FLT_MAX
    if query.left_out.n:
        rom_name_rows(pending)
        highest = find_highest(pending.scores, pending.n)
        drop_left_out(query)
    n_listed = pending.n

    while pending.n:
        # Each step waits for memory, so they grow with the rows done; but each sharpens the cut for the next.
        step = max(query.best.k + query.best.k // 2 + SPARE_ROWS, LEAST_SAMPLE, job.settings.least_rescored,
                   2 * query.n_rescored)
        cut = query.cut
        if rom_count_at_most(cpu.level, pending.scores, pending.n, cut) > step:
            cut = min(cut, rom_find_cut(cpu.level, pending.scores, pending.n, step, step + step // 4))
        n = rom_take_lowest(cpu.level, pending, cut, rows, estimates)
        if not n:
            break
        if not pending.n:
            highest = max(highest, find_highest(estimates, n))
        for i in range(min(n, TOUCHED_ROWS) if store != NULL else 0):
            rom_touch_row(store, min(<int64_t>rows[i], n_rows - 1))
        if job.takes_lower:
            sort_by_estimate(rows, estimates, n, rivals, scratch)
        reserve(&query.seen, n, job, arena)
        n = keep_unseen(&query.seen, rows, estimates, n, n_rows, job)
        if store != NULL:
            score_in_pieces(store, query, rows, n, scores, job)
            note_errors(query, estimates, scores, n)
        else:
            for i in range(n):
                scores[i] = estimates[i] - query.estimate_intercept
        query.n_rescored += n
        offer_to_best(&query.best, rows, scores, n, rounded, rivals, job)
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
