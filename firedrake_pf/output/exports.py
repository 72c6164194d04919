"""The table of numbers in a text file, as testing machines and spreadsheets export it."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.formats.parsing import as_text, as_utf8

# In order of preference. Where commas do not separate, they are decimal marks.
_SEPARATORS = ";\t, "
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan)", re.IGNORECASE)
# A spreadsheet's error, such as #REF!, starts no comment.
_COMMENT = re.compile(r"^#(?![A-Z/0]+[!?]|N/A)")
# The separator is told from this many of the last lines.
_SAMPLE = 200


class _Line(NamedTuple):
    """numbers, words: the positions of the cells that hold one. Other cells are blank."""

    place: int
    cells: list[str]
    numbers: frozenset[int]
    words: frozenset[int]


@dataclass(frozen=True)
class Export:
    """headings: for each column of numbers, counted from 0, the texts above it."""

    path: Path
    headings: dict[int, list[str]]
    rows: list[_Line]

    @property
    def columns(self) -> list[int]:
        return list(self.headings)

    def title(self, column: int) -> str:
        return " ".join(self.headings[column]) or f"column {column + 1}"

    def values(self, columns: list[int]) -> NDArray:
        rows = [row for row in self.rows if row.numbers.intersection(columns)]
        if broken := [row for row in rows if not row.numbers.issuperset(columns)]:
            raise _broken(self.path, broken[0])
        cells = np.array([[row.cells[column] for column in columns] for row in rows])
        if all((np.char.find(cells, mark) >= 0).any() for mark in ".,"):
            raise InputError(
                f"{self.path} has numbers with points and with commas. Export it with one decimal "
                "mark, and no marks between thousands."
            )
        return np.char.replace(cells, ",", ".").astype(float)

    def __str__(self) -> str:
        return ", ".join(f"{c + 1} {' '.join(self.headings[c])}".strip() for c in self.columns)


def read_export(path: Path) -> Export:
    """Lines of text may stand before the table, after it, and inside it if its heading recurs."""
    try:
        texts = list(enumerate(as_text(as_utf8(path.read_bytes())).splitlines(), 1))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    texts = [(place, text) for place, text in texts if text.strip()]
    separator = max(_SEPARATORS, key=lambda sign: _fit(_split(texts[-_SAMPLE:], sign)))
    lines = _split(texts, separator)
    shapes = Counter((line.numbers, line.words) for line in lines if len(line.numbers) > 1)
    if not shapes:
        raise InputError(f"{path} has no rows of two numbers, as a measured curve needs.")
    numbers, words = shapes.most_common(1)[0][0]

    def is_row(line: _Line) -> bool:
        """A row with a word in place of one number is still a row, to be refused if that counts."""
        spoilt = len(line.words - words) == 1 and line.numbers | (line.words - words) == numbers
        label = len(line.numbers) == 1 and min(numbers) in line.words
        return bool(line.numbers) and (line.words <= words or (spoilt and not label))

    tables: list[Export] = []
    above: list[_Line] = []
    for is_data, run in groupby(lines, is_row):
        block = list(run)
        if not is_data:
            above = block
        elif tables or any(line.numbers == numbers for line in block):
            tables.append(Export(path, _headings(above, numbers, separator), block))
            if tables[1:] and not any(tables[-1].headings.values()):
                raise _broken(path, above[0])
    return _joined(tables)


def _joined(tables: list[Export]) -> Export:
    """The longest table, and those that go on with it. Others, such as a summary, are left out."""
    main = max(tables, key=lambda table: len(table.rows))
    names, rows = {tuple(texts) for texts in main.headings.values()}, []
    for table in tables:
        own = {tuple(texts) for texts in table.headings.values()}
        if table.headings == main.headings:
            rows += table.rows
        elif own & names or () in own | names:
            raise InputError(
                f"{main.path} has tables with different headings, from lines "
                f"{table.rows[0].place} and {main.rows[0].place}. Keep one of them."
            )
    return Export(main.path, main.headings, rows)


def _headings(above: list[_Line], columns: frozenset[int], separator: str) -> dict[int, list[str]]:
    """From the lines just above a table that have a word over most columns, and no number."""
    found: dict[int, list[str]] = {column: [] for column in sorted(columns)}
    for line in reversed(above):
        # Where spaces separate, a heading of two words would shift the others.
        shifted = separator == " " and len(line.cells) != max(columns) + 1
        if line.numbers or shifted or 2 * len(line.words & columns) <= len(columns):
            break
        for column in line.words & columns:
            found[column].insert(0, line.cells[column])
    return found


def _split(texts: list[tuple[int, str]], separator: str) -> list[_Line]:
    """A comment counts only before the numbers, where it may be a heading."""
    lines: list[_Line] = []
    for place, text in texts:
        bare = _COMMENT.sub("", text)
        if separator == " ":
            bare = " ".join(bare.split())
        try:
            row = next(csv.reader([bare], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            row = []
        cells = [cell.strip() for cell in row]
        numbers = frozenset(i for i, cell in enumerate(cells) if _NUMBER.fullmatch(cell))
        words = frozenset(i for i, cell in enumerate(cells) if cell) - numbers
        skipped = bool(_COMMENT.match(text)) and (numbers or (lines and lines[-1].numbers))
        if (numbers or words) and not skipped:
            lines.append(_Line(place, cells, numbers, words))
    return lines


def _fit(lines: list[_Line]) -> float:
    """A wrong separator leaves fewer than two numbers in a line, or words between them."""
    return sum(1 / (1 + len(line.words)) for line in lines if len(line.numbers) > 1)


def _broken(path: Path, line: _Line) -> InputError:
    return InputError(
        f"{path} lacks a number in line {line.place}, {line.cells!s:.200}. Correct or delete it."
    )
