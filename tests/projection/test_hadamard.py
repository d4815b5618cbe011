import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import hadamard

from romindex import fwht


def reference(x):
    """H(ab) is H(a) ⊗ H(b), so two small matrices serve any width."""
    n = x.shape[-1]
    a = 1 << (n.bit_length() // 2)
    folded = x.reshape(*x.shape[:-1], a, n // a)
    return (hadamard(a, float) @ folded @ hadamard(n // a, float)).reshape(x.shape) / np.sqrt(n)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_every_width_matches_scipy(level, rng, dtype):
    for power in range(17):
        shape = (37 if power < 8 else 2, 1 << power)
        x = rng.standard_normal(shape) + (
            1j * rng.standard_normal(shape) if np.dtype(dtype).kind == "c" else 0
        )
        result = fwht(x.astype(dtype))
        assert result.dtype == dtype
        assert_allclose(result, reference(x), atol=100 * np.finfo(dtype).eps)


@pytest.mark.parametrize("shape", [(8,), (0, 8), (2, 3, 64), (3, 0, 4)])
def test_leading_axes(rng, shape):
    x = rng.standard_normal(shape)
    assert_allclose(fwht(x), reference(x), atol=1e-12)


@pytest.mark.parametrize(
    ("given", "result"),
    [("i8", "f4"), ("?", "f4"), ("f2", "f4"), (">f8", "f8"), (">c8", "c8"), (">f4", "f4")],
)
def test_other_types_and_strides(rng, given, result):
    x = rng.integers(2, size=(32, 5)).astype(given).T
    x.flags.writeable = False
    assert fwht(x).dtype == result
    assert_allclose(fwht(x), reference(x), atol=1e-5)


def test_out_may_be_the_input_overlap_it_or_have_strides(rng):
    memory = rng.standard_normal((9, 256)).astype(np.float32)
    for x, out in [
        (memory, memory),
        (memory[:-1], memory[1:]),
        (memory, np.empty_like(memory)),
        (memory, np.empty((256, 9), np.float32).T),
        (memory[:, ::2],) * 2,
    ]:
        expected = fwht(x)
        assert fwht(x, out) is out
        assert_array_equal(out, expected)


def test_threads_change_nothing(rng):
    x = rng.standard_normal((2500, 1024), np.float32)
    assert_array_equal(fwht(x, threads=3), [fwht(row) for row in x])


def test_nan_stays_in_its_row(level):
    x = np.ones((3, 32), np.float32)
    x[1, 5] = np.nan
    assert_array_equal(np.isnan(fwht(x)).sum(axis=1), [0, 32, 0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones(12),), "power of two"),
        ((np.ones((2, 0)),), "power of two"),
        ((1.0,), "power of two"),
        ((["a", "b"],), "numbers"),
        ((np.ones(4), np.ones(8)), r"shape \(4,\)"),
        ((np.ones(4), np.ones(4, np.float32)), "must be float64"),
        ((np.ones(4), np.broadcast_to(1.0, 4)), "read-only"),
        ((np.ones(4), [0.0] * 4), "NumPy array"),
        ((np.ones(4), None, 0), "threads"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fwht(*arguments)
