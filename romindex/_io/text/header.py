"""Tells a table's title lines and header from its first row of data."""

import collections
import re
from typing import NamedTuple

from ..ids import ID_NAME
from ..source import NoRows, Source
from .encoding import as_name
from .fields import INTEGER, NUMBER, classify

Row = tuple[int, list[str]]  # its line, and its fields

_TOP_ROWS = 60  # room for a long title, and for enough data below it to outvote it
_LONG_COUNT = 8  # a row of data is unlikely to count 0, 1, 2, ... this far


class Top(NamedTuple):
    names: list[str] | None
    start: int  # the position of the first row of data


def is_usual_name(text: str) -> bool:
    return ID_NAME.fullmatch(text.lower()) is not None or text.lower() in ("label", "unnamed: 0")


def find_top(source: Source, rows: list[Row], delimiter: str) -> Top:
    wanted = source.options.header
    rows = rows[:_TOP_ROWS]
    kinds = [
        ["number"] * len(fields) if all(map(NUMBER.fullmatch, fields)) else list(map(classify, fields))
        for _, fields in rows
    ]
    counts = [row.count("number") + row.count("vector") for row in kinds]
    if not any(counts):
        if len(rows) > 1 and (wanted is not None or source.options.vector_column is not None):
            return Top(None if wanted is False else rows[0][1], int(wanted is not False))
        raise (NoRows if len(rows) == 1 else ValueError)(
            f"there are no rows of numbers, from line {rows[0][0]} on"
        )
    # A typical row of data has the commonest shape among those with numbers; the latest wins a tie.
    shapes = [(len(row), row.count("text")) for row in kinds]
    votes = collections.Counter(
        shape for shape, count in zip(shapes[::-1], counts[::-1], strict=True) if count
    )
    model = kinds[max(at for at, n in enumerate(counts) if n and shapes[at] == votes.most_common(1)[0][0])]
    data = [at for at, row in enumerate(kinds) if counts[at] and not _is_prose(row, model, rows[at][1])]
    # Details such as "Rows,3" may stand above a line that is all names.
    above = kinds[: kinds.index(model)]
    names = next((at for at, row in enumerate(above) if row[1:] == ["text"] * (len(model) - 1)), 0)
    first = next(at for at in data if at >= names)
    first = _back_over_data(kinds, first, model)
    names_at = None
    if wanted is not False:
        if first and _has_row_names(rows[first - 1][1], [fields for _, fields in rows[first:]]):
            rows[first - 1] = rows[first - 1][0], ["", *rows[first - 1][1]]
        names_at = _find_names(rows[:first], len(rows[first][1]), delimiter)
        if names_at is None and (wanted or _is_numbered_header(rows[first:], delimiter)):
            names_at = first
    top = first if names_at is None else names_at
    if wanted is False:
        top = next(at for at, (_, fields) in enumerate(rows) if len(fields) == len(model) or at == first)
    if top:
        source.note(f"passed over the text above line {rows[top][0]}")
    if wanted is None:
        source.note("no header" if names_at is None else f"header on line {rows[top][0]}")
    if names_at is None:
        return Top(None, top)
    return Top([as_name(field) for field in _uncomment(rows[top][1], delimiter)], top + 1)


def _has_row_names(names: list[str], rows: list[list[str]]) -> bool:
    """Whether these are as R's write.table leaves them, with no name above the first column."""
    labels = [fields[0] for fields in rows]
    if len(names) != len(rows[0]) - 1 or not all(names) or names[0].startswith("#"):
        return False
    if len(set(labels)) < len(labels) or any(" " in name for name in names[:1] if len(names) == 1):
        return False
    if not all(map(INTEGER.fullmatch, labels)):
        return len(names) > 1 and "text" in map(classify, labels)
    has_fractions = not all(INTEGER.fullmatch(field) for field in rows[0][1:])
    return has_fractions or labels == [str(row + 1) for row in range(len(labels))]


def _is_prose(kinds: list[str], model: list[str], fields: list[str]) -> bool:
    """Whether a row with a number in it is a title, such as "Exported in 2024", rather than bad data."""
    if kinds == model:
        return False
    numbers = [field for field, kind in zip(fields, kinds, strict=True) if kind in ("number", "vector")]
    few = len(numbers) < model.count("number") and 2 * len(numbers) <= len(numbers) + kinds.count("text")
    wordy = kinds.count("text") > model.count("text") and sum(map(bool, fields)) != len(model)
    comment = fields[0].startswith("#") and len(fields) != len(model)
    return comment or (kinds[0] == "text" and wordy and few)


def _back_over_data(kinds: list[list[str]], first: int, model: list[str]) -> int:
    """A row such as "a,nan,nan" has no number, but is data all the same."""
    while first and len(kinds[first - 1]) == len(model):
        pairs = zip(kinds[first - 1], model, strict=True)
        if any(kind != "missing" for kind, below in pairs if below in ("number", "vector")):
            break
        first -= 1
    return first


def _uncomment(fields: list[str], delimiter: str) -> list[str]:
    """np.savetxt puts "# " before its header."""
    if delimiter == " " and fields[0] == "#":
        return fields[1:]
    return [re.sub(r"^# *(?=\S)", "", fields[0]), *fields[1:]]


def _find_names(above: list[Row], width: int, delimiter: str) -> int | None:
    """Which of the lines above the data is the header."""
    lines = [_uncomment(fields, delimiter) for _, fields in above]
    filled = [sum(map(bool, fields)) for fields in lines]
    fitting = [
        at for at, fields in enumerate(lines) if len(fields) == width and (filled[at] > 1 or width < 3)
    ]
    if delimiter == " ":  # a title may well have as many words as there are columns
        return len(lines) - 1 if len(lines) - 1 in fitting else None
    if fitting:  # group names above the header are fewer than its names; units below it are refused as data
        return max(fitting, key=lambda at: len(set(lines[at]) - {""}))
    if lines and filled[-1] > 1 and filled[-1] >= width - 2 and not above[-1][1][0].startswith("#"):
        raise ValueError(
            f"line {above[-1][0]} has {len(lines[-1])} names, but the row below has {width} fields: "
            "correct the header, or pass over it with the skip_lines option"
        )
    return None


def _is_numbered_header(rows: list[Row], delimiter: str) -> bool:
    """Whether the first row is a header although it has numbers, as pandas' 0, 1, 2, ... has."""
    (line, fields), below = rows[0], [fields for _, fields in rows[1:] if len(fields) == len(rows[0][1])]
    places = [at for at, field in enumerate(fields) if classify(field) in ("number", "vector")]
    if not below or not places:
        return False
    whole = all(INTEGER.fullmatch(fields[at]) for at in places)
    if any(map(is_usual_name, fields)) and (whole or delimiter != " "):  # GloVe has the word "id" too
        return True
    if not whole or len(fields[places[0]]) > 1:
        return False
    start, length = int(fields[places[0]]), len(places)
    if start > 1 or [fields[at] for at in places] != [str(start + step) for step in range(length)]:
        return False
    if [below[0][at] for at in places] == [str(start + length + step) for step in range(length)]:
        return False  # the data itself counts on
    fractions = not any(INTEGER.fullmatch(row[at]) for row in below for at in places)
    if not fields[0] or length >= _LONG_COUNT or (fractions and start == 0 and length > 1):
        return True
    if length > 2 and (start == 0 or (fractions and len(below) > 2)):
        raise ValueError(
            f"line {line} counts {start}, {start + 1}, {start + 2}, so it could be column names or a "
            "vector: say which with the header option"
        )
    return False
