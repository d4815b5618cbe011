import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import hadamard

from romindex import Projection
from romindex._projection.structures import paley

PROJECTIONS = [
    Projection(10, 7, "gaussian"),
    Projection(10, 17, "orthogonal", seed=3),
    Projection(10, 17),
    Projection(10, 7, "hybrid", sampling="with_replacement", structure="walsh"),
    Projection(10, 7, "hybrid4", blocks=1, structure=[paley(12), hadamard(2)]),
    Projection._padded(10, 7, "uniform", min_order=64, sampling="first"),
]


@pytest.mark.parametrize("projection", PROJECTIONS, ids=repr)
def test_round_trips(rng, projection):
    X = rng.standard_normal((4, 10), np.float32)
    settings, arrays = projection._state()
    arrays = {name: array.astype(array.dtype.newbyteorder()) for name, array in arrays.items()}
    restored = Projection._from_state(json.loads(json.dumps(settings)), arrays)
    for array in arrays.values():
        array[...] = 100  # as if a mapped file had changed
    for copy in (restored, pickle.loads(pickle.dumps(projection))):
        assert repr(copy) == repr(projection)
        assert_array_equal(copy.transform(X), projection.transform(X))


def test_the_saved_form_keeps_its_meaning():
    settings = {
        "n_features": 3,
        "n_components": 2,
        "matrix": "hybrid4",
        "blocks": 2,
        "sampling": "without_replacement",
        "structure": "hadamard",
        "seed": 0,
        "order": 4,
    }
    arrays = {
        "signs": np.int8([[[1, -1, 1, 1]]]),
        "phases": np.float64([[[[1, 0], [0, 1], [-1, 0], [0, -1]]]]),
        "rows": np.int32([3, 0]),
    }
    H = hadamard(4) / 2
    expected = (H @ ([1, 1j, -1, -1j] * (H @ [1, -2, 3, 0])))[[3, 0]] * 2**0.5
    result = Projection._from_state(settings, arrays).transform([1.0, 2.0, 3.0])
    assert_allclose(result, [*expected.real, *expected.imag])


def test_the_saved_paley_matrices_never_change():
    digests = [int(paley(order).ravel() @ np.arange(order**2) ** 3) for order in (12, 20, 28)]
    assert digests == [-1751112, -36432120, -187065312]


@pytest.mark.parametrize("projection", PROJECTIONS, ids=repr)
def test_forged_settings_raise_value_error_or_work(projection):
    settings, arrays = projection._state()
    values = [
        None,
        True,
        -1,
        0,
        1,
        5,
        13,
        1 << 30,
        1 << 70,
        2.0,
        "first",
        "uniform",
        [],
        [2, 1 << 30],
        [[]],
        {},
    ]
    for name in settings:
        with pytest.raises(ValueError, match="unsound"):
            Projection._from_state({key: settings[key] for key in settings if key != name}, arrays)
        for value in values:
            try:
                forged = Projection._from_state(settings | {name: value}, arrays)
            except ValueError:
                continue
            assert_allclose(forged.transform(np.eye(forged.n_features)), forged.to_dense().T, atol=1e-12)


@pytest.mark.parametrize("projection", PROJECTIONS, ids=repr)
def test_forged_arrays_are_refused(projection):
    settings, arrays = projection._state()
    for name, array in arrays.items():
        forgeries = [None, array.tolist(), array[:-1], array[None], array.astype(np.float16)]
        for value in (np.nan, np.inf, 1e300) if array.dtype.kind == "f" else (-128, 127):
            forgeries.append(array.copy())
            forgeries[-1].flat[-1] = value
        for forged in forgeries:
            with pytest.raises(ValueError, match="unsound"):
                Projection._from_state(settings, arrays | {name: forged})


def test_rows_sampled_without_replacement_must_differ():
    settings, arrays = Projection(8, 2)._state()
    with pytest.raises(ValueError, match="repeats a row"):
        Projection._from_state(settings, arrays | {"rows": np.int32([1, 1])})
