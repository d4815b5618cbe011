"""Random histories of an index, against a dict and brute force. ROMINDEX_HISTORIES=200 runs longer."""

import math
import os
import pickle
import random
import secrets
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test
from index.metadata.evaluator import draw_filter, draw_record, matches, present
from index.reference import ROUNDING, assert_close, assert_same, clustered, distances, unit
from systems import REPLACES_IN_USE

import romindex
from romindex._index.calibration import truth

pytestmark = pytest.mark.filterwarnings(
    "ignore::romindex.RecallWarning", "ignore:no row has the metadata key"
)

EXAMPLES = int(os.environ.get("ROMINDEX_HISTORIES", 6))
seeds = st.integers(0, 999)
# Rows share a few records, so that plain Python judges each filter quickly.
RECORDS = [present(draw_record(random.Random(i))) | {"tenant": i % 12, "half": i % 2 == 0} for i in range(24)]
# These are asked after every step, so what is cached for them must follow the updates.
STANDING_FILTERS = [{"tenant": 3}, {"half": True, "tenant": {"$ne": 2}}, {"tenant": {"$gte": 8}}]


class History(RuleBasedStateMachine):
    def __init__(self, options, width, first_size, path, reached):
        super().__init__()
        self.options, self.width, self.first_size = options, width, first_size
        self.path, self.reached = path, reached
        self.metric, self.has_store = options["metric"], options["store"] != "none"
        self.queries = clustered(4, width, seed=1000)
        self.model, self.n_named, self.gone = {}, 0, []
        self.records, self.rng = {}, random.Random(width)

    def vectors(self, count, seed):
        rows = clustered(count, self.width, seed)
        rows[5::50], rows[9::50] = 0, rows[:1]
        return rows

    def new_ids(self, count):
        numbers = range(self.n_named, self.n_named + count)
        self.n_named += count
        return [self.name(number) for number in numbers]

    def some_ids(self, share, seed):
        count = math.ceil(share * len(self.model))
        return np.random.default_rng(seed).permutation(self.index.ids)[:count].tolist()

    def change(self, work):
        """Notes whether the index rebuilt itself, which drops its removed rows or retrains its finder."""
        before = self.index._state
        result = work()
        after = self.index._state
        if len(before) and (after.n_trained != before.n_trained or len(after.ids) < len(before.ids)):
            self.reached["rebuilds"] += 1
        return result

    def put(self, ids, rows, records):
        for each, row, record in zip(ids, rows, records, strict=True):
            self.model.pop(each, None)
            self.model[each], self.records[each] = row, record

    @initialize(naming=st.sampled_from(["counted", "scattered", "strings"]), seed=seeds)
    def build(self, naming, seed):
        self.counted = naming == "counted"
        self.name = {"counted": int, "scattered": lambda i: i * 3**39 % 2**63, "strings": "é{}".format}[
            naming
        ]
        ids, rows = self.new_ids(self.first_size // 2), self.vectors(self.first_size // 2, seed)
        records = self.rng.choices(RECORDS, k=len(ids))
        self.index = romindex.build(rows, ids=None if self.counted else ids, metadata=records, **self.options)
        self.put(ids, rows, records)
        self.add(self.first_size // 2, seed + 1)  # so that every history starts with a rebuild

    @rule(count=st.sampled_from([17, 350, 1, 0]), seed=seeds)
    def add(self, count, seed):
        count = count if len(self.model) < self.first_size + 100 else min(count, 17)
        ids, rows = self.new_ids(count), self.vectors(count, seed)
        records = self.rng.choices(RECORDS, k=count)
        added = self.change(lambda: self.index.add(rows, None if self.counted else ids, metadata=records))
        assert added.tolist() == ids
        self.put(ids, rows, records)

    @rule(share=st.sampled_from([0.3, 0.01, 0.1, 1]), seed=seeds)
    def replace(self, share, seed):
        revived = [each for each in dict.fromkeys(self.gone[-3:]) if each not in self.model]
        ids = self.some_ids(share, seed) + revived + self.new_ids(2)
        rows, records = self.vectors(len(ids), seed), self.rng.choices(RECORDS, k=len(ids))
        self.change(lambda: self.index.add(rows, ids, metadata=records, replace=True))
        self.put(ids, rows, records)

    @rule(share=st.sampled_from([0.01, 0.3]), key=st.sampled_from(["tenant", "half", "tags"]), seed=seeds)
    def set_metadata(self, share, key, seed):
        ids, change = self.some_ids(share, seed), {key: self.rng.choice([*RECORDS, {}]).get(key)}
        self.index.set_metadata(ids, [change] * len(ids))
        changed = {id(self.records[each]): present(self.records[each] | change) for each in ids}
        self.records |= {each: changed[id(self.records[each])] for each in ids}

    @rule(share=st.sampled_from([0.05, 0.001, 0.2, 0.6, 1]), seed=seeds)
    def remove(self, share, seed):
        ids = self.some_ids(share, seed)
        absent = [each for each in self.gone[-3:] if each not in self.model]
        assert self.change(lambda: self.index.remove(ids + ids[:1] + absent)) == len(ids)
        for each in ids:
            del self.model[each]
        self.gone += ids

    @rule(seed=seeds)
    def fail_to_add(self, seed):
        ids = [*self.some_ids(0.1, seed), self.name(self.n_named)]
        rows = self.vectors(len(ids), seed)
        rows[-1, -1] = np.nan
        with pytest.raises(ValueError, match=f"row {len(ids) - 1} "):
            self.index.add(rows, ids, replace=True)

    @rule()
    def compact(self):
        self.index.compact()

    @rule(way=st.sampled_from(["map", "read", "pickle"]))
    def save_and_load(self, way):
        expected = self.index.search(self.queries)
        if way == "pickle":
            self.index = pickle.loads(pickle.dumps(self.index))
        else:
            path = self.path if REPLACES_IN_USE else self.path.with_stem(secrets.token_hex(6))
            self.index.save(path)
            self.index = romindex.load(path, mmap=way == "map")
        assert_same(self.index.search(self.queries), expected)

    @invariant()
    def holds_what_the_model_holds(self):
        index, ids = self.index, list(self.model)
        assert index.ids.tolist() == ids and len(index) == len(ids)
        assert all((each in index) == (each in self.model) for each in self.gone[-3:] + ids[-3:])
        everything = index.search(self.queries[0], len(ids) + 1).ids.tolist()
        assert everything.pop() in (-1, None) and sorted(everything) == sorted(ids)
        if ids:
            self.answers_as_brute_force_does(ids, np.array(list(self.model.values())))
        self.reached[index.kind] += 1

    @invariant()
    def filters_as_plain_python_does(self):
        index, some = self.index, list(self.model)[:: max(len(self.model) // 10, 1)]
        assert index.metadata(some) == [self.records[each] for each in some]
        records = {id(self.records[each]): self.records[each] for each in self.model}
        with_nothing_cached = romindex.Index(replace(index._state, _inherited=None))
        for where in [*STANDING_FILTERS, draw_filter(self.rng)]:
            passes = {key: matches(record, where) for key, record in records.items()}
            ids = [each for each in self.model if passes[id(self.records[each])]]
            assert index.find(where).tolist() == ids, where
            found = index.search(self.queries, 5, where=where)
            assert_same(with_nothing_cached.search(self.queries, 5, where=where), found)
            assert all(len(set(each) & set(ids)) == min(5, len(ids)) for each in found.ids.tolist()), where
            everything = index.search(self.queries[0], len(ids) + 1, where=where).ids.tolist()
            assert everything.pop() in (-1, None) and sorted(everything) == sorted(ids), where

    def answers_as_brute_force_does(self, ids, rows):
        index, k, slack = self.index, min(5, len(ids)), 1e-5
        if self.has_store:
            rounding = ROUNDING["float32" if self.options["store"] == "float32" else "int8"]
            assert_close(stored := index.get(ids), unit(rows) if self.metric == "cosine" else rows, rounding)
            rows, slack = stored, slack + rounding * (self.metric == "cosine")
        table, place_of = distances(self.queries, rows, self.metric), {each: i for i, each in enumerate(ids)}
        best = index.search(self.queries, k, effort=1e9)
        hasty = index.search(self.queries, k, effort=0.05)
        filtered = index.search(self.queries, min(k, len(ids[::2])), allow=ids[::2])
        assert set(filtered.ids.ravel()) <= set(ids[::2])
        for found in (best, hasty, filtered, index.search(self.queries, k)):
            places = np.vectorize(place_of.__getitem__)(found.ids)
            assert np.diff(np.sort(places)).all() and (np.diff(found.distances) >= 0).all()
            errors = np.abs(found.distances - np.take_along_axis(table, places, 1))
            assert errors.max() <= (slack if self.has_store else 0.6) * max(np.abs(table).max(), 1)
        if self.has_store:
            assert np.abs(best.distances - np.sort(table)[:, :k]).max() <= slack * max(np.abs(table).max(), 1)
        self.reached["approximate answers"] += not self.has_store or (hasty.ids != best.ids).any()


@pytest.mark.parametrize(
    ("options", "width", "first_size"),
    [
        ({"kind": "exact", "metric": "cosine", "store": "float32"}, 12, 100),
        ({"kind": "ojlt", "metric": "ip", "store": "float16", "n_components": 16}, 24, 400),
        ({"kind": "sign", "metric": "cosine", "store": "auto"}, 24, 400),
        ({"kind": "sign", "metric": "l2", "store": "none"}, 24, 200),
        ({"kind": "cells", "metric": "l2", "store": "int8", "spill": 0.5}, 24, 400),
        ({"kind": "cells", "metric": "cosine", "store": "none", "n_bits": 256}, 24, 250),
        ({"kind": "auto", "metric": "ip", "store": "int8"}, 240, 1150),
    ],
    ids=["exact", "ojlt", "sign", "bare sign", "cells", "bare cells", "auto"],
)
def test_any_history_agrees_with_the_model(options, width, first_size, tmp_path, monkeypatch):
    monkeypatch.setattr(truth, "N_QUERIES", 60)  # a rough calibration is enough, and leaves time for more
    reached = Counter()
    run_state_machine_as_test(
        seed(0)(lambda: History(options, width, first_size, tmp_path / "a.rom", reached)),
        settings=settings(
            max_examples=EXAMPLES // (2 if options["kind"] == "auto" else 1),
            stateful_step_count=14,
            deadline=None,
            database=None,
            phases=[Phase.generate],  # each step is a real build, so shrinking would take hours
            suppress_health_check=list(HealthCheck),
        ),
    )
    assert reached["rebuilds"] or options["store"] == "none", "the histories were too tame"
    assert reached["approximate answers"] or options["kind"] == "exact", "no finder was at work"
    assert options["kind"] != "auto" or reached["cells"]
