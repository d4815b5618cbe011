"""Takes arrays from a file that may be damaged or forged."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import DTypeLike

from .._arguments import whole_number
from .._vectors import Array
from .structures import MAX_FACTORS, MAX_ORDER


def stored_array(arrays: Mapping[str, Array], name: str, dtype: DTypeLike, shape: tuple[int, ...]) -> Array:
    """A private copy, so that values checked afterwards cannot change under a mapped file."""
    array = arrays.get(name)
    if not isinstance(array, np.ndarray):
        raise ValueError(f"the array {name!r} is missing")
    if array.dtype not in (np.dtype(dtype), np.dtype(dtype).newbyteorder()) or array.shape != shape:
        raise ValueError(
            f"the array {name!r} must be {np.dtype(dtype)} of shape {shape}, "
            f"not {array.dtype} of shape {array.shape}"
        )
    return np.array(array, dtype, order="C")


def stored_factors(orders: object, arrays: Mapping[str, Array]) -> list[Array]:
    """A user's factors, which are saved end to end, with their orders in the settings."""
    if not isinstance(orders, list) or not 1 <= len(orders) <= MAX_FACTORS:
        raise ValueError(f"structure must be a name, or the orders of 1 to {MAX_FACTORS} factors")
    sizes = [whole_number("a factor's order", order, most=MAX_ORDER) ** 2 for order in orders]
    entries = np.split(
        stored_array(arrays, "factors", np.int8, (sum(sizes),)), np.cumsum(sizes[:-1], dtype=int)
    )
    return [factor.reshape(order, order) for factor, order in zip(entries, orders, strict=True)]
