"""Seeded damage to files. Whatever loads is then used in every way; `make sanitize` watches the kernels.

ROMINDEX_FUZZ_ROUNDS=2000 runs longer.
"""

import contextlib
import functools
import io
import json
import os

import numpy as np
import pytest
from index.reference import build_quietly, clustered, saved
from index.saving.forgery import members_of, npy_header, zipped

import romindex
from romindex._kernels import cpu

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::romindex.RecallWarning")

ROUNDS = int(os.environ.get("ROMINDEX_FUZZ_ROUNDS", 30))
LEAST_USED = 15  # damaged files of each specimen that must load, and take every step
ROWS, QUERIES = clustered(500, 20), clustered(12, 20, seed=1)
SPECIMENS = {
    "exact": {"kind": "exact", "metric": "cosine", "ids": [f"né{i}" for i in range(500)]},
    "ojlt": {"kind": "ojlt", "metric": "ip", "store": "float16", "matrix": "hybrid", "n_components": 4},
    "sign": {"kind": "sign", "metric": "cosine", "store": "int4", "ids": range(1500, 0, -3)},
    "bare sign": {"kind": "sign", "store": "none", "matrix": "gaussian", "n_bits": 40},
    "cells": {"kind": "cells", "store": "int8", "n_cells": 100, "spill": 0.5, "recall": 0.8},
    "bare cells": {"kind": "cells", "metric": "ip", "store": "none", "n_bits": 16, "spill": 1},
    "fitted cells": {"kind": "cells", "metric": "ip", "store": "float32", "n_bits": 32},
    "tight cells": {"kind": "cells", "store": "int8", "n_cells": 100, "recall": 0.8},
}
VALUES = [None, True, -1, 0, 1, 2, 33, 499, 2**31, 2**63, 10**30, 1e-320, 0.5, 1e38, 1e308, float("nan")]
VALUES += ["", "ip", "cosine", "none", "int4", "float32", "cells", "sign", "auto", "uniform", [], [2, 2], {}]


@functools.cache
def specimen(name):
    rows = ROWS + 1000 * (np.arange(500) % 4)[:, None] * (name == "tight cells")
    rows[7] = 0
    if name == "fitted cells":
        scales = np.geomspace(1, 300, 20)
        index = build_quietly(rows / scales, queries=clustered(100, 20, seed=2) * scales, **SPECIMENS[name])
        assert index._state.finder.rotation.fit is not None
    else:
        index = build_quietly(rows, **SPECIMENS[name])
    index.remove(index.ids[3:200:9])
    return saved(index)


def broken_bytes(content, rng):
    """Half of the damage goes to the zip's directory, which is small but steers the rest."""
    data = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        place = rng.integers(content.find(b"PK\1\2") * rng.integers(2), len(content))
        size = rng.choice([1, 1, 4, 200])
        patch = [rng.bytes(size), b"\xff" * size, bytes(size), rng.bytes(size), b""][rng.integers(5)]
        data[place : place + size] = patch
    return bytes(data)


def forged(content, rng):
    members = members_of(content)
    names = [name for name in members if name.endswith(".npy")]
    for _ in range(rng.integers(1, 3)):
        name, how = names[rng.integers(len(names))], rng.random()
        if how < 0.25:
            members["romindex.json"] = forged_manifest(members["romindex.json"], rng)
        elif how < 0.28:
            members[name] = members[names[rng.integers(len(names))]]
        else:
            array = np.load(io.BytesIO(members[name]))
            array = reshaped(array, rng) if how < 0.38 else with_wild_values(array, rng)
            members[name] = npy_header(array.dtype, array.shape) + array.tobytes()
    return zipped(members)


def forged_manifest(text, rng):
    def places(tree):
        for key, value in tree.items():
            if not str(value).endswith(".npy"):
                yield tree, key
            if isinstance(value, dict):
                yield from places(value)

    choices = list(places(manifest := json.loads(text)))
    branch, key = choices[rng.integers(len(choices))]
    alike = [value for value in VALUES if type(value) is type(branch[key])]
    values = alike if alike and rng.random() < 0.7 else VALUES
    branch[key] = values[rng.integers(len(values))]
    return json.dumps(manifest).encode()


def reshaped(array, rng):
    forms = array[:0], array[1:], array[..., :-1], np.concatenate([array, array]), array[None], array.T
    return (*forms, array.astype(np.float64), array.astype(np.int8))[rng.integers(8)]


