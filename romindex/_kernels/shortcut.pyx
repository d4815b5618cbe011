"""Takes one query from Python to its answer in a single compiled call."""

cimport numpy as cnp
from libc.stdint cimport int64_t, uint8_t

from .native cimport view_growing, rom_growing, rom_item, rom_prefetch
from .query cimport Settings
from .search cimport Batch, Scope, Searcher

cnp.import_array()

cdef object new_tuple = getattr(tuple, "__new__")

cdef enum:
    MOST_REMEMBERED = 256
    FIRST_BYTES = 4096  # of a query are fetched while its answer is allocated


cdef class Remembered:
    cdef Settings settings


cdef class Shortcut:
    """Serves only arguments that the general path has checked and handed to `remember`.

    Rows before `n_plain` are their own ids; the ids of the rest are in the column `ids`.
    `known` holds what it remembers, and may be shared by shortcuts whose settings are the same.
    """

    cdef Searcher searcher
    cdef Scope scope
    cdef rom_growing ids
    cdef int64_t n_plain
    cdef type answer_type
    cdef dict known
    cdef object owner

    def __init__(self, Searcher searcher not None, Scope scope not None, int64_t n_plain, ids,
                 type answer_type not None, dict known not None):
        self.searcher, self.scope, self.n_plain, self.answer_type = searcher, scope, n_plain, answer_type
        self.ids, self.owner, self.known = view_growing(ids), ids, known

    def remember(self, k, recall, effort, settings):
        if len(self.known) >= MOST_REMEMBERED:
            self.known.clear()
        cdef Remembered remembered = Remembered()
        remembered.settings = settings._asdict()
        self.known[k, recall, effort] = remembered

    def search(self, queries, k, recall, effort, threads, Searcher searcher=None, Scope scope=None):
        """The answer, or None where the general path must take over. A filter brings the last two."""
        if searcher is None or scope is None:
            searcher, scope = self.searcher, self.scope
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
        rom_prefetch(cnp.PyArray_DATA(array), min(cnp.PyArray_NBYTES(array), FIRST_BYTES))
        cdef Remembered remembered = self.known.get((k, recall, effort))
        if remembered is None or self.searcher.is_blurred():  # the general path then warns
            return None

        cdef cnp.npy_intp[2] shape = [1, k]
        cdef cnp.ndarray ids = cnp.PyArray_EMPTY(ndim, shape + 2 - ndim, cnp.NPY_INT64, 0)
        cdef cnp.ndarray distances = cnp.PyArray_EMPTY(ndim, shape + 2 - ndim, cnp.NPY_FLOAT64, 0)
        cdef int64_t* found = <int64_t*>cnp.PyArray_DATA(ids)
        cdef uint8_t cancelled = False
        cdef int64_t i, n_answered
        cdef Batch batch = Batch(
            rows=<const char*>cnp.PyArray_DATA(array), n=1, k=shape[1], is_double=kind == cnp.NPY_FLOAT64,
            found=found, distances=<double*>cnp.PyArray_DATA(distances), cancelled=&cancelled,
            left_out=NULL, n_left_out=0, costs=NULL)
        with nogil:
            n_answered = searcher.answer(&batch, remembered.settings, scope)
        if not n_answered:
            return None
        for i in range(batch.k):
            if found[i] >= self.n_plain:
                found[i] = (<const int64_t*>rom_item(&self.ids, found[i] - self.n_plain))[0]
        return new_tuple(self.answer_type, (ids, distances))  # a named tuple's own constructor is Python
