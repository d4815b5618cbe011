"""What a cell of text holds, and its conversion to numbers."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from .._vectors import Array
from .source import Source, shown

_NUMBER = r"[-+−]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?"
NUMBER = re.compile(_NUMBER)
INTEGER = re.compile(r"[-+]?[0-9]+")
# Wider than what converts: a column of 12% or (0.5) must be refused, not taken for a label and dropped.
_MEANT_AS_NUMBER = re.compile(
    r"[-+−–(<>~'$€£¥]{0,3} ?[.,]?\d+(?:[.,'’\xa0\u202f]\d+| \d{3}(?!\d))*[.,]?(?:[eEdD][-+−]?\d+)? ?[-)%€]?"
    r"|\d*\.\d+(?: ?[a-zA-Z°µ]{1,3}|[-+][\d.]+[ij])"
)
_MISSING = re.compile(r"|[-+]?(?:nan|inf|infinity)|n/?a|<na>|null|none|#[a-z/0]+[!?]?|[-?]", re.IGNORECASE)
_BRACKETED = re.compile(r"(?:\w+\()?[\[({]+\s*(?:np\.\w+\()?['\"]?(?:[-+−.\d]|nan).*[\])}]", re.DOTALL)
_BARE_VECTOR = re.compile(rf"{_NUMBER}(?:[,; ] *{_NUMBER}){{2,}}|-?\d+\.\d+(?:, *| +)-?\d+\.\d+")
_NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[,'’ \xa0\u202f][0-9]{3})+(?:\.[0-9]*)?"),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[.'’ \xa0\u202f][0-9]{3})+(?:,[0-9]*)?"),
}
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def kind_of(cell: str) -> str:
    """One of "number", "vector", "missing" and "text", for a cell with no space around it."""
    if NUMBER.fullmatch(cell):
        return "number"
    if _MISSING.fullmatch(cell):
        return "missing"
    if _BARE_VECTOR.fullmatch(cell) and not any(pattern.fullmatch(cell) for pattern in _GROUPED.values()):
        return "vector"
    if _MEANT_AS_NUMBER.fullmatch(cell):
        return "number"
    return "vector" if _BRACKETED.fullmatch(cell) else "text"


def guess_decimal(source: Source, cells: Sequence[tuple[int, str]], delimiter: str) -> str:
    """The decimal mark of these numeric cells, each given with its line."""
    marked = [(line, cell) for line, cell in cells if "," in cell or "." in cell]
    for _, cell in marked:
        if not _EITHER_WAY.fullmatch(cell):
            mark = max(".,", key=cell.rfind)
            if cell.count(mark) == 1:
                if mark == ",":
                    source.note("decimal commas")
                return mark
    # 1.234 is taken at face value, except among whole numbers and the semicolons that go with commas.
    doubtful = [pair for pair in marked if "," in pair[1] or (delimiter == ";" and len(marked) < len(cells))]
    if doubtful:
        raise ValueError(
            f"line {doubtful[0][0]}: the mark in {shown(doubtful[0][1])} could set off decimals or "
            "thousands: give the decimal mark with the decimal option"
        )
    return "."


def plain_number(cell: str, decimal: str, certain: bool) -> str:
    """The cell spelled as NumPy reads numbers. One that cannot be comes back as no number."""
    cell = cell.replace("−", "-")
    if _GROUPED[decimal].fullmatch(cell) and (certain or not _EITHER_WAY.fullmatch(cell)):
        cell = re.sub(rf"[^-+0-9{decimal}]", "", cell)
    if ("," if decimal == "." else ".") in cell:
        return "?"
    return cell.replace(",", ".")


def bulk(rows: Sequence[str], delimiter: str | None = ",") -> Array | None:
    """Rows of delimited numbers as a matrix, or None if any is ragged, not a number or not finite."""
    if not all(map(str.strip, rows)):  # NumPy would pass over it
        return None
    try:
        values = np.loadtxt(rows, np.float64, comments=None, delimiter=delimiter, ndmin=2)
    except ValueError:
        return None
    return values if len(values) == len(rows) and np.isfinite(values).all() else None


def fault_in(cell: str, plain: str) -> str | None:
    """Why a cell, spelled `plain` for NumPy, cannot be a coordinate."""
    if NUMBER.fullmatch(plain):
        return None if np.isfinite(float(plain)) else f"{shown(cell)} is beyond the range of float64"
    if not cell:
        return "the cell is empty"
    if cell == "...":
        return "the vector was shortened with '...' when it was saved"
    if plain == "?" and _MEANT_AS_NUMBER.fullmatch(cell):
        return f"{shown(cell)} is not a number with the decimal mark in use: see the decimal option"
    return f"{shown(cell)} is not a {'finite ' if _MISSING.fullmatch(cell) else ''}number"


def parse_vectors(cells: Sequence[str], width: int | None, place: Callable[[int], str]) -> Array:
    """Cells such as "[0.1, 0.2]" as a matrix. `place` says where the cell at a position is."""
    for at, cell in enumerate(cells):
        if "." not in cell and ";" not in cell and 0 < cell.count(", ") < cell.count(","):
            raise ValueError(f"{place(at)}: in {shown(cell)} some of the commas could be decimal marks")
    rows = [_comma_separated(cell) for cell in cells]
    values = bulk(rows)
    if values is not None and width in (None, values.shape[1]):
        return values
    for at, row in enumerate(rows):
        parts = [part.strip() for part in row.split(",")]
        width = width or len(parts)
        fault = next(filter(None, map(fault_in, parts, parts)), None)
        if fault is not None and row and not all(parts):
            fault = "the vector has an empty value"
        if fault is None and len(parts) != width:
            fault = f"the vector has width {len(parts)}, but the first has width {width}"
        if fault is not None:
            raise ValueError(f"{place(at)}: {fault}")
    raise ValueError(f"from {place(0)} on, the vectors are not plain numbers")


def _comma_separated(cell: str) -> str:
    cell = _NUMPY_SCALAR.sub(r"\1", cell).strip() if "np." in cell else cell.strip()
    while cell[:1] + cell[-1:] in ("[]", "()", "{}"):
        cell = cell[1:-1].strip()
    cell = cell.replace("−", "-").replace("\n", " ")
    if ";" in cell:
        return cell.replace(",", ".").replace(";", ",")
    if "," not in cell:
        return ",".join(cell.split())
    return cell