def with_wild_values(array, rng):
    flat = array.ravel().copy()
    chosen = rng.integers(0, len(flat), rng.choice([1, 10, 3 * len(flat)])) if len(flat) else []
    if array.dtype.kind == "f":
        extremes = [np.nan, np.inf, -np.inf, 0, -1, np.finfo(array.dtype).max, np.finfo(array.dtype).tiny]
    else:
        extremes = [np.iinfo(array.dtype).min, np.iinfo(array.dtype).max, 0, 1, 100]
    noise = np.frombuffer(rng.bytes(len(chosen) * array.itemsize + 8), array.dtype)[: len(chosen)]
    options = noise, extremes[rng.integers(len(extremes))], rng.permutation(flat[chosen])
    flat[chosen] = options[rng.choice(3, p=[0.3, 0.5, 0.2])]
    return flat.reshape(array.shape)


def use(index, thoroughly):
    """Nonsense may come back, and ValueError may be raised. Nothing else may happen."""
    ids, queries = index.ids, np.resize(QUERIES, (12, index.dim))
    has_store = index.store != "none"
    new_ids = [f"new {i}" for i in range(12)] if ids.dtype == object else None
    steps = [
        lambda: (repr(index), index.nbytes, index.expected_recall),
        lambda: [index.search(queries[0], k) for k in (1, 1, 10, 600)],
        lambda: [index.search(queries, 3, effort=effort) for effort in (0.1, 1, 100)],
        lambda: [index.search(queries, 3, allow=ids[::step]) for step in (2, 5, 50)],
        lambda: index.search_radius(queries[0], 3.0),
        lambda: index.get([each for each in ids[:20] if each in index]) if has_store else None,
        lambda: index.add(queries, new_ids),
        lambda: index.add(queries[:2], ids[:2], replace=True),
        lambda: index.search(queries),
        lambda: romindex.load(io.BytesIO(saved(index))),
        lambda: (
            (index.tune(queries), index.evaluate(queries), index.compact())
            if thoroughly and has_store
            else None
        ),
        lambda: index.remove(ids[30:]),  # so few rows are quick to rebuild
        index.compact,
        lambda: index.search(queries),
        lambda: saved(index),
    ]
    n_done = 0
    for step in steps:
        with contextlib.suppress(ValueError):
            step()
            n_done += 1
    return n_done == len(steps)


@pytest.fixture
def levels():
    """Each round takes the next instruction set."""
    before, choices = cpu.simd_level(), cpu.available_levels()
    yield lambda round_number: cpu.cap_level(choices[round_number // 2 % len(choices)])
    cpu.cap_level(before)


@pytest.mark.parametrize("name", SPECIMENS)
def test_checksums_catch_all_damage_that_matters(name):
    content, n_caught = specimen(name), 0
    for round_number in range(2 * ROUNDS):
        damaged = broken_bytes(content, np.random.default_rng([len(name), round_number]))
        try:
            index = romindex.load(io.BytesIO(damaged))
        except romindex.IndexFileError as error:
            assert "altered" in str(error) or "truncated" in str(error), round_number
            n_caught += 1
        else:
            assert saved(index) == content, round_number
    assert n_caught >= ROUNDS, "most of the damage should have been to bytes that matter"


@pytest.mark.parametrize("name", SPECIMENS)
def test_a_sound_file_takes_every_step(name):
    """So that a step which fails below does so because of the damage."""
    assert use(romindex.load(io.BytesIO(specimen(name))), thoroughly=True)


@pytest.mark.parametrize("name", SPECIMENS)
@pytest.mark.parametrize("damage", [broken_bytes, forged])
def test_whatever_loads_can_be_used_without_a_crash(name, damage, levels, tmp_path):
    """Most damage is refused, so rounds go on until enough files have been through every step."""
    n_used = 0
    for round_number in range(10 * ROUNDS):
        if round_number >= ROUNDS and n_used >= LEAST_USED:
            break
        rng = np.random.default_rng([list(SPECIMENS).index(name), round_number])
        (path := tmp_path / f"{round_number}.rom").write_bytes(damage(specimen(name), rng))
        levels(round_number)
        try:
            index = romindex.load(path, mmap=damage is broken_bytes or round_number % 2)
        except romindex.IndexFileError as error:
            assert str(path) in str(error)
        else:
            n_used += use(index, thoroughly=n_used % LEAST_USED == 0)
        path.unlink()  # only the file that fails is left, to be looked at
    assert n_used >= LEAST_USED, "too little of the damage got past the loader"


@pytest.mark.parametrize("shift", range(4))
def test_codes_that_another_program_zipped_are_mapped_only_where_words_can_be_read(shift, tmp_path):
    members = members_of(specimen("cells"))
    members["romindex.json"] += b" " * shift
    (path := tmp_path / "a.rom").write_bytes(zipped(members))
    assert romindex.load(path, mmap=True)._state.finder.lists.blocks.base.ctypes.data % 8 == 0
