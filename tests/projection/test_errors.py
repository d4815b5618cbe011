import itertools
from collections import Counter

import numpy as np
import pytest
from scipy.linalg import hadamard

from romindex import Projection, angular_mse
from romindex._projection.structures import paley

X, Y = np.array([1, 2, 3, 4.0]), np.array([2, -1, 0.5, 3])
SIGNS, QUARTERS = [1, -1], [1, 1j, -1, -1j]
THIRDS = np.exp(2j * np.pi * np.arange(3) / 3)  # they match the circle in every moment that an MSE involves


def enumerated_mse(S, x, y, m, alphabets, replace):
    """Over every diagonal of every block, and every choice of rows."""
    n = len(S)
    pairs = np.array([[x], [y]])
    for alphabet in alphabets:
        diagonals = np.array(list(itertools.product(alphabet, repeat=n)))
        pairs = (pairs[:, :, None] * diagonals).reshape(2, -1, n) @ S.T / np.sqrt(n)
    terms = (pairs[0] * pairs[1].conj()).real * n / m
    choices = itertools.product(range(n), repeat=m) if replace else itertools.combinations(range(n), m)
    errors = np.array([terms[:, list(rows)].sum(axis=1) - x @ y for rows in choices])
    assert abs(errors.mean()) < 1e-9
    return np.mean(errors**2)


def alphabets(matrix, blocks):
    last = {"rademacher": SIGNS, "hybrid4": QUARTERS}.get(matrix, THIRDS)
    return [THIRDS if matrix == "uniform" else SIGNS] * (blocks - 1) + [last]


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("blocks", [1, 2, 3])
@pytest.mark.parametrize("matrix", ["rademacher", "hybrid", "hybrid4", "uniform"])
def test_closed_forms_match_enumeration_at_order_4(matrix, blocks, replace):
    sampling = "with_replacement" if replace else "without_replacement"
    for m in (1, 2, 3) if blocks < 3 else (2,):
        expected = enumerated_mse(hadamard(4), X, Y, m, alphabets(matrix, blocks), replace)
        assert Projection(4, m, matrix, blocks=blocks, sampling=sampling).mse(X, Y) == pytest.approx(expected)


@pytest.mark.parametrize("width", [12, 10])
def test_one_block_matches_enumeration_at_order_12(rng, width):
    pair = rng.standard_normal((2, width))
    expected = enumerated_mse(paley(12), *np.pad(pair, ((0, 0), (0, 12 - width))), 3, [SIGNS], False)
    assert Projection(width, 3, blocks=1).mse(*pair) == pytest.approx(expected)


def test_known_values():
    values = [Projection(4, 2, blocks=blocks).mse(X, Y) for blocks in (1, 2, 3, 4)]
    assert values == pytest.approx([100.41667, 122.66667, 111.54167, 117.10417])
    assert Projection(4, 2, "uniform", blocks=2).mse(X, Y) == pytest.approx(73.88542)
    assert Projection(4, 2, "orthogonal").mse(X, Y) == pytest.approx(247.25)
    assert Projection(4, 8, sampling="first").mse(X, Y) == Projection(1, 3).mse([2], [3]) == 0
    assert Projection(1, 3, "orthogonal").mse([2], [3]) == Projection(1, 3, "gaussian").mse([2], [3]) == 24


@pytest.mark.parametrize(
    ("matrix", "m", "sampling"),
    [
        ("gaussian", 6, "first"),
        ("orthogonal", 3, "first"),
        ("orthogonal", 10, "first"),
        ("rademacher", 3, "without_replacement"),
        ("rademacher", 11, "without_replacement"),
        ("rademacher", 11, "with_replacement"),
        ("hybrid", 3, "without_replacement"),
        ("hybrid4", 3, "without_replacement"),
        ("uniform", 11, "without_replacement"),
    ],
)
def test_draws_are_unbiased_and_have_the_predicted_error(matrix, m, sampling):
    """Each within four standard errors, which for the MSE is 15 to 30% of it."""
    pair = np.array([[1, 2, 3, 4, 0, -1, 2], [2, -1, 0.5, 3, 1, -2, 2]])
    draws = [Projection(7, m, matrix, sampling=sampling, seed=seed) for seed in range(1200)]
    errors = np.array([np.dot(*draw.transform(pair)) for draw in draws]) - np.dot(*pair)
    for values, expected in ((errors, 0), (errors**2, draws[0].mse(*pair))):
        assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(len(values))


