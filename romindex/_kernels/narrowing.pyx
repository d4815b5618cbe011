"""A search whose finder knows only the rows that a filter has chosen; and such a finder for full scans."""

from libc.stdint cimport int64_t, uint8_t, uint32_t

from .finder cimport FinderView
from .native cimport rom_arena, rom_growing, rom_item, view_growing
from .query cimport Job, Query, Settings
from .search cimport Scope, Searcher
from .space cimport SpaceView

cdef enum:
    ROOM = 256  # more rows in the shortlist of a full scan, which is all done again if that proves too short
    SPARSE = 4  # with fewer than one row in so many, the CPU does not read ahead to the next


cdef class NarrowSearcher(Searcher):
    """`whole` with another finder, or none. Its first round takes `reach` times the cells."""

    cdef Searcher whole
    cdef double reach

    def __init__(self, Searcher whole not None, FinderView finder, double reach=1):
        Searcher.__init__(self, whole.space, whole.owner, finder, whole.n_rows, whole.rounding_noise)
        self.whole, self.reach = whole, reach

    cdef Job make_job(self, Settings settings, int64_t k, Scope scope, uint8_t* cancelled) noexcept nogil:
        cdef Job job = Searcher.make_job(self, settings, k, scope, cancelled)
        if self.finder is not None:
            job.settings.probes = min(settings.probes * self.reach, <double>self.finder.n_cells)
            job.settings.reach = settings.reach * self.reach
        if self.has_room():
            job.settings.size += ROOM
        return job

    cdef double count_exact_work(self, const Job* job) noexcept nogil:
        """Rows that lie far apart are fetched one by one, at about half the cost of rescoring them."""
        if SPARSE * job.n_visible < self.n_rows:
            return job.n_visible * self.row_work / 2
        return Searcher.count_exact_work(self, job)

    cdef bint has_room(self) noexcept nogil:
        return self.has_store and self.finder is not None and self.finder.n_cells == 1

    cdef bint starts_exact(self, const Job* job) noexcept nogil:
        """The room in a shortlist is not work."""
        cdef Job usual = job[0]
        if self.has_room():
            usual.settings.size -= ROOM
        return Searcher.starts_exact(self, &usual)

    cdef void watch_rounding(self, const Query* query, double allowance) noexcept nogil:
        self.whole.watch_rounding(query, allowance)


cdef class ListedScan(FinderView):
    """`inner` scans a copy of the codes of `rows`, which it numbers from 0."""

    cdef FinderView inner
    cdef const uint32_t[::1] rows
    cdef uint32_t[16] last_rows  # those past the last whole block, padded, since a scan reads all 16
    cdef rom_growing blocks_of_rows

    def __init__(self, FinderView inner not None, const uint32_t[::1] rows):
        self.inner, self.rows = inner, rows
        cdef int64_t i, n_whole = rows.shape[0] // 16
        for i in range(16 * n_whole, rows.shape[0]):
            self.last_rows[i % 16] = rows[i]
        self.blocks_of_rows = rom_growing(<const char*>&rows[0], <const char*>&self.last_rows[0], n_whole, 64)
        self.n_cells, self.copies, self.scan_work = 1, 1, inner.scan_work
        self.slot_rows = &self.blocks_of_rows

    cdef int begin(self, SpaceView space, Query* queries, int64_t n, Job* job,
                   rom_arena* arena) except -1 nogil:
        return self.inner.begin(space, queries, n, job, arena)

    cdef int scan(self, Query** queries, int64_t n, Job* job, rom_arena* arena) except -1 nogil:
        return self.inner.scan(queries, n, job, arena)


def gather_words(blocks, const uint32_t[::1] rows, uint32_t[:, :, ::1] gathered):
    """Copies these rows' words from a `GrowingArray` of blocks, in each of which 16 rows lie side by side."""
    cdef rom_growing source = view_growing(blocks)
    cdef const uint32_t* words
    cdef int64_t i, j
    with nogil:
        for i in range(rows.shape[0]):
            words = <const uint32_t*>rom_item(&source, rows[i] // 16) + rows[i] % 16
            for j in range(gathered.shape[1]):
                gathered[i // 16, j, i % 16] = words[16 * j]
