"""A measured curve or crack path: which columns of a laboratory's file it is."""

import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError, StudyWarning
from firedrake_pf.core.tensors import AXES

from .exports import Export, read_export

_FORCE, _TRAVEL, _CLOCK = "force", "displacement", "clock"
# The first match says what a column holds, so "Load point displacement" is no force.
_MEANINGS = (
    (_CLOCK, r"time|zeit|temps"),
    (_TRAVEL, r"disp|extens|elong|deflect|stroke|travel|position|cross.?head|opening|c[mt]?od\b"),
    (_TRAVEL, r"lvdt|weg\b|déplacement"),
    (_FORCE, r"force|load|kraft|reaction"),
    (_CLOCK, r"\b(index|count|scan|point|sample|step|cycle|no|sec)s?\b|\b(m?s|min)\b"),
    (_FORCE, r"\b(k?n|kgf|lbf?|kips?)\b"),
    (_TRAVEL, r"\b([cmuμ]?m|in)\b"),
)

Choice = str | int | None


class Measured(NamedTuple):
    """points: rows of x and y. titles: the headings of those two columns."""

    points: NDArray
    titles: list[str]


def measured_curve(
    path: str | os.PathLike[str], plotted: Sequence[str], chosen: Sequence[Choice]
) -> Measured:
    """plotted: the history's columns on the two axes.
    chosen: for each axis a heading, a column's number from 1, or None to go by the headings.
    """
    export = read_export(Path(path))
    found = [
        _headed(export, name) if choice is None else _chosen(export, choice)
        for name, choice in zip(plotted, chosen, strict=True)
    ]
    # To a testing machine, "load" is the force. So one heading in common may be chance.
    if None in found and plotted[0] == "load" and chosen[0] is None:
        found[0] = None
    meanings = {column: _meaning(export.title(column)) for column in export.columns}
    wanted, doubtful = _wanted(plotted), False
    # Headings choose first. An axis that is left takes the first column that may fit it.
    by_heading = [(axis, [wanted[axis]]) for axis in (0, 1) if wanted[axis]]
    by_place = [(axis, [""] if wanted[axis] else ["", _TRAVEL, _FORCE]) for axis in (0, 1)]
    for axis, fitting in by_heading + by_place:
        free = [c for c in export.columns if c not in found and meanings[c] in fitting]
        if found[axis] is None and free:
            found[axis] = free[0]
            doubtful |= len(free) > 1 and sum(m != _CLOCK for m in meanings.values()) > 2
    how = "Choose with --measured-x and --measured-y (in Python, measured_x and measured_y)"
    if None in found:
        axis = found.index(None)
        raise InputError(
            f"{path} has no column whose heading fits {plotted[axis]}. {how}, from {export}."
        )
    columns = [column for column in found if column is not None]
    titles = [export.title(column) for column in columns]
    if doubtful:
        message = f"{path}: took {titles[1]} against {titles[0]}, as a guess. {how}, from {export}."
        warnings.warn(message, StudyWarning, stacklevel=3)
    return Measured(export.values(columns), titles)


def measured_paths(path: str | os.PathLike[str], dim: int) -> list[NDArray]:
    """Lines through the columns x, y and z, or the only ones. A column `crack` parts them."""
    export = read_export(Path(path))
    step, crack, *axes = (_headed(export, name) for name in ("step", "crack", *AXES[:dim]))
    others = [column for column in export.columns if column not in (step, crack)]
    if None in axes and len(others) != dim:
        raise InputError(
            f"{path} must have columns headed {', '.join(AXES[:dim])}, or only {dim} columns. "
            f"It has {export}."
        )
    extra = [column for column in (step, crack) if column is not None]
    values = export.values([c for c in (others if None in axes else axes) if c is not None] + extra)
    if step is not None:
        values = values[values[:, dim] == values[:, dim].max()]
    if crack is None:
        return [values[:, :dim]]
    return np.split(values[:, :dim], np.flatnonzero(np.diff(values[:, -1])) + 1)


def _headed(export: Export, name: str) -> int | None:
    """The one column with this heading, with or without its unit."""
    columns = [c for c in export.columns if name.strip().casefold() in _spellings(export, c)]
    return columns[0] if len(columns) == 1 else None


def _spellings(export: Export, column: int) -> set[str]:
    texts = [*export.headings[column], export.title(column)]
    return {text.casefold() for t in texts for text in (t, re.sub(r"\s*[(\[].*", "", t))}


def _chosen(export: Export, choice: str | int) -> int:
    column = int(choice) - 1 if str(choice).isdecimal() else _headed(export, str(choice))
    if column is None or column not in export.columns:
        raise InputError(
            f"{choice!r} does not name one column of numbers in {export.path}. Give a heading or "
            f"a number, from {export}."
        )
    return column


def _meaning(title: str) -> str:
    words = title.casefold().replace("_", " ")
    return next((meaning for meaning, pattern in _MEANINGS if re.search(pattern, words)), "")


def _wanted(plotted: Sequence[str]) -> list[str]:
    """What each axis shows. The load is a displacement beside a force, and the other way round."""
    kinds = {"reaction": _FORCE, "gauge": _TRAVEL, "displacement": _TRAVEL}
    own = [kinds.get(name.partition("_")[0], "") for name in plotted]
    opposite = {_FORCE: _TRAVEL, _TRAVEL: _FORCE, "": ""}
    return [opposite[own[1 - i]] if name == "load" else own[i] for i, name in enumerate(plotted)]
