import csv
import io

import numpy as np
import pytest

from romindex import Projection, compare, expected_gram_error
from romindex._evaluation import Report

KEYS = [
    "matrix",
    "n_components",
    "gram_error",
    "std_error",
    "predicted",
    "recall",
    "seconds_per_vector",
    "bytes_per_vector",
]
X = np.random.default_rng(5).standard_normal((60, 32))


@pytest.fixture(scope="module")
def report():
    return compare(X, repeats=30)


def test_measured_errors_agree_with_predicted_ones(report):
    assert len(report.rows) == 6 * 4
    for row in report.rows:
        assert list(row) == KEYS
        projection = Projection(32, row["n_components"], row["matrix"])
        assert row["predicted"] == pytest.approx(expected_gram_error(X, projection))
        assert abs(row["gram_error"] - row["predicted"]) < 4.5 * row["std_error"] < 0.5 * row["predicted"]
        assert row["bytes_per_vector"] == projection.transform(X[0].astype(np.float32)).nbytes
        assert row["seconds_per_vector"] > 0


def test_recall_runs_from_chance_to_one():
    low, high = compare(X, [1, 32], matrices="rademacher", repeats=5).rows
    assert 10 / 59 < low["recall"] < 0.3
    assert high["recall"] == 1


def test_the_angular_kernel():
    rows = compare(X, 36, matrices=["gaussian", "orthogonal", "hybrid"], kernel="angular", repeats=30).rows
    assert [row["bytes_per_vector"] for row in rows] == [5, 5, 9]
    assert [row["predicted"] is None for row in rows] == [False, True, True]
    assert rows[0]["gram_error"] == pytest.approx(rows[0]["predicted"], rel=0.03)
    assert rows[1]["gram_error"] < rows[0]["gram_error"]


def test_a_seed_fixes_the_sample_and_the_draws():
    errors = [
        compare(X, 4, matrices="hybrid", sample=20, repeats=2, seed=seed).rows[0]["gram_error"]
        for seed in (1, 1, 2)
    ]
    assert errors[0] == errors[1] != errors[2]


def test_the_table_ends_with_the_gain_at_equal_bytes(report):
    errors = {row["matrix"]: row["gram_error"] for row in report.rows if row["bytes_per_vector"] == 64}
    lines = str(report).splitlines()
    assert len(lines) == 1 + 24 + 2
    gain = 1 - errors["rademacher"] / errors["gaussian"]
    assert lines[-1].startswith(f"At 64 bytes a vector, rademacher has {gain:.0%} less Gram error")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([("gaussian", 4, 0.5)], "Only the Gaussian"),
        ([("gaussian", 4, 0.5), ("orthogonal", 4, 0.49)], "about the same"),
        ([("gaussian", 4, 0.5), ("rademacher", 4, 0.6)], "20% more"),
        ([("gaussian", 4, 0.5), ("rademacher", 4, 1e-7)], "is exact"),
        ([("gaussian", 4, 0.5), ("hybrid", 8, 0.2)], "20% less"),  # against the closed form at 16 outputs
    ],
)
def test_summaries(rows, words):
    sizes = {"hybrid": 8}
    rows = [
        dict(zip(KEYS, (name, m, error, 0.01, None, 1, 1, m * sizes.get(name, 4)), strict=True))
        for name, m, error in rows
    ]
    assert words in Report(rows, "dot", 1.0).summary


def test_csv(report, tmp_path):
    stream = io.StringIO()
    assert report.to_csv(tmp_path / "report.csv") == report.to_csv(stream) == stream.getvalue()
    rows = list(csv.DictReader((tmp_path / "report.csv").read_text().splitlines()))
    assert rows == [{key: str(value) for key, value in row.items()} for row in report.rows]


def test_plot(report, tmp_path):
    pytest.importorskip("matplotlib")
    figure = report.plot(tmp_path / "report.png")
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")
    assert len(figure.axes[0].get_legend().get_texts()) == 6


def test_progress(capsys):
    compare(X, 4, repeats=1, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("kernel", ["dot", "angular"])
@pytest.mark.parametrize("data", [np.zeros((5, 3)), np.ones((2, 1)), X[:4] * 1e200])
def test_degenerate_data(data, kernel):
    report = compare(data, kernel=kernel, repeats=1)
    assert "nan" not in str(report)
    assert all(np.isfinite(row["gram_error"]) for row in report.rows)


@pytest.mark.parametrize(
    "bad",
    [{"n_components": []}, {"n_components": [0]}, {"matrices": ["x"]}, {"kernel": "rbf"}, {"sample": 1}],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        compare(X, **bad)
