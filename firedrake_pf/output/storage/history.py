"""history.csv: one row for each accepted step."""

import csv
import io
import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from firedrake_pf.core.errors import InputError
from firedrake_pf.stepping.records import TERM, VECTOR_COLUMNS, Row

_NUMBERS = {name: kind for name, kind in get_type_hints(Row).items() if kind in (int, float)}
_COMPONENT = re.compile(rf"({'|'.join(VECTOR_COLUMNS.values())})_(.*)_[xyz]", re.DOTALL)


def lines_for(step: Row, history: str) -> str:
    """A step's row, in full precision and in the columns of the history so far, if there is one."""
    columns = {name: _NUMBERS.get(name, float)(value) for name, value in step.columns().items()}
    if not history:
        return _line(columns) + _line(columns.values())
    return _line(columns.get(name, math.nan) for name in next(_rows(history)))


def widened(history: str, step: Row) -> str:
    """The history, with the columns that a stage which was added later brings."""
    rows = _rows(history)
    names = next(rows, [])
    new = [name for name in step.columns() if name not in names]
    if not (new and step.stage > 1):
        return history
    zeros = ("reaction_", "kinetic_energy")
    before = [1 if n == "stage" else 0.0 if n.startswith(zeros) else math.nan for n in new]
    return _line(names + new) + "".join(_line([*row, *before]) for row in rows)


def _rows(history: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(history, newline=""))


def append(path: Path, lines: str) -> None:
    """Add whole lines, or none."""
    size = path.stat().st_size if path.exists() else 0
    try:
        with path.open("ab") as file:
            file.write(lines.encode())
    except OSError:
        if path.exists():
            os.truncate(path, size)
        raise


def parse(text: str) -> list[Row]:
    rows = []
    for record in csv.DictReader(io.StringIO(text, newline="")):
        vectors: dict[str, dict[str, list[float]]] = {
            prefix: {} for prefix in VECTOR_COLUMNS.values()
        }
        for column, value in record.items():
            if match := _COMPONENT.fullmatch(column):
                vectors[match[1]].setdefault(match[2], []).append(float(value))
        values = {name: kind(record[name]) for name, kind in _NUMBERS.items() if name in record}
        for name, prefix in VECTOR_COLUMNS.items():
            values[name] = {label: np.array(vector) for label, vector in vectors[prefix].items()}
        terms = {k.removeprefix(TERM): float(v) for k, v in record.items() if k.startswith(TERM)}
        rows.append(Row(**values, terms=terms))
    return rows


def read(path: Path) -> list[Row]:
    try:
        rows = parse(path.read_bytes().decode("utf-8-sig"))
    except (ValueError, TypeError, AttributeError, KeyError, csv.Error):
        rows = []
    if not rows:
        raise InputError(
            f"{path} is not as the run wrote it. Running the case with --resume restores it."
        )
    return rows


def _line(values: Iterable[Any]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(values)
    return text.getvalue()
