"""A list of ids in a text file."""

from .._vectors import Array
from .columns import is_usual_name
from .dialect import Dialect
from .ids import from_text
from .lines import as_ids, read_lines
from .options import Options, check_options
from .source import Path, reading


def read_ids(path: Path, *, encoding: str | None = None) -> Array:
    """The ids in a file that has one on each line, under an optional header "id".

    They are int64 if all are plain integers, otherwise str.
    """
    options = Options(encoding=encoding)
    check_options(options)
    with reading(path, options) as source:
        dialect, cells, numbers = Dialect("\t"), [], []
        for number, line in dialect.records(read_lines(source)):
            filled = list(filter(None, dialect.split(line)))
            if len(filled) > 1:
                raise ValueError(f"line {number} has {len(filled)} cells, not one id")
            cells += filled
            numbers += [number] * len(filled)
        if cells and is_usual_name(cells[0]) and "id" in cells[0].lower():
            source.note(f"header on line {numbers[0]}")
            del cells[0], numbers[0]
        cells = as_ids(source, cells, numbers)
        return from_text(cells)
