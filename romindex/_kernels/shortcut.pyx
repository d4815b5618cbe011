"""Takes one query from Python to its answer in a single compiled call."""

cimport numpy as cnp
from libc.stdint cimport int64_t, uint8_t

from .native cimport column_of, rom_column, rom_item
from .search cimport Scope, Searcher, Settings

cnp.import_array()

cdef object new_tuple = getattr(tuple, "__new__")

cdef enum:
    MOST_REMEMBERED = 256


cdef class Shortcut:
    """Serves only arguments that the general path has checked and handed to `remember`.

    Rows before `n_plain` are their own ids; the ids of the rest are in the column `ids`.
    """

    cdef Searcher searcher
    cdef Scope scope
    cdef rom_column ids
    cdef int64_t n_plain
    cdef type answer_type
    cdef dict known
    cdef object owner

    def __init__(self, Searcher searcher not None, Scope scope not None, int64_t n_plain, ids,
                 type answer_type not None):
        self.searcher, self.scope, self.n_plain, self.answer_type = searcher, scope, n_plain, answer_type
        self.ids, self.owner, self.known = column_of(ids), ids, {}

    def remember(self, k, recall, effort, settings):
        if len(self.known) >= MOST_REMEMBERED:
            self.known.clear()
        self.known[k, recall, effort] = tuple(settings)

    def search(self, queries, k, recall, effort, threads):
        """The answer, or None where the general path must take over."""
        if not (cnp.PyArray_CheckExact(queries) and type(k) is int
                and (type(effort) is int or isinstance(effort, float))
                and (recall is None or isinstance(recall, float))
                and (threads is None or type(threads) is int and threads > 0)):
            return None
        cdef cnp.ndarray array = <cnp.ndarray>queries
        cdef int ndim = cnp.PyArray_NDIM(array), kind = cnp.PyArray_TYPE(array)
        if not ((ndim == 1 or ndim == 2 and cnp.PyArray_DIM(array, 0) == 1)
                and cnp.PyArray_DIM(array, ndim - 1) == self.searcher.space.width
                and (kind == cnp.NPY_FLOAT32 or kind == cnp.NPY_FLOAT64) and cnp.PyArray_ISCARRAY_RO(array)):
            return None
        cdef tuple remembered = self.known.get((k, recall, effort))
        if remembered is None:
            return None

        cdef Settings settings = Settings(k, remembered[0], remembered[1], remembered[2])
        cdef cnp.npy_intp[2] shape = [1, settings.k]
        cdef cnp.ndarray ids = cnp.PyArray_EMPTY(ndim, shape + 2 - ndim, cnp.NPY_INT64, 0)
        cdef cnp.ndarray distances = cnp.PyArray_EMPTY(ndim, shape + 2 - ndim, cnp.NPY_FLOAT64, 0)
        cdef int64_t* found = <int64_t*>cnp.PyArray_DATA(ids)
        cdef uint8_t cancelled = False
        cdef int64_t i, n_answered
        with nogil:
            n_answered = self.searcher.answer(
                <const char*>cnp.PyArray_DATA(array), 1, kind == cnp.NPY_FLOAT64, settings, self.scope, found,
                <double*>cnp.PyArray_DATA(distances), &cancelled)
        if not n_answered:
            return None
        for i in range(settings.k):
            if found[i] >= self.n_plain:
                found[i] = (<const int64_t*>rom_item(&self.ids, found[i] - self.n_plain))[0]
        return new_tuple(self.answer_type, (ids, distances))  # a named tuple's own constructor is Python
