"""What differs between two states, as a tree for the log, and the way back. See docs/format.md.

The log holds what an update decided (codes, cells), so replaying it trains nothing, and gives every process
the same index. A difference that this module cannot describe is committed as a whole new base. So a new
field of a state is durable before anyone teaches the log about it, if slowly.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._vectors import Array
from .calibration import Calibration
from .limits import MAX_ROWS
from .metadata import Edit, apply_edits, describe_edits
from .saving import WHOLE, Fields, Interpreter, Tree
from .state import State
from .store import Store
from .support import GrowingArray, bitmap, list_changed_fields
from .wear import Wear

_DESCRIBED = {"ids", "store", "finder", "zero_rows", "metadata", "removed", "n_removed"}
_UPKEEP = {"wear", "n_trained", "calibration"}
_PER_ROW = "codes", "scales", "anchor_of"


def describe_changes(old: State, new: State, edits: Iterable[Edit]) -> Tree | None:
    """None if `new` is not `old` with rows added, removed or relabelled, and what upkeep does about that.

    `edits` are those of the metadata between the two, which the states themselves cannot cheaply tell.
    """
    first, changed = len(old.ids), list_changed_fields(old, new)
    if not changed <= _DESCRIBED | _UPKEEP or not new.ids.values.extends(old.ids.values):
        return None
    tree: Tree = {}
    if len(new.ids) > first:
        tree["ids"] = new.ids.describe_rows(first)
    if "store" in changed:
        tree["store"] = old.store and new.store and _describe_store(old.store, new.store)
    if "finder" in changed:
        tree["finder"] = old.finder and new.finder and new.finder.describe_changes(old.finder)
    if not all(isinstance(part, dict) for part in tree.values()):
        return None
    if len(zero_rows := new.zero_rows[new.zero_rows.searchsorted(first) :]):
        tree["blanks"] = zero_rows
    if "removed" in changed:
        tree["removed"] = bitmap.list_added(old.removed, new.removed)
    if "metadata" in changed and (entries := describe_edits(edits)):
        tree["metadata"] = entries
    if changed & _UPKEEP:
        tree |= {"wear": new.wear.dump(), "n_trained": new.n_trained}
    if "calibration" in changed:
        tree[WHOLE] = {"calibration": new.calibration.dump()}
    return tree


def apply_changes(state: State, fields: Fields) -> State:
    """Checks them as `State.load` checks a base."""
    first, store, finder, metadata = len(state.ids), state.store, state.finder, state.metadata
    ids = state.ids.apply_changes(fields.part("ids")) if fields.has("ids") else state.ids
    fields.require(len(ids) <= MAX_ROWS, "ids")
    if store is not None and len(ids) > first:
        store = _apply_to_store(store, fields.part("store"), len(ids) - first)
    if store is not None and fields.has("store") and fields.part("store").has("reach"):
        store = replace(store, reach=fields.part("store").number("reach"))
    if finder is not None and (len(ids) > first or fields.has("finder")):
        finder = finder.apply_changes(fields.part("finder"), len(ids))
    if fields.has("metadata"):
        metadata = apply_edits(metadata, fields.part("metadata"), len(ids))
    if fields.has("wear"):
        n_trained = fields.integer("n_trained", 0, MAX_ROWS)
        state = replace(state, wear=Wear.load(fields.part("wear")), n_trained=n_trained)
    if fields.has(WHOLE):
        state = replace(state, calibration=Calibration.load(fields.part(WHOLE).part("calibration")))

    gone = _read_rows(fields, "removed", 0, len(ids))
    fields.require(not bitmap.holds(state.removed, gone).any(), "removed")
    removed = bitmap.with_rows(state.removed, gone)
    zero_rows = np.concatenate([state.zero_rows, _read_rows(fields, "blanks", first, len(ids))])
    return replace(
        state,
        ids=ids,
        store=store,
        finder=finder,
        metadata=metadata,
        zero_rows=zero_rows[~bitmap.holds(removed, zero_rows)],
        removed=removed,
        n_removed=state.n_removed + len(gone),
    )


STATES = Interpreter(State.load, apply_changes)


def _read_rows(fields: Fields, name: str, least: int, stop: int) -> Array:
    """Distinct rows in a range, ascending."""
    if not fields.has(name):
        return np.zeros(0, np.int64)
    rows = np.sort(fields.array(name, np.int64, None))
    fields.require(((rows >= least) & (rows < stop)).all() and np.diff(rows).all(), name)
    return rows


def _describe_store(old: Store, new: Store) -> Tree | None:
    changed = list_changed_fields(old, new)
    if not changed <= {*_PER_ROW, "anchors", "scaled", "reach"} or not new.codes.extends(old.codes):
        return None
    tree = {name: getattr(new, name).list_from(len(old)) for name in _PER_ROW}
    if "reach" in changed:
        tree["reach"] = new.reach
    return tree | {"anchors": new.anchors[len(old.anchors) :]} if "anchors" in changed else tree


def _apply_to_store(store: Store, fields: Fields, n_new: int) -> Store:
    grown: dict[str, GrowingArray] = {}
    for name in _PER_ROW:
        array: GrowingArray = getattr(store, name)
        grown[name] = array.append(
            fields.large_array(name, array.base.dtype, n_new, *array.base.shape[1:]).base
        )
    anchors = store.anchors
    if fields.has("anchors"):
        anchors = np.concatenate([anchors, fields.array("anchors", np.float32, None, store.width)])
    scaled = store.scaled or bool((grown["scales"].list_from(len(store)) != 1).any())
    fields.require(not store.is_plain or (len(anchors) == 1 and not scaled), "anchors")
    codes, scales, anchor_of = grown.values()
    return replace(store, codes=codes, scales=scales, anchor_of=anchor_of, anchors=anchors, scaled=scaled)
