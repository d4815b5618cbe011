"""Files of earlier releases must open, and answer as they did. fixtures/write.py made them."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from index.reference import KINDS, ROUNDING, assert_close
from index.saving.forgery import base_of, members_of

import romindex

FOLDER = Path(__file__).parent / "fixtures"
FILES = sorted(FOLDER.glob("v*/*.rom"))
every_file = pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")


@every_file
@pytest.mark.parametrize("mmap", [False, True])
def test_an_old_file_gives_its_old_answers(path, mmap, level):
    index, expected = romindex.load(path, mmap=mmap), json.loads(path.with_suffix(".json").read_text())
    assert [index.kind, index.metric, index.store, index.dim, len(index)] == expected["description"]
    assert index.expected_recall == pytest.approx(expected["expected_recall"], abs=0.03)
    assert index.ids[-3:].tolist() == expected["last_ids"]
    if index.store != "none":
        assert_close(index.get(expected["last_ids"]), expected["last_rows"])
    if "metadata" in expected:
        records = index.metadata(index.ids[[*range(12), -2, -1]])
        assert repr([sorted(row.items()) for row in records]) == expected["metadata"]
    for answer in (expected["usual"], expected["hasty"]):  # a hasty answer shows the finder's own choice
        ids, found = index.search(expected["queries"], 5, effort=answer["effort"])
        old_ids, old = np.array(answer["ids"], ids.dtype), np.array(answer["distances"])
        query, place, old_place = np.nonzero(
            (ids[:, :, None] == old_ids[:, None]) & np.isfinite(old)[:, None]
        )
        assert len(query) >= 4
        if (index.kind, index.store) != ("cells", "none"):  # a row has an estimate for each cell
            assert_close(found[query, place], old[query, old_place], 1e-4)
        # A search may now go on to better rows. Near ties may fall otherwise on another CPU.
        assert (found <= old + 1e-4 * np.abs(old)).mean() >= 0.85


@every_file
@pytest.mark.filterwarnings("ignore::romindex.RecallWarning")
def test_an_old_file_can_be_changed(path):
    index, expected = romindex.load(path, mmap=True), json.loads(path.with_suffix(".json").read_text())
    query, name = np.array(expected["queries"][0]), expected["last_ids"][0]
    index.add(query * (50 if index.metric == "ip" else 1), name, replace=True)
    assert index.search(query, 1).ids.tolist() == [name]
    index.remove(index.ids[:-20])
    index.compact()
    assert len(index) == 20 and index.search(query, 1).ids.tolist() == [name]


@pytest.mark.filterwarnings("ignore::romindex.RecallWarning")
def test_the_int4_stores_of_both_formats_merge():
    old = romindex.load(FOLDER / "v1/sign.rom")
    rows = np.random.default_rng(0).normal(size=(50, old.dim))
    new = romindex.build(rows, ids=range(1, 51), kind="sign", metric="cosine", store="int4", recall=0.8)
    merged = romindex.merge([old, new])
    assert (merged.store, len(merged)) == ("int4", len(old) + 50)
    assert_close(merged.get(new.ids), new.get(new.ids))
    assert np.linalg.norm(merged.get(old.ids) - old.get(old.ids), axis=1).max() < 0.2


def test_the_files_cover_the_format_and_its_page_names_every_part():
    members = [members_of(base_of(path.read_bytes())) for path in FILES]
    text = "".join(each["romindex.json"].decode() for each in members)
    parts = [f'"kind": "{kind}"' for kind in KINDS] + [
        f'"format": "{store}"' for store in (*ROUNDING, "trellis")
    ]
    parts += ['"store": null', '"local": true', "ids/text", "space/origin", "head/codes", "head/projection"]
    assert [part for part in (*parts, "router/parent", "calibration/path") if part not in text] == []
    docs = Path(__file__).parents[3] / "docs"
    pages = "".join((docs / name).read_text("utf-8") for name in ("format.md", "matrices.md"))
    keys = {re.sub(r"_\d+$", "_K", key) for key in re.findall(r'"(\w+)":', text)}
    assert {key for key in keys if f"`{key}`" not in pages} == set()
