"""Long work as a generator, which yields wherever it may be left off."""

from collections.abc import Generator
from typing import TypeVar, cast

_T = TypeVar("_T")
Steps = Generator[None, None, _T]


def finish(steps: Steps[_T]) -> _T:
    """The result, with no pause."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return cast("_T", end.value)


def weigh(steps: Steps[_T], weight: int) -> Steps[_T]:
    """The same work, with each step counted as so many."""
    try:
        while True:
            yield from [next(steps)] * weight
    except StopIteration as end:
        return cast("_T", end.value)
