import numpy as np
import pytest

from romindex._arguments import one_of, positive_number, real_number, whole_number


def test_numpy_scalars_become_plain():
    found = (
        whole_number("n", np.uint8(3), 3, 3),
        real_number("x", np.float32(-np.inf)),
        positive_number("x", 2),
    )
    assert [(type(each), each) for each in found] == [(int, 3), (float, -np.inf), (float, 2)]


@pytest.mark.parametrize(
    ("check", "error", "values"),
    [
        (whole_number, TypeError, [True, np.True_, 1.0, "1", None]),
        (lambda name, value: whole_number(name, value, most=9), ValueError, [0, 10]),
        (real_number, TypeError, [True, 1j, "1", None]),
        (real_number, ValueError, [np.nan, 10**400]),
        (positive_number, ValueError, [0, -1, np.inf]),
        (lambda name, value: one_of(name, value, {"a"}), ValueError, ["A", None, ["a"]]),
    ],
)
def test_errors_name_the_argument(check, error, values):
    for value in values:
        with pytest.raises(error, match=r"^size "):
            check("size", value)
