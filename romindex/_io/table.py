"""Converts the records of a delimited table to vectors and ids."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._spool import spool
from .._vectors import Array
from .cells import INTEGER, bulk, fault_in, guess_decimal, parse_vectors, plain_number
from .columns import Column, assign_roles, no_id, settle_ids
from .dialect import Dialect, Words
from .header import Row
from .ids import from_text
from .lines import Line, as_ids, batches
from .source import Result, Source, shown

_TOTAL = re.compile(r"(?:grand )?totals?:?|sum", re.IGNORECASE)
_LONG_INTEGER = re.compile(r"(?<![.0-9])[0-9]{16,20}(?![.0-9])")
_SWAP_MARKS = str.maketrans(".,", ",.")


class Table:
    """Converts records in batches: all at once in NumPy where it can, else cell by cell to name the fault."""

    def __init__(
        self,
        source: Source,
        dialect: Dialect,
        columns: list[Column],
        rows: list[Row],
        words: Column | None = None,
    ) -> None:
        self.source, self.dialect, self.columns = source, dialect, columns
        self.roles = roles = assign_roles(source, columns, words)
        self.places = [column.position for column in roles.coordinates]
        rows = [row for row in rows if len(row[1]) == len(columns)]
        self.decimal = source.options.decimal or guess_decimal(
            source, [(line, cells[at]) for line, cells in rows for at in self.places], dialect.delimiter
        )
        unnamed = [c for c in columns if c.kind == "missing" and not c.name and c.position not in self.places]
        chosen = source.options.vector_column is not None or source.options.skip_columns is not None
        self.blanks = [] if chosen or roles.vector else [c.position for c in unnamed if c is not roles.id]
        self.texts = [c.position for c in (roles.id, roles.vector) if c is not None] + self.blanks
        self.width: int | None = None
        self.ids: list[Array] = []
        self._note_whole_numbers()

    def _note_whole_numbers(self) -> None:
        if len(self.places) < 2 or self.source.options.vector_column is not None:
            return
        whole = [
            c for c in self.roles.coordinates if len(c.sample) > 1 and all(map(INTEGER.fullmatch, c.sample))
        ]
        if self.places[0] == 0 and whole and whole[0].position == 0 and len(whole) <= len(self.places) / 2:
            self.source.note(
                f"column {whole[0]} has only whole numbers, but is read as a coordinate: "
                "if it is not one, use the id_column option or the skip_columns option"
            )

    def read(self, records: Iterable[Line]) -> Result:
        vectors = spool(self._blocks(records))
        return vectors, settle_ids(self.source, self.roles, self.ids)

    def _blocks(self, records: Iterable[Line]) -> Iterator[Array]:
        sums: Any = 0.0
        for batch in batches(records):
            lines = [number for number, _ in batch]
            values, texts = self._at_once([text for _, text in batch]) or self._by_cell(batch)
            block = self._finish(values, texts, lines)
            self._note_rounding(batch, block)
            with np.errstate(over="ignore", invalid="ignore"):
                sums = sums + block.sum(axis=0)
            yield block
        label = next(filter(_TOTAL.fullmatch, self.dialect.split(batch[-1][1])), None)
        if label and self.places and block[-1].any() and np.allclose(sums / 2, block[-1], 1e-3, 0.01):
            raise ValueError(f"line {lines[-1]} is a row of totals ({shown(label)}), not a vector: remove it")

    def _note_rounding(self, batch: list[Line], block: Array) -> None:
        note = "whole numbers beyond 2**53 were rounded to float64"
        if note in self.source.notes:
            return
        for row in np.flatnonzero((np.abs(block) >= 2.0**53).any(axis=1)):
            integers = map(int, _LONG_INTEGER.findall(batch[row][1]))
            if any(float(n) != n and float(n) in np.abs(block[row]) for n in integers):
                return self.source.note(note)

    def _finish(self, values: Array, texts: dict[int, list[str]], lines: list[int]) -> Array:
        id_, vector = self.roles.id, self.roles.vector
        for at in self.blanks:
            for line, cell in zip(lines, texts[at], strict=True):
                if cell:
                    raise ValueError(f"line {line}: column {at} is empty above, but here holds {shown(cell)}")
        if vector is not None:
            cells = texts[vector.position]
            values = parse_vectors(cells, self.width, lambda at: f"line {lines[at]}, column {vector}")
            self.width = values.shape[1]
        if id_ is not None:
            cells = texts[id_.position]
            if not all(cells):
                raise no_id(f"line {lines[cells.index('')]}", id_)
            self.ids.append(from_text(as_ids(self.source, cells, lines)))
        return values

    def _at_once(self, records: list[str]) -> tuple[Array, dict[int, list[str]]] | None:
        swap = _SWAP_MARKS if self.decimal == "," else None
        if isinstance(self.dialect, Words):
            words, _, rests = zip(*(text.lstrip(" ").partition(" ") for text in records), strict=True)
            values = bulk([rest.translate(swap) for rest in rests] if swap else rests, None)
            if values is None or values.shape[1] != len(self.columns) - 1 or "\t" in "".join(words):
                return None
            if any(self.texts) or 0 in self.places:
                return None
            return values[:, [at - 1 for at in self.places]], {0: list(words)}
        if not self.dialect.suits_numpy("".join(records)):
            return None
        # One field for each run of coordinates; NumPy then checks the number of cells as well.
        numeric = set(self.places)
        fields: list[Any] = []
        for is_number, run in itertools.groupby(range(len(self.columns)), numeric.__contains__):
            places = list(run)
            if is_number:
                fields.append((str(places[0]), np.float64, (len(places),)))
            else:
                fields += [(str(at), object) for at in places]
        delimiter = self.dialect.delimiter.translate(swap or {})
        try:
            table = np.loadtxt(
                [text.translate(swap) for text in records] if swap else records,
                np.dtype(fields),
                comments=None,
                delimiter=None if delimiter == " " else delimiter,
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return None
        values = np.hstack([np.empty((len(table), 0)), *(table[f[0]] for f in fields if f[1] is not object)])
        if len(table) != len(records) or not np.isfinite(values).all():
            return None
        if self.places != sorted(self.places):
            values = values[:, np.argsort(np.argsort(self.places))]
        texts = {at: table[str(at)].tolist() for at in self.texts}
        return values, {at: [(c.translate(swap) if swap else c).strip() for c in texts[at]] for at in texts}

    def _by_cell(self, batch: list[Line]) -> tuple[Array, dict[int, list[str]]]:
        rows = [self.dialect.split(text) for _, text in batch]
        width = len(self.columns)
        for (line, _), cells in zip(batch, rows, strict=True):
            if len(cells) < width and all(at in self.blanks for at in range(len(cells), width)):
                cells += [""] * (width - len(cells))
            if len(cells) < width or any(cells[width:]):
                raise ValueError(
                    f"line {line} has {len(cells)} cell{'s' if len(cells) > 1 else ''}, "
                    f"but {'the first row' if self.columns[0].name is None else 'the header'} has {width}"
                )
        texts = {at: [cells[at] for cells in rows] for at in self.texts}
        if not self.places:
            return np.empty((len(rows), 0)), texts
        chosen = [[cells[at] for at in self.places] for cells in rows]
        values = bulk([",".join(cells) for cells in chosen]) if self.decimal == "." else None
        if values is not None and values.shape[1] == len(self.places):
            return values, texts
        certain = self.source.options.decimal is not None
        plain = [[plain_number(cell, self.decimal, certain) for cell in cells] for cells in chosen]
        values = bulk([",".join(cells) for cells in plain])
        if values is not None:
            return values, texts
        for (line, _), cells, spelled in zip(batch, chosen, plain, strict=True):
            for column, fault in zip(self.roles.coordinates, map(fault_in, cells, spelled), strict=True):
                if fault is not None:
                    raise ValueError(f"line {line}, column {column}: {fault}")
        raise ValueError(f"from line {batch[0][0]} on, the cells are not plain numbers")
