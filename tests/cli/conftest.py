import shlex
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import romindex
from romindex._cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


class Command:
    """Runs a command line in this process."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, line, status=0):
        outcome = Outcome(main(shlex.split(line)), *self._capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    def error(self, line, status=1):
        """The one-line error of a command that must fail, print no result and change no file."""
        before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
        _, out, err = self(line, status)
        assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == before
        assert out == "" and all(line.startswith("romindex: ") for line in err.splitlines())
        assert err.count("romindex: error: ") == 1
        return err.splitlines()[-1].removeprefix("romindex: error: ")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command(capsys)


@pytest.fixture
def data(run, rng):
    """Writes vectors.npy, queries.npy and the index docs.rom, and returns the vectors and the queries."""
    vectors, queries = rng.normal(size=(2, 200, 16)).astype(np.float32)
    np.save("vectors.npy", vectors)
    np.save("queries.npy", queries[:5])
    romindex.build(vectors, path="docs.rom")
    return vectors, queries[:5]


@pytest.fixture
def benchmark(run, rng):
    """Writes bench.hdf5, as ann-benchmarks does, and returns its arrays."""
    h5py = pytest.importorskip("h5py")
    train, test = np.split(rng.normal(size=(320, 16)).astype(np.float32), [300])
    cosines = test @ train.T / np.outer(np.linalg.norm(test, axis=1), np.linalg.norm(train, axis=1))
    arrays = {"train": train, "test": test, "neighbors": np.argsort(-cosines, axis=1)[:, :20]}
    with h5py.File("bench.hdf5", "w") as file:
        file.update(arrays)
        file.attrs["distance"] = "angular"
    return arrays
