"""For calibration: where known neighbours stand in a finder's shortlists."""

from libc.math cimport INFINITY, nextafterf
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memset

from . cimport cpu
from .native cimport rom_arena, rom_arena_close, rom_arena_open, rom_count_at_most, rom_shortlist, take
from .query cimport Job, Query
from .search cimport Scope, Searcher

cdef enum:
    N_PLACES = 2048  # of the hash table, several times the most neighbours asked about
    N_BINS = 1024

cdef struct Histogram:
    double least, gain
    int32_t[N_BINS + 1] totals  # of the scores up to and in each bin


cdef inline int64_t place_of(const int32_t* table, const int64_t* neighbours, uint32_t row) noexcept nogil:
    cdef int64_t place = <uint32_t>(row * 0x9E3779B1U) >> 21
    while table[place] >= 0 and neighbours[table[place]] != row:
        place = (place + 1) % N_PLACES
    return place


cdef inline int64_t bin_of(const Histogram* histogram, float score) noexcept nogil:
    cdef double place = (score - histogram.least) * histogram.gain
    return 1 + (<int64_t>place if 0 <= place < N_BINS else 0)


cdef void count_scores(const rom_shortlist* shortlist, Histogram* histogram) noexcept nogil:
    cdef float least = INFINITY, greatest = -INFINITY
    cdef int64_t i
    for i in range(shortlist.n):
        least, greatest = min(least, shortlist.scores[i]), max(greatest, shortlist.scores[i])
    histogram.least, histogram.gain = least, (N_BINS - 1) / (<double>greatest - least)
    memset(histogram.totals, 0, sizeof(histogram.totals))
    for i in range(shortlist.n):
        histogram.totals[bin_of(histogram, shortlist.scores[i])] += 1
    for i in range(N_BINS):
        histogram.totals[i + 1] += histogram.totals[i]


cdef int64_t rank_of(const rom_shortlist* shortlist, const Histogram* histogram, int64_t item) noexcept nogil:
    """The least size of shortlist that holds this item, or up to 4% more."""
    cdef float score = shortlist.scores[item]
    cdef int64_t i, bin = bin_of(histogram, score), rank = histogram.totals[bin]
    if rank - histogram.totals[bin - 1] <= 1 + rank // 25:
        return rank
    rank = rom_count_at_most(cpu.level, shortlist.scores, shortlist.n, score)
    if rank - rom_count_at_most(cpu.level, shortlist.scores, shortlist.n, nextafterf(score, -INFINITY)) > 2:
        for i in range(shortlist.n):
            rank -= (shortlist.scores[i] == score) & (shortlist.slots[i] > shortlist.slots[item])
    return rank


def trace(Searcher searcher not None, Scope scope not None, const float[:, ::1] queries,
          const int64_t[:, ::1] neighbours, double probes, int64_t size, int32_t[:, ::1] ranks,
          double[::1] work):
    """Lowers `ranks` to those of the neighbours that are in the shortlist, and sets each query's work."""
    cdef uint8_t cancelled = False
    cdef Job job = Job(scope.filter, scope.n_visible, 0, &cancelled)
    cdef int32_t[N_PLACES] table
    cdef int64_t i, j, column, n = len(queries)
    cdef Histogram histogram
    cdef rom_arena arena
    cdef Query* prepared
    cdef const rom_shortlist* shortlist
    if 2 * neighbours.shape[1] > N_PLACES:
        raise ValueError("too many neighbours to trace")
    rom_arena_open(&arena)
    try:
        prepared = <Query*>take(&arena, n * sizeof(Query))
        for i in range(n):
            if not searcher.space.prepare(&prepared[i], &queries[i, 0], False, &arena):
                raise ValueError("a stored row is not finite: the index is damaged")
        with nogil:
            searcher.finder.propose(searcher.space, prepared, n, probes, size, &job, &arena)
            for i in range(n):
                shortlist, work[i] = &prepared[i].shortlist, prepared[i].work
                count_scores(shortlist, &histogram)
                memset(table, 0xff, sizeof(table))
                for column in range(neighbours.shape[1]):
                    if neighbours[i, column] >= 0:
                        table[place_of(table, &neighbours[i, 0], neighbours[i, column])] = column
                for j in range(shortlist.n):
                    column = table[place_of(table, &neighbours[i, 0], shortlist.slots[j])]
                    if column >= 0:
                        ranks[i, column] = min(ranks[i, column], rank_of(shortlist, &histogram, j))
    finally:
        rom_arena_close(&arena)
