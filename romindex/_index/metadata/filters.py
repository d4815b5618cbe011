"""Checks a filter, and turns it into a tree that can be compared and hashed."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..limits import MAX_CONDITIONS, MAX_DEPTH
from .values import OrderKey, order_key, to_plain

_ORDERINGS = "$gt", "$gte", "$lt", "$lte"
_OPERATORS = "$eq", "$ne", *_ORDERINGS, "$in", "$nin", "$exists", "$not"
_CONDITION_BYTES, _OPERAND_BYTES = 512, 128  # of their Python objects


class Comparison(NamedTuple):
    """Holds if a value, or an element of it, compares so with any of the operands.

    The operator is an ordering, "$in", or "same", which looks into no list and reads no string as a time.
    """

    operator: str
    operands: frozenset[OrderKey]


@dataclass(frozen=True)
class Condition:
    """Holds for a row that has the key, with a value that passes all the comparisons."""

    key: str
    comparisons: tuple[Comparison, ...] = ()


@dataclass(frozen=True)
class Not:
    part: "Filter"


@dataclass(frozen=True)
class And:
    parts: tuple["Filter", ...]


@dataclass(frozen=True)
class Or:
    parts: tuple["Filter", ...]


Filter = Condition | Not | And | Or


def parse_filter(where: Any, place: str = "where") -> Filter:
    """Whatever is amiss raises a ValueError that starts with its place."""
    return _Parser().parse(where, place, 1)


def list_conditions(node: Filter) -> Iterator[Condition]:
    if isinstance(node, Condition):
        yield node
    else:
        for part in (node.part,) if isinstance(node, Not) else node.parts:
            yield from list_conditions(part)


def list_keys(node: Filter) -> list[str]:
    """Each once."""
    return list(dict.fromkeys(condition.key for condition in list_conditions(node)))


def count_filter_bytes(node: Filter) -> int:
    """About how much memory it holds."""
    nbytes = 0
    for condition in list_conditions(node):
        nbytes += _CONDITION_BYTES + len(condition.key)
        for _, operands in condition.comparisons:
            nbytes += sum(_OPERAND_BYTES + sys.getsizeof(operand.rank) for operand in operands)
    return nbytes


def exclude_values(node: Filter | None, key: str, values: Iterable[OrderKey]) -> Filter:
    """The filter, less the rows whose whole value for the key is one of these."""
    others = Not(Condition(key, (Comparison("same", frozenset(values)),)))
    return others if node is None else And((node, others))


class _Parser:
    def __init__(self) -> None:
        self._n_conditions = 0

    def parse(self, where: Any, place: str, depth: int) -> Filter:
        self._enter(where, place, depth)
        parts: list[Filter] = []
        for key, value in where.items():
            inner = f"{place}[{key!r}]"
            if not isinstance(key, str):
                raise ValueError(f"{inner}: a key must be a string")
            if key == "$not":
                parts.append(Not(self.parse(value, inner, depth + 1)))
            elif key in ("$and", "$or"):
                if not isinstance(value, list | tuple):
                    raise ValueError(f"{inner} must be a list of filters, not {type(value).__name__}")
                nodes = [self.parse(each, f"{inner}[{i}]", depth + 1) for i, each in enumerate(value)]
                parts.append(_join(And if key == "$and" else Or, nodes))
            elif key.startswith("$"):
                raise ValueError(f"{inner}: unknown operator; here a filter takes a key, $and, $or or $not")
            elif isinstance(value, Mapping):
                parts.append(self._parse_operators(str.__str__(key), value, inner, depth))
            else:
                parts.append(_match_any(str.__str__(key), [_read_operand(value, inner)]))
        return _join(And, parts)

    def _parse_operators(self, key: str, operators: Any, place: str, depth: int) -> Filter:
        self._enter(operators, place, depth)
        if not operators:
            raise ValueError(f"{place} has no operator; to match an empty dict, write {{'$eq': {{}}}}")
        parts: list[Filter] = []
        orderings = []
        for operator, value in operators.items():
            inner = f"{place}[{operator!r}]"
            if operator in _ORDERINGS:
                if (operand := _read_operand(value, inner)) is None or operand.family == "compound":
                    raise ValueError(f"{inner} must be a number, a string or a date, not {value!r}")
                orderings.append(Comparison(operator, frozenset([operand])))
            elif operator == "$exists":
                if (operand := _read_operand(value, inner)) is None or operand.family != "bool":
                    raise ValueError(f"{inner} must be True or False, not {value!r}")
                parts.append(Condition(key) if operand.rank else Not(Condition(key)))
            elif operator == "$not":
                parts.append(Not(self._parse_operators(key, value, inner, depth + 1)))
            elif operator in _OPERATORS:
                is_list = operator in ("$in", "$nin")
                node = _match_any(
                    key, _read_operands(value, inner) if is_list else [_read_operand(value, inner)]
                )
                parts.append(Not(node) if operator in ("$ne", "$nin") else node)
            else:
                raise ValueError(
                    f"{inner}: unknown operator; a key takes {', '.join(_OPERATORS)}. "
                    "To match a dict, use $eq"
                )
        if orderings:
            parts.append(Condition(key, tuple(orderings)))
        return _join(And, parts)

    def _enter(self, where: Any, place: str, depth: int) -> None:
        if not isinstance(where, Mapping):
            raise ValueError(f"{place} must be a dict, not {type(where).__name__}")
        if depth > MAX_DEPTH:
            raise ValueError(f"{place.partition('[')[0]} is nested past the limit of {MAX_DEPTH} levels")
        self._n_conditions += max(len(where), 1)
        if self._n_conditions > MAX_CONDITIONS:
            raise ValueError(
                f"{place.partition('[')[0]} has over {MAX_CONDITIONS:,} entries, which is the limit: "
                "for many values of one key, use $in"
            )


def _join(kind: type[And] | type[Or], parts: list[Filter]) -> Filter:
    return parts[0] if len(parts) == 1 else kind(tuple(parts))


def _match_any(key: str, operands: list[OrderKey | None]) -> Filter:
    """None stands for lacking the key."""
    values = frozenset(operand for operand in operands if operand is not None)
    node = Condition(key, (Comparison("$in", values),))
    return Or((node, Not(Condition(key)))) if None in operands else node


def _read_operand(value: Any, place: str) -> OrderKey | None:
    try:
        plain = to_plain(value)
        return None if plain is None else order_key(plain)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{place}: {error}") from None


def _read_operands(values: Any, place: str) -> list[OrderKey | None]:
    is_frame = hasattr(type(values), "columns")  # which would list its labels
    is_array = len(getattr(values, "shape", ())) > 0 and not is_frame
    if not (is_array or isinstance(values, list | tuple | range | Set)):
        raise ValueError(f"{place} must be a list of values, not {type(values).__name__}")
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuU":
        values = values.tolist()
    return [
        order_key(value) if type(value) in (int, str) else _read_operand(value, f"{place}[{i}]")
        for i, value in enumerate(values)
    ]
