"""Metadata, named columns and several files, through the command."""

import csv
import datetime
import io
import json
from pathlib import Path

import numpy as np
import pytest

import romindex
from romindex._cli import inputs, query

PASSAGES = """id,x,y,doc,year,text
a,0,0,1,2019,=1+1
b,1,0,1,2021,"two, words"
c,2,0,2,2022,007
d,3,0,,2024,
"""


@pytest.fixture(autouse=True)
def passages(run):
    Path("passages.csv").write_text(PASSAGES, "utf-8")
    Path("asked.csv").write_text("y,x\n0,0\n0,3\n", "utf-8")
    run("build passages.csv -o a.rom --metadata doc,year --metadata text")


def find_ids(run, flags=""):
    lines = run(f"query a.rom asked.csv --format jsonl {flags}").out.splitlines()
    return ["".join(json.loads(line)["ids"]) for line in lines]


def test_filters_and_distinct_values(run, monkeypatch):
    monkeypatch.setattr(query, "_BATCH_RESULTS", 1)
    assert find_ids(run) == ["abcd", "dcba"]
    assert find_ids(run, """--where '{"year": {"$gte": 2020}}' -k 2""") == ["bc", "dc"]
    assert find_ids(run, """--where '[{"doc": 2}, null]'""") == ["c", "dcba"]
    assert find_ids(run, "--distinct doc") == ["acd", "dcb"]
    assert find_ids(run, "--distinct doc --radius 2.5") == ["ac", "dcb"]
    assert find_ids(run, """--where '{"doc": 1}' --radius 2.5""") == ["ab", "b"]
    assert json.loads(run("""evaluate a.rom --where '{"doc": 1}' -k 1 --format jsonl""").out)["recall"] == 1


@pytest.mark.filterwarnings("default::UserWarning")
@pytest.mark.parametrize("flags", ["", "--radius 1", "--radius 1 -k 3"])
def test_a_misspelt_key_for_distinct_values_gets_a_warning(run, flags):
    assert run(f"query a.rom asked.csv --distinct dok {flags}").err.count("the nearest key is 'doc'") == 1


def test_shown_metadata(run):
    line = "query a.rom asked.csv -k 2 --show year,text"
    assert run(line).out.splitlines() == [
        "query  rank  id  distance  year  text",
        "0         1  a   0         2019  =1+1",
        "0         2  b   1         2021  two, words",
        "1         1  d   0         2024",
        "1         2  c   1         2022  007",
    ]
    last = json.loads(run(f"{line} --format jsonl").out.splitlines()[1])
    assert last["metadata"] == [{"year": 2024}, {"year": 2022, "text": "007"}]
    assert "key 'yaer': the keys are doc, year, text" in run("query a.rom asked.csv --show yaer").err


def test_metadata_stay_text_in_a_spreadsheet(run):
    day = datetime.date(2024, 1, 2)
    row = {"=key": "@SUM(A1)", "id": "-3", "n": -3, "x": 0.5, "big": -(10**15), "ok": True, "day": day}
    row |= {"tags": ["=a", day], "far": -np.inf, "note": "a;=1\n=2"}
    romindex.build([[0, 0]], metadata=[row], path="b.rom")
    line = "query b.rom asked.csv --show all --format"
    outcome = run(f"{line} csv")
    header, cells = (each[4:] for each in list(csv.reader(io.StringIO(outcome.out)))[:2])
    assert header[:3] == ["'=key", "metadata.id", "n"] and "--raw-ids" in outcome.err
    assert cells[:7] == ["'@SUM(A1)", "'-3", "-3", "0.5", "'-1000000000000000", "true", "2024-01-02"]
    assert cells[7:] == ['["=a", "2024-01-02"]', "'-inf", "a;=1\n=2"]
    assert "'" not in run(f"{line} csv --raw-ids").out
    record = json.loads(run(f"{line} jsonl").out.splitlines()[0], parse_constant=pytest.fail)
    assert record["metadata"] == [row | {"day": "2024-01-02", "tags": ["=a", "2024-01-02"], "far": None}]


def test_add_and_remove(run):
    Path("more.csv").write_text("year,y,id,x,lang\n2025,5,e,4,en\n", "utf-8")
    run("add a.rom more.csv --metadata all")
    index = romindex.load("a.rom")
    assert index.get("e").tolist() == [4, 5] and index.metadata("e") == {"year": 2025, "lang": "en"}
    assert "no row for 1 of the 2 ids" in run("""remove a.rom b c --where '{"doc": 1}'""").err
    assert "removed 2 vectors" in run("""remove a.rom --where '{"year": {"$gt": 2023}}'""").out
    assert romindex.load("a.rom").ids.tolist() == ["a", "c"]


def test_columns_are_matched_by_name_in_every_command(run):
    Path("again.csv").write_text("id,n,y,x\nd,7,0,3\nc,7,0,2\nb,7,0,1\na,7,0,0\n", "utf-8")
    assert json.loads(run("evaluate a.rom asked.csv --data again.csv -k 1 --format jsonl").out)["recall"] == 1
    Path("asked.csv").write_text("z,x\n0,0\n0,3\n", "utf-8")
    assert (
        "warning: the queries have 'z' where the index has the column 'y'" in run("query a.rom asked.csv").err
    )


def test_several_files_are_one_collection(run):
    Path("parts").mkdir()
    for part in (1, 2, 10):
        np.save(f"parts/{part}.npy", [[part, 0.0]])
    for data in ("parts", "'parts/*.npy'", "parts/1.npy parts/2.npy --seed 0 parts/10.npy"):
        run(f"build {data} -o b.rom")
        assert romindex.load("b.rom").get([0, 1, 2])[:, 0].tolist() == [1, 2, 10]
    assert len(run("query b.rom parts/1.npy parts/2.npy -k 1").out.splitlines()) == 3
    assert "is an input" in run.error("build parts -o parts/2.npy")


def test_standard_input_where_it_has_no_path(run, monkeypatch):
    monkeypatch.setattr(inputs, "_STANDARD_INPUT", "absent")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"2,0\n")))
    assert json.loads(run("query a.rom - -k 1 --format jsonl").out)["ids"] == ["c"]
    inputs._copy_standard_input.cache_clear()


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("build passages.csv -o b.rom --metadata yaer", 1, "no column 'yaer' for --metadata"),
        ("query a.rom asked.csv --where lang=en", 2, "--where: it must be JSON"),
        ("remove a.rom --where null", 2, "must be an object"),
        ("""remove a.rom --where '{"doc": 1, "doc": 2}'""", 2, "'doc' is given twice"),
        ("""remove a.rom --where '{"doc": {"$near": 1}}'""", 1, "$near"),
        ("remove a.rom --where '[{}]'", 1, "--where must be"),
        ("query a.rom asked.csv --where '[{}]'", 1, "1 filters for 2 queries"),
        ("query a.rom asked.csv --where '[{}, 7]'", 1, "--where[1]"),
        ("query a.rom asked.csv --where " + "[" * 100_000, 2, "must be JSON"),
    ],
    ids=range(9),
)
def test_errors(run, line, status, message):
    assert message in run.error(line, status)
