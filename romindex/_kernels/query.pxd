# One query on its way through a search, and the heap of its best rows.

from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport FLT_MAX
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t, uint32_t

from . cimport cpu
from .native cimport rom_filter, rom_order, rom_ruler, rom_shortlist

cdef enum:
    MOST_COUNTED = 160  # so few rows are put in order by counting, which unlike a heap mispredicts no branch

# How hard a search works. _index/search/settings.py explains each.
cdef struct Settings:
    double probes, reach
    int64_t size, least_rescored
    double block_share, cell_margin, extra_cell_margin, miss_budget, row_margin, extra_row_margin
    double least_misfit, low_misfit, high_misfit, most_misfit
    double rounding_allowance

cdef struct Found:
    double score
    uint32_t row

# The `k` lowest scores so far, ties to the lower row, with the worst on top.
cdef struct Best:
    Found* items
    int64_t n, k
    double runner_up  # the lowest score that did not stay

# See seen.pxd.
cdef struct RowSet:
    uint32_t* places
    int64_t n, n_places

cdef struct Query:
    bint is_zero  # a zero vector under cosine or ip, to which all rows are equally near
    float* values  # as a row; under ip, at a length near 1
    const float* low_parts  # what rounding to float32 took from the values; NULL if it does not matter
    rom_ruler ruler  # measures stored rows, once it has been given room by `open_ruler`
    rom_ruler rotated_ruler  # the same for a trellis store
    float least_scale  # of the rows that this one is precise enough for
    double slope, intercept  # under ip, turn a score into a distance
    double gain  # under ip, what the values are multiplied by to make the query's point
    float square  # the point's squared length
    Best best

    # A finder's estimates leave out terms that all rows share: a row's score, times `estimate_slope`, plus
    # `estimate_intercept`, is its estimate if the codes made no error.
    double estimate_slope, estimate_intercept
    void* walk  # the finder's own notes
    double round_work  # of the finder's next scan: the bytes that it reads, or their equal
    double work  # done so far
    int64_t n_probed  # cells
    float first_margin  # the cell margin that its first round left; NaN until that is known
    float misfit  # from 0 to 1: how far it lies from its first cells, beside their own rows
    float caution  # 0 for a query like those of the calibration, and up to 1 for one unlike them

    rom_shortlist shortlist
    int64_t size  # about the most that the shortlist holds
    float floor, cut  # the estimates that are still worth rescoring
    RowSet seen  # the rows that it has rescored
    RowSet left_out  # those that it may not return
    int64_t n_rescored
    int64_t n_taken  # the most that it has taken from one shortlist, which may hold a row twice
    double error_squares  # the sum of (estimate - what it should have been)^2 over those rows
    double lowest, highest  # of their scores

# What the queries of one call share.
cdef struct Job:
    Settings settings
    rom_filter filter
    bint takes_lower  # whether a row that is listed twice must keep its lower estimate, not just the first
    bint filters_late  # whether a first shortlist may hold hidden rows
    int64_t n_visible
    double spent
    uint8_t* cancelled  # shared by the threads of one batch
    const uint32_t* listed  # the only rows that may be visible, ascending; NULL for all
    int64_t n_places  # in that list, or else in the index


cdef inline bint is_worse(Found a, Found b) noexcept nogil:
    return (a.score > b.score) | ((a.score == b.score) & (a.row > b.row))


cdef inline void sift_down(Found* items, int64_t n, Found item) noexcept nogil:
    cdef int64_t place = 0, child = 1
    while child < n:
        if child + 1 < n:
            child += is_worse(items[child + 1], items[child])
        if not is_worse(items[child], item):
            break
        items[place] = items[child]
        place, child = child, 2 * child + 1
    items[place] = item


cdef inline void keep_if_best(Best* best, double score, uint32_t row) noexcept nogil:
    cdef Found item = Found(score, row)
    cdef int64_t place = best.n
    if place == best.k:
        best.runner_up = min(best.runner_up, max(score, best.items[0].score))
        if is_worse(best.items[0], item):
            sift_down(best.items, place, item)
        return
    while place and is_worse(item, best.items[(place - 1) // 2]):
        best.items[place] = best.items[(place - 1) // 2]
        place = (place - 1) // 2
    best.items[place] = item
    best.n += 1


cdef inline double score_to_beat(const Best* best) noexcept nogil:
    return best.items[0].score if best.n == best.k else INFINITY


cdef inline double estimate_to_beat(const Query* query) noexcept nogil:
    """What the stopping rules go by: the next row after the best k, once there is one.

    With a small k, one row that is far nearer than the rest would otherwise end the search for a second such.
    """
    cdef const Best* best = &query.best
    cdef double score = best.runner_up if best.runner_up < INFINITY else score_to_beat(best)
    return score * query.estimate_slope + query.estimate_intercept


cdef inline double mean_square_error(const Query* query) noexcept nogil:
    """Of the finder's estimates, for this query."""
    return query.error_squares / max(query.n_rescored, 1)


cdef inline void sort_few(const Found* items, int64_t n, Found* ordered) noexcept nogil:
    """Nearest first, for up to MOST_COUNTED. Insertion mends what rounding to float32 has left tied."""
    cdef float[MOST_COUNTED + 16] rounded
    cdef int64_t[MOST_COUNTED] order
    cdef int64_t i, place
    for i in range(n):
        rounded[i] = min(items[i].score, <double>FLT_MAX)
    rom_order(cpu.level, rounded, n, order)
    for i in range(n):
        place = i
        while place and is_worse(ordered[place - 1], items[order[i]]):
            ordered[place], place = ordered[place - 1], place - 1
        ordered[place] = items[order[i]]


cdef inline int sort_best(Best* best, Job* job) except -1 nogil:
    """Nearest first. It is a heap no longer."""
    cdef Found[MOST_COUNTED] few
    cdef Found last
    cdef int64_t n
    if best.n <= MOST_COUNTED:
        for n in range(best.n):
            few[n] = best.items[n]
        sort_few(few, best.n, best.items)
        return 0
    for n in range(best.n - 1, 0, -1):
        last = best.items[n]
        best.items[n] = best.items[0]
        sift_down(best.items, n, last)
        pace(job, n)
    return 0


cdef inline int spend(Job* job, double work) except -1 nogil:
    """Counts work, and listens for Ctrl-C after each twentieth of a second's worth or so."""
    job.spent += work
    if job.spent > 5e8:
        job.spent = 0
        with gil:
            PyErr_CheckSignals()
            if job.cancelled[0]:
                raise InterruptedError("another thread of this search failed")
    return 0


cdef inline int pace(Job* job, int64_t turn) except -1 nogil:
    """For loops that grow with k. Only a long one counts, and there each turn may miss the cache."""
    return spend(job, 4096.0 * 4096) if turn & 4095 == 4095 else 0
