"""The public `Index`."""

import contextlib
import dataclasses
import io
import tempfile
from typing import Any

import numpy as np

from .._arguments import positive_number, real_number, whole_number
from .._progress import Progress
from .._projection import Projection
from .._threads import thread_count
from .._vectors import Array, Vectors
from . import building, filtering, searching, updates
from .changes import STATES
from .evaluation import Evaluation, evaluate
from .ids import as_ids, as_unpadded_ids, flatten_ids, is_one_id
from .keeper import Keeper
from .limits import MAX_K, MAX_WIDTH
from .metadata import Edit, check_keys, read_batch, read_changes
from .options import DEFAULT_RECALL, check_recall
from .records import Record, read_records
from .saving import File, count_bytes, load_tree
from .search import Neighbors
from .state import State
from .support import Workers, bitmap


class Index:
    """A searchable collection of vectors. Make one with `romindex.build`, `romindex.open` or `romindex.load`.

    Any number of threads may search while others add and remove: each search sees a whole state.

    Examples
    --------
    >>> import romindex
    >>> index = romindex.build([[0, 0], [3, 4]])
    >>> index.add([6, 8])
    array([2])
    >>> len(index), index.dim, index.search([7, 7], k=2).ids.tolist()
    (3, 2, [2, 1])
    """

    __module__ = "romindex"

    def __init__(self, state: State | Keeper) -> None:
        if not isinstance(state, State | Keeper):
            raise TypeError(
                "make an index with romindex.build(data), romindex.open(path) or romindex.load(path)"
            )
        self._keeper = Keeper(state) if isinstance(state, State) else state

    def search(
        self,
        queries: Any,
        k: int = 10,
        *,
        recall: float | None = None,
        effort: float = 1.0,
        allow: Any = None,
        where: Any = None,
        distinct: str | None = None,
        threads: int | None = None,
    ) -> Neighbors:
        """Find each query's `k` nearest rows.

        Parameters
        ----------
        queries : array-like of shape (n, dim) or (dim,)
        k : int, default 10
        recall : float, optional
            Overrides the target that the index was built or tuned for.
        effort : float, default 1
            Scales the work that the target needs.
        allow : collection of ids, optional
            Return only these. Ids that the index does not hold are ignored.
        where : dict, or a list with a dict or None for each query, optional
            Return only rows whose metadata pass this filter, such as `{"year": {"$gte": 2020}}`.
        distinct : str, optional
            Return only the nearest row for each value of this key. Rows that lack it each count alone.
        threads : int, optional
            By default, the cores this process may use. Answers depend on neither threads nor batch.

        Returns
        -------
        Neighbors
            `ids` and `distances` of shape (n, k) or (k,), nearest first, ties by insertion order.

        Examples
        --------
        >>> import romindex
        >>> index = romindex.build([[0, 0], [3, 4], [6, 8]], metadata={"year": [2019, 2021, 2024]})
        >>> index.search([0, 0], k=2)
        Neighbors(ids=array([0, 1]), distances=array([0., 5.]))
        >>> index.search([[0, 0], [6, 8]], k=1, where={"year": {"$gte": 2020}}).ids.tolist()
        [[1], [2]]
        """
        state = self._keeper.read()
        if allow is None and where is None and distinct is None:
            found = state.shortcut.search(queries, k, recall, effort, threads)
        else:
            found = filtering.search_quickly(
                state, queries, k, recall, effort, threads, where, allow, distinct
            )
        if found is not None:
            return found if state.ids.text is None else Neighbors(state.ids.of_rows(found[0]), found[1])

        state, allowed = self._find_allowed(allow)
        vectors = self._check_vectors(queries, "queries")
        rows, distances = _search_rows(state, vectors, k, recall, effort, allowed, where, distinct, threads)
        ids = state.ids.of_rows(rows)
        return Neighbors(ids[0], distances[0]) if vectors.single else Neighbors(ids, distances)

    def retrieve(
        self,
        query: Any,
        k: int = 10,
        *,
        recall: float | None = None,
        effort: float = 1.0,
        where: Any = None,
        distinct: str | None = None,
        keys: Any = None,
        vectors: bool = False,
    ) -> list[Record]:
        """Find one query's `k` nearest rows, with their metadata. No update can come between the two.

        Parameters
        ----------
        query : array-like of shape (dim,)
        k, recall, effort, where, distinct : as in `search`
        keys, vectors : as in `records`

        Returns
        -------
        A `Record` for each row found, nearest first, with no padding.

        Examples
        --------
        >>> import romindex
        >>> romindex.build([[0.0], [3.0]], metadata={"text": ["near", "far"]}).retrieve([1.0], k=1)
        [Record(id=0, metadata={'text': 'near'}, distance=1.0, vector=None)]
        """
        state, found = self._keeper.read(), None
        gives_rows = state.ids.text is not None or not len(state.ids.values)
        if gives_rows and where is None and distinct is None:
            found = state.shortcut.search(query, k, recall, effort, None)
        elif gives_rows:
            found = filtering.search_quickly(state, query, k, recall, effort, None, where, None, distinct)
        if found is None or found[0].ndim != 1:
            asked = Vectors(query, state.space.width, "queries", wanted=state.options.column_names)
            if not asked.single:
                raise ValueError("retrieve takes one 1-D query: for a batch, use search and metadata")
            rows, distances = _search_rows(state, asked, k, recall, effort, None, where, distinct, None)
            found = rows[0], distances[0]
        return read_records(state, found[0], found[1], check_keys(keys), vectors)

    def search_radius(
        self,
        queries: Any,
        radius: float,
        *,
        recall: float | None = None,
        effort: float = 1.0,
        allow: Any = None,
        where: Any = None,
        threads: int | None = None,
    ) -> Any:
        """Find the rows at a distance of at most `radius`.

        Parameters
        ----------
        queries : array-like of shape (n, dim) or (dim,)
        radius : float
            In the metric's own distance, which under ip may be negative.
        recall, effort, allow, where, threads : as in `search`

        Returns
        -------
        Neighbors for a 1-D query, else a list with one for each query.

        Examples
        --------
        >>> import romindex
        >>> index = romindex.build([[0, 0], [3, 4], [6, 8]], ids=["a", "b", "c"])
        >>> index.search_radius([0, 0], 5).ids.tolist()
        ['a', 'b']
        """
        state, allowed = self._find_allowed(allow)
        radius, effort = real_number("radius", radius), positive_number("effort", effort)
        target = state.options.recall if recall is None else check_recall(recall)
        vectors = self._check_vectors(queries, "queries")
        if recall is not None:
            searching.warn_if_unreachable(state, 10, target, stacklevel=2)
        restrictions = filtering.restrict(state, where, allowed, len(vectors))
        request = filtering.Request(target, effort, Workers(thread_count(threads)))
        answers = filtering.find_within(state, restrictions, vectors, radius, request)
        return answers[0] if vectors.single else answers

    def add(
        self,
        vectors: Any,
        ids: Any = None,
        *,
        metadata: Any = None,
        replace: bool = False,
        threads: int | None = None,
    ) -> Array:
        """Add vectors, all or none, and return their ids.

        Parameters
        ----------
        vectors : array-like of shape (n, dim) or (dim,)
        ids : integers or strings, optional
            By default, counting on from the largest ever used. An index of strings needs them.
        metadata : mapping of columns, frame, Arrow table, or one dict for each row, optional
            For one 1-D vector, one dict.
        replace : bool, default False
            Let an id that the index holds name its new vector and metadata, rather than raise ValueError.
        threads : int, optional

        Returns
        -------
        ndarray of shape (n,), of int64 or of str objects

        Examples
        --------
        >>> import romindex
        >>> index = romindex.build([[0, 0]], ids=["a"])
        >>> index.add([[1, 1], [3, 4]], ["a", "b"], replace=True).tolist()
        ['a', 'b']
        >>> index.get("a").tolist()
        [1.0, 1.0]
        """
        batch, threads = self._check_vectors(vectors, "vectors"), thread_count(threads)
        values = read_batch(metadata, len(batch), batch.single)
        with self._keeper.updating(), Progress(None) as progress:
            state, rows, count = self._state, bitmap.NO_PLACES, len(batch)
            updates.check_room((first := len(state.ids)) + count)
            new_ids = state.ids.name_new_rows(ids, count)
            if ids is not None:
                rows = self._find(new_ids)[1]
            if len(replaced := rows[rows >= 0] if len(rows) else rows) and not replace:
                row = int(np.argmax(rows >= 0))
                raise ValueError(
                    f"row {row} has the id {new_ids.tolist()[row]!r}, which the index already holds: "
                    "pass replace=True to replace it"
                )
            if count:
                if batch.names is not None or batch.width != state.space.width:
                    batch = self._check_vectors(
                        batch, "vectors"
                    )  # another writer may just have changed the columns
                if not first and batch.names is not None:
                    state = dataclasses.replace(state, options=state.options.with_names(batch.names))
                workers = Workers(threads, progress, self._keeper.folder)
                grown = updates.add_rows(state, batch, new_ids, values, replaced, workers)
                grown = self._keeper.keep_up(state, grown, workers)
                searching.warn_if_newly_unreachable(state, grown, stacklevel=2)  # which a filter may raise
                self._keeper.write(grown, Edit(values, np.arange(first, first + count)))
        return new_ids.copy()

    def remove(self, ids: Any) -> int:
        """Remove the rows with these ids.

        Parameters
        ----------
        ids : id or collection of ids
            The `ids` of a search's result will do, padding and all.

        Returns
        -------
        int
            How many were present.

        Examples
        --------
        >>> import romindex
        >>> index = romindex.build([[0, 0], [3, 4], [6, 8]], ids=["a", "b", "c"])
        >>> index.remove(["b", "z"]), index.ids.tolist()
        (1, ['a', 'c'])
        """
        with self._keeper.updating(), Progress(None) as progress:
            state, rows = self._find(as_unpadded_ids(ids))
            rows = bitmap.distinct(rows[rows >= 0])
            if len(rows):
                smaller = updates.remove_rows(state, rows)
                self._keeper.write(self._keeper.keep_up(state, smaller, self._make_workers(progress)))
        return len(rows)

    def clear(self, *, dim: int | None = None) -> None:
        """Remove every row.

        Parameters
        ----------
        dim : int, optional
            The width of the vectors from now on, as for another model. Not for the kinds sign and ojlt.

        Examples
        --------
        >>> import romindex
        >>> index = romindex.build([[0, 0]])
        >>> index.clear(dim=384)
        >>> len(index), index.dim
        (0, 384)
        """
        width = None if dim is None else whole_number("dim", dim, most=MAX_WIDTH)
        with self._keeper.updating():
            self._keeper.write(updates.clear_rows(self._state, width))

    def get(self, ids: Any) -> Array:
        """The stored vectors with these ids: as precise as the store, and of unit length under cosine.

        Parameters
        ----------
        ids : id or collection of n ids
            One that the index does not hold raises KeyError.

        Returns
        -------
        ndarray of shape (n, dim), or (dim,) for one id

        Examples
        --------
        >>> import romindex
        >>> index = romindex.build([[0, 0], [3, 4], [6, 8]], ids=["a", "b", "c"])
        >>> index.get(["c", "a"]).tolist()
        [[6.0, 8.0], [0.0, 0.0]]
        """
        self._state.require_store("get")
        state, rows = self._find_all(as_ids(ids))
        vectors = state.vectors(rows, "get")
        return vectors[0] if is_one_id(ids) else vectors

    def metadata(self, ids: Any, keys: Any = None) -> Any:
        """The metadata of the rows with these ids.

        Parameters
        ----------
        ids : id, or ids nested to any depth
            Such as the `ids` of a search's result. One that the index does not hold raises KeyError.
        keys : str or collection of str, optional
            Read only these.

        Returns
        -------
        A new dict for each id, in lists nested as `ids` is. None for the padding of a result.

        Examples
        --------
        >>> import romindex
        >>> index = romindex.build([[0.0], [1.0]], metadata={"year": [2021, None]})
        >>> index.metadata(index.search([0.0], k=3).ids)
        [{'year': 2021}, {}, None]
        """
        flat, nest = flatten_ids(ids)
        state, rows = self._find_all(as_ids(flat))
        return nest(state.metadata.read_rows(rows, check_keys(keys)))

    def records(
        self, ids: Any = None, *, where: Any = None, keys: Any = None, vectors: bool = False
    ) -> list[Record]:
        """Read whole rows, all as they were at one moment.

        Parameters
        ----------
        ids : id or collection of ids, optional
            Read these, in this order, and pass over any that the index does not hold. By default, all.
        where : dict, optional
            Read only the rows that pass this filter.
        keys : str or collection of str, optional
            Read only these keys of the metadata.
        vectors : bool, default False
            Read the stored vectors too.

        Returns
        -------
        list of Record

        Examples
        --------
        >>> import romindex
        >>> romindex.build([[0.0], [3.0]], metadata={"year": [2019, 2021]}).records([1, 7])
        [Record(id=1, metadata={'year': 2021}, distance=None, vector=None)]
        """
        state, rows = (self._state, None) if ids is None else self._find(as_unpadded_ids(ids))
        rows = None if rows is None else rows[rows >= 0]
        if rows is None or where is not None:
            passing = dataclasses.replace(
                filtering.restrict(state, where, None, None)[0], allowed=rows
            ).list_rows(state)
            rows = passing if rows is None else rows[np.isin(rows, passing)]
        return read_records(state, rows, None, check_keys(keys), vectors)

    def set_metadata(self, ids: Any, metadata: Any) -> None:
        """Set some keys of these rows, all or none, and leave their other keys and their vectors alone.

        Parameters
        ----------
        ids : id or collection of ids
            One that the index does not hold raises KeyError.
        metadata : as in `add`
            None removes a key. For one id it is one dict. A dict that holds no list is for every row.

        Examples
        --------
        >>> import romindex
        >>> index = romindex.build([[0.0], [1.0]], metadata={"draft": [True, True]})
        >>> index.set_metadata(1, {"draft": None, "tags": ["new"]})
        >>> index.metadata([0, 1])
        [{'draft': True}, {'tags': ['new']}]
        """
        wanted = as_ids(ids)
        changes = read_changes(metadata, len(wanted), is_one_id(ids))
        with self._keeper.updating():
            state, rows = self._find_all(wanted)
            self._keeper.write(updates.set_metadata(state, rows, changes), Edit(changes, rows))

    def find(self, where: Any) -> Array:
        """The ids of the rows whose metadata pass a filter.

        Parameters
        ----------
        where : dict
            As in `search`. `{}` matches every row.

        Returns
        -------
        ndarray of shape (any,), in the order of `ids`

        Examples
        --------
        >>> import romindex
        >>> index = romindex.build([[0.0], [1.0], [2.0]], metadata={"year": [2019, 2021, 2024]})
        >>> index.find({"year": {"$gte": 2020}})
        array([1, 2])
        """
        if where is None:
            raise ValueError("where must be a dict, not None: {} matches every row")
        state = self._state
        return state.ids.of_rows(filtering.restrict(state, where, None, None)[0].list_rows(state))

    def tune(self, queries: Any, recall: float | None = None) -> None:
        """Fit the index to a sample of your own queries, as `build(queries=)` does. It takes as long.

        Where queries are unlike the rows, this buys speed. The index keeps the sample, in its file too.

        Parameters
        ----------
        queries : array-like of shape (n, dim), or None
            A few hundred to some thousands. None forgets the sample.
        recall : float, optional
            The new target. By default 0.95; but with `queries=None`, the target stays.

        Examples
        --------
        >>> import numpy as np, romindex
        >>> rows = np.random.default_rng(0).normal(size=(300, 8))
        >>> index = romindex.build(rows[:200])
        >>> index.tune(rows[200:], recall=0.9)
        >>> index.target_recall
        0.9
        """
        vectors = None if queries is None else self._check_vectors(queries, "queries")
        usual = self.target_recall if queries is None else DEFAULT_RECALL
        target = usual if recall is None else check_recall(recall)
        with self._keeper.updating(), Progress(None) as progress:
            tuned = building.tune_state(self._state, vectors, target, self._make_workers(progress))
            searching.warn_if_unreachable(tuned, 10, target, stacklevel=2)
            self._keeper.write(tuned)

    def compact(self) -> None:
        """Drop removed rows and partition afresh. It takes about as long as a build.

        Examples
        --------
        >>> import romindex
        >>> index = romindex.build([[0, 0], [3, 4], [6, 8]], ids=["a", "b", "c"])
        >>> _, before = index.remove("a"), index.nbytes
        >>> index.compact()
        >>> index.nbytes < before
        True
        """
        with self._keeper.updating(), Progress(None) as progress:
            self._keeper.write(building.rebuild_state(self._state, self._make_workers(progress)))

    def evaluate(
        self, queries: Any = None, k: int = 10, *, data: Any = None, where: Any = None
    ) -> Evaluation:
        """Measure recall, Gram error, speed and size.

        Parameters
        ----------
        queries : array-like of shape (n, dim), optional
            By default up to 1,000 of the rows, each searched without itself, its copies and near copies.
        k : int, default 10
        data : array-like of shape (len(index), dim), optional
            The original vectors, in the order of `ids`. Without them the store counts as the truth.
        where : dict, or a list with a dict or None for each of the `queries`, optional
            Measure searches with this filter, against the nearest rows that pass it.

        Returns
        -------
        Evaluation
            With `recall`, `gram_error`, `queries_per_second` and `bytes_per_vector`.

        Examples
        --------
        >>> import numpy as np, romindex
        >>> rows = np.random.default_rng(0).normal(size=(300, 8))
        >>> romindex.build(rows[:200]).evaluate(rows[200:], data=rows[:200]).recall
        1.0
        """
        asked = None if queries is None else self._check_vectors(queries, "queries")
        originals = None if data is None else self._check_vectors(data, "data")
        state, k = self._state, whole_number("k", k, most=MAX_K)
        restrictions = filtering.restrict(state, where, None, None if asked is None else len(asked))
        return evaluate(state, asked, k, originals, restrictions, Workers(thread_count(None)))

    def save(self, path: File) -> None:
        """Write the index, for `romindex.load` or `romindex.open`.

        Parameters
        ----------
        path : path or binary file
            A file at the path is replaced whole or not at all.

        Examples
        --------
        >>> import io, romindex
        >>> romindex.build([[0, 0], [3, 4]]).save(file := io.BytesIO())
        >>> len(romindex.load(io.BytesIO(file.getvalue())))
        2
        """
        self._keeper.save(path)

    def transaction(self) -> contextlib.AbstractContextManager[None]:
        """A block whose updates take effect together when it ends, or on an exception not at all.

        Meanwhile other writers wait, and other threads and processes search the index as it was.
        Transactions nest, and an inner one can fail alone.

        Examples
        --------
        >>> import romindex
        >>> index = romindex.build([[0.0]], ids=["draft"])
        >>> with index.transaction():
        ...     _ = index.remove("draft"), index.add([1.0], "final")
        >>> index.ids.tolist()
        ['final']
        """
        return self._keeper.transaction()

    def close(self) -> None:
        """Release the index's file and memory, as leaving `with` does. Any later use raises ValueError."""
        self._keeper.close()

    @property
    def ids(self) -> Array:
        """The ids of all rows, in the order they came."""
        state = self._state
        return state.ids.of_rows(state.live_rows())

    @property
    def metadata_keys(self) -> list[str]:
        """The keys of metadata that some row has, in the order they came."""
        return filtering.list_keys_in_use(self._state)

    @property
    def dim(self) -> int:
        """The width of the vectors."""
        return self._state.space.width

    @property
    def column_names(self) -> tuple[str, ...] | None:
        """The names of the coordinates, if the first rows had any. Later frames are matched to them."""
        return self._state.options.column_names

    @property
    def metric(self) -> str:
        """One of "l2", "cosine" and "ip"."""
        return self._state.space.metric

    @property
    def kind(self) -> str:
        """The finder now in use: "cells", "exact", "ojlt" or "sign"."""
        finder = self._state.finder
        return "exact" if finder is None else finder.kind

    @property
    def store(self) -> str:
        """The store now in use: "int4", "int8", "float16", "float32", "float64" or "none"."""
        store = self._state.store
        return "none" if store is None else store.name

    @property
    def nbytes(self) -> int:
        """The bytes of the index's arrays. Its file is a few kilobytes larger."""
        return count_bytes(self._state.dump())

    @property
    def projection(self) -> Projection | None:
        """The random projection behind the codes. None for exact search, and for a dense rotation."""
        finder = self._state.finder
        return None if finder is None else finder.projection

    @property
    def target_recall(self) -> float:
        """The recall that a search aims at by default, as given to `build` or `tune`."""
        return self._state.options.recall

    @property
    def expected_recall(self) -> float:
        """The recall at k=10 that calibration predicts for a search with the defaults."""
        state = self._state
        return state.calibration.expected_recall(10, state.options.recall)

    def __enter__(self) -> "Index":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __len__(self) -> int:
        return len(self._state)

    def __contains__(self, id: object) -> bool:
        with self._keeper.naming:
            state = self._state  # a closed index or a damaged file is an error, not a no
            try:
                state.ids.check_kind(ids := as_ids([id]))
            except ValueError:
                return False
            return bool(state.find_rows(ids)[0] >= 0)

    def __repr__(self) -> str:
        if self._keeper.is_closed:
            return "<romindex.Index, closed>"
        return (
            f"<romindex.Index of {len(self):,} vectors: dim={self.dim}, metric={self.metric!r}, "
            f"kind={self.kind!r}, store={self.store!r}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        self.save(file := io.BytesIO())
        file.seek(0)
        return load, (file,)

    @property
    def _state(self) -> State:
        return self._keeper.read()

    def _make_workers(self, progress: Progress) -> Workers:
        return Workers(thread_count(None), progress, self._keeper.folder)

    def _check_vectors(self, given: Any, name: str) -> Vectors:
        state = self._state
        return Vectors(given, state.space.width, name, wanted=state.options.column_names)

    def _find(self, ids: Array, name: str = "ids") -> tuple[State, Array]:
        """The newest state, and the row of each id in it, or -1."""
        with self._keeper.naming:
            state = self._state
            state.ids.check_kind(ids, name)
            return state, state.find_rows(ids) if len(ids) else np.zeros(0, np.int64)

    def _find_all(self, ids: Array) -> tuple[State, Array]:
        state, rows = self._find(ids)
        if (rows < 0).any():
            raise KeyError(f"the index has no id {ids.tolist()[int(np.argmax(rows < 0))]!r}")
        return state, rows

    def _find_allowed(self, allow: Any) -> tuple[State, filtering.Allowed | None]:
        if allow is None:
            return self._state, None
        state, rows = self._find(ids := as_ids(allow, "allow"), "allow")
        return state, filtering.Allowed.of(rows, ids, allow)


def _search_rows(
    state: State,
    queries: Vectors,
    k: int,
    recall: float | None,
    effort: float,
    allowed: filtering.Allowed | None,
    where: Any,
    distinct: str | None,
    threads: int | None,
) -> tuple[Array, Array]:
    """The general path of a search. It is called by a public method, whose caller gets any warning."""
    count, scale = whole_number("k", k, most=MAX_K), positive_number("effort", effort)
    target = state.options.recall if recall is None else check_recall(recall)
    if not searching.warn_if_short(state, count, None if recall is None else target, stacklevel=3):
        state.shortcut.remember(
            count, None if recall is None else target, scale, state.settings(count, target, scale)
        )
    restrictions = filtering.restrict(state, where, allowed, len(queries), distinct, stacklevel=3)
    request = filtering.Request(target, scale, Workers(thread_count(threads)))
    answer = filtering.find_nearest(state, restrictions, queries, count, request, distinct)
    searching.warn_if_blurred(state, stacklevel=3)
    return answer


def load(path: File, *, mmap: bool = False) -> Index:
    """Read an index file, with every update committed to it, as a private copy. It never writes.

    Parameters
    ----------
    path : path or binary file
    mmap : bool, default False
        Map the file rather than read it. Loading is then instant and searches read only what they need,
        but the checksums are not checked. Changes to a mapped index stay in memory until it is saved.
        Saving to the same path is safe. Writing into the file itself, as `open(path, "wb")` does, is not.

    Returns
    -------
    Index

    Raises
    ------
    IndexFileError
        If the file is truncated, altered, foreign, or from a newer release.

    Examples
    --------
    >>> import io, romindex
    >>> romindex.build([[0, 0]], ids=["a"]).save(file := io.BytesIO())
    >>> romindex.load(io.BytesIO(file.getvalue())).ids.tolist()
    ['a']
    """
    return Index(Keeper(load_tree(path, bool(mmap), STATES), _find_scratch_folder() if mmap else None))


def _find_scratch_folder() -> str | None:
    try:
        return tempfile.gettempdir()
    except FileNotFoundError:  # none can be written
        return None


load.__module__ = "romindex"  # pickles name it
