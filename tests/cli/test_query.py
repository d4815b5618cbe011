import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import romindex
from romindex._cli import query

CHANGED_BY_A_SHEET = [
    *("=1+1", "+1", "-a", "@SUM(A1)", "\t=1", "\r=1", " =1", "＝1", "'quoted", "TRUE", "#N/A"),
    *("007", "1e5", "1.50", "1,000", "5%", "$5", "(5)", "1234567890123456", "2101.00010"),
    *("1-2", "1/2", "12:30", "3 pm", "2024-01-02T03:04", "SEPT2", "Mar-1"),
]
KEPT_BY_A_SHEET = ["a", "17", "doc-17", "e5", "3f2a", "may", "a,b", 'a"b', "a\nb", "a;=1", "é☃", "#tag1", ""]


def rows_of(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def records_of(text):
    return [json.loads(line, parse_constant=pytest.fail) for line in text.splitlines()]


def test_every_format_gives_the_true_neighbours(run, data, monkeypatch):
    monkeypatch.setattr(query, "_BATCH_RESULTS", 6)
    distances = cdist(data[1], data[0])
    nearest = np.argsort(distances, axis=1)[:, :3]
    expected = [(q, r + 1, nearest[q, r], distances[q, nearest[q, r]]) for q in range(5) for r in range(3)]
    line = "query docs.rom queries.npy -k 3"
    table = [row.split() for row in run(line).out.splitlines()]
    for rows in (table, rows_of(run(f"{line} --format csv").out)):
        assert rows[0] == ["query", "rank", "id", "distance"]
        np.testing.assert_allclose(np.array(rows[1:], float), expected, rtol=1e-5)
    records = records_of(run(f"{line} --format jsonl").out)
    assert [(record["query"], record["ids"]) for record in records] == list(enumerate(nearest.tolist()))
    np.testing.assert_allclose([r["distances"] for r in records], np.sort(distances)[:, :3], rtol=1e-5)


def test_too_few_rows_give_short_answers_with_no_padding(run, data):
    Path("allow.txt").write_text("4\n9\n12345\n")
    records = records_of(run("query docs.rom queries.npy --allow allow.txt --format jsonl").out)
    assert [sorted(record["ids"]) for record in records] == [[4, 9]] * 5
    assert len(run("query docs.rom queries.npy -k 1000000000").out.splitlines()) == 1 + 5 * 200
    romindex.build(np.zeros((0, 16)), path="empty.rom")
    assert run("query empty.rom queries.npy --format csv").out == "query,rank,id,distance\n"


def test_radius_alone_and_with_k(run, data):
    distances = cdist(data[1], data[0])
    within = [np.argsort(row)[: (row <= 4.5).sum()].tolist() for row in distances]
    assert max(map(len, within)) > 10
    line = "query docs.rom queries.npy --radius 4.5 --format jsonl"
    assert [record["ids"] for record in records_of(run(line).out)] == within
    assert [record["ids"] for record in records_of(run(f"{line} -k 20").out)] == [ids[:20] for ids in within]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", [[0, 3], [1], []]),
        ("-k 1", [[0], [1], []]),
        ("-k 5", [[0, 3], [1], []]),
        ("-k 5 --distinct group", [[0], [1], []]),
        ("""-k 5 --where '[null, {"group": 0}, null]'""", [[0, 3], [], []]),
    ],
)
def test_a_radius_of_zero_finds_copies_in_a_store_that_rounds(run, data, flags, expected):
    rows, queries = data
    rows[3] = rows[0]
    romindex.build(rows, store="int8", metadata={"group": np.arange(len(rows)) % 3}, path="int8.rom")
    np.save("asked.npy", [rows[0], rows[1], queries[0]])
    records = records_of(run(f"query int8.rom asked.npy --radius 0 --format jsonl {flags}").out)
    assert [record["ids"] for record in records] == expected


def test_recall_and_effort_reach_the_search(run, data, rng):
    index = romindex.build(rng.normal(size=(3000, 16)), kind="sign", n_bits=64, path="sign.rom")
    for name, value in (("recall", 0.2), ("effort", 0.1)):
        records = records_of(run(f"query sign.rom queries.npy --{name} {value} --format jsonl").out)
        expected = index.search(data[1], **{name: value}).ids.tolist()
        assert [record["ids"] for record in records] == expected != index.search(data[1]).ids.tolist()


def test_a_benchmark_file_gives_its_test_queries(run, benchmark):
    run("build bench.hdf5 -o b.rom")
    records = records_of(run("query b.rom bench.hdf5 --format jsonl").out)
    assert [record["ids"] for record in records] == benchmark["neighbors"][:, :10].tolist()
    assert len(records_of(run("query b.rom bench.hdf5 --key train --format jsonl").out)) == 300


def test_csv_marks_just_the_ids_that_a_spreadsheet_would_change(run):
    ids = CHANGED_BY_A_SHEET + KEPT_BY_A_SHEET
    romindex.build(np.arange(len(ids))[:, None], ids=ids, path="ids.rom")
    Path("q.csv").write_text("id,x\n=query,0\n")
    line = "query ids.rom q.csv -k 100 --format"
    _, out, err = run(f"{line} csv")
    assert [row[2] for row in rows_of(out)[1:]] == [f"'{id_}" for id_ in CHANGED_BY_A_SHEET] + KEPT_BY_A_SHEET
    assert rows_of(out)[1][0] == "'=query" and '"a;=1"' in out and err.count("--raw-ids") == 1
    assert [row[2] for row in rows_of(run(f"{line} csv --raw-ids").out)[1:]] == ids
    assert records_of(run(f"{line} jsonl").out)[0]["ids"] == ids
    assert len(run(f"{line} table").out.splitlines()) == 1 + len(ids)


def test_csv_marks_integers_that_a_spreadsheet_would_round(run):
    romindex.build([[0], [1]], ids=[10**15 - 1, 2**63 - 1], path="ids.rom")
    np.save("q.npy", [0.0])
    rows = rows_of(run("query ids.rom q.npy --format csv").out)
    assert [row[2] for row in rows[1:]] == ["999999999999999", "'9223372036854775807"]


def test_a_bad_late_query_is_named_before_anything_is_printed(run, data, monkeypatch):
    monkeypatch.setattr(query, "_BATCH_RESULTS", 10)
    data[1][4, 2] = np.nan
    np.save("queries.npy", data[1])
    assert run.error("query docs.rom queries.npy") == "row 4 of the queries holds NaN in column 2"


def test_progress_goes_to_standard_error(run, data):
    _, out, err = run("query docs.rom queries.npy --progress")
    assert "100%" in err and out == run("query docs.rom queries.npy").out