def test_angular_errors():
    """Gaussian signs have their closed form, within 8%; orthogonal ones are unbiased and well below it."""
    m, n_draws, theta = 8, 4000, 1.2
    pair = np.zeros((2, m))
    pair[:, :2] = [1, 0], [np.cos(theta), np.sin(theta)]
    closed_form = Projection(m, m, "gaussian").mse(*pair, kernel="angular")
    assert closed_form == pytest.approx(4 * theta * (np.pi - theta) / (m * np.pi**2))
    sampled = {}
    for matrix in ("gaussian", "orthogonal"):
        signs = Projection(m, m * n_draws, matrix).transform(pair) > 0  # stacked copies are independent
        separated = (signs[0] != signs[1]).reshape(n_draws, m)
        assert separated.mean() == pytest.approx(theta / np.pi, abs=0.01)
        sampled[matrix] = angular_mse(theta, separated)
    assert sampled["gaussian"] == pytest.approx(closed_form, rel=0.08)
    assert sampled["orthogonal"] < 0.8 * closed_form


def test_angular_mse_of_a_biased_matrix_matches_enumeration():
    H = hadamard(4)
    draws = np.array(
        [H * d2 @ H * d1 for d1, d2 in itertools.product(itertools.product(SIGNS, repeat=4), repeat=2)]
    )
    separated = (draws @ X > 0) != (draws @ Y > 0)
    theta = np.arccos(X @ Y / np.linalg.norm(X) / np.linalg.norm(Y))
    expected = np.mean((2 * separated.mean(axis=1) - 2 * theta / np.pi) ** 2)
    assert abs(separated.mean() - theta / np.pi) > 0.005
    assert angular_mse(theta, separated) == pytest.approx(expected)
    assert angular_mse(theta, separated.T.astype(float) @ separated / len(draws)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("theta", "separations", "message"),
    [
        (4, [[0.5]], "theta"),
        (1, [0.5], "matrix"),
        (1, [[0.5, 0.2]], "square"),
        (1, [[np.nan]], "from 0 to 1"),
        (1, [[0.5, 0.2], [0.1, 0.5]], "symmetric"),
        (1, [[0.1, 0.2], [0.2, 0.5]], "more often"),
    ],
)
def test_angular_mse_refuses_what_are_not_chances(theta, separations, message):
    with pytest.raises(ValueError, match=message):
        angular_mse(theta, separations)


def test_mse_takes_many_pairs():
    projection = Projection(4, 2)
    assert list(projection.mse([X, Y], Y)) == [projection.mse(X, Y), projection.mse(Y, Y)]
    with pytest.raises(ValueError, match="2 and 3 rows"):
        projection.mse([X, Y], [X, Y, X])


def test_unknown_forms_say_why():
    with pytest.raises(NotImplementedError, match="first"):
        Projection(4, 2, sampling="first").mse(X, Y)
    for matrix in ("orthogonal", "rademacher"):
        with pytest.raises(NotImplementedError, match=f"angular.*{matrix}"):
            Projection(4, 2, matrix).mse(X, Y, "angular")


def test_the_chain_in_two_dimensions():
    """X(k) = H Dk X(k-1) has 16 states, period 2 and diameter 3, and is uniform on a class by step 3."""
    settings = Projection(2, 2)._state()[0]

    def reached(steps):
        states = Counter()
        for signs in itertools.product(SIGNS, repeat=2 * steps):
            chain = Projection._from_state(
                settings | {"blocks": steps}, {"signs": np.int8(signs).reshape(1, -1, 2)}
            )
            states[tuple(chain.transform(np.eye(2)).round(6).ravel())] += 1
        return states

    one, two, three, four = map(reached, (1, 2, 3, 4))
    assert len(three) == len(four) == 8
    assert not three.keys() & four.keys()
    assert one.keys() < three.keys()
    assert two.keys() == four.keys()
    assert len(set(three.values())) == len(set(four.values())) == 1
