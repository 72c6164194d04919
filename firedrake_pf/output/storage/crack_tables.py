"""The tables of cracks, process zones and tips. Only rank 0 uses this."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import AXES
from firedrake_pf.cracks.findings import CrackShape, Tip
from firedrake_pf.cracks.numbering import Numbering

from . import disk, history

CRACKS, ZONES, TIPS = "cracks.csv", "process_zones.csv", "tips.csv"
_STARTS = {CRACKS: b"step,crack,x,y,", ZONES: b"step,crack,x,y,", TIPS: b"step,tip,x,y,"}


class CrackTables:
    """A file of the user's that has a table's name is left alone. `foreign` lists those."""

    def __init__(self, folder: Path, dim: int, cohesive: bool) -> None:
        self._folder = folder
        self.foreign = [name for name in _STARTS if not _is_ours(folder / name)]
        self._headings = {TIPS: f"step,tip,{','.join(AXES[:dim])},G,KI,KII,radius,flag,speed\n"}
        for name in (CRACKS, ZONES)[: (dim == 2) * (1 + cohesive)]:
            self._headings[name] = "step,crack,x,y,opening,slip\n"
        self._numbers = {name: Numbering() for name in _STARTS}

    def rewind(self, step: int) -> None:
        """Drop the rows after a step, and go on with its numbers."""
        for name in _STARTS.keys() - self.foreign:
            if name not in self._headings:
                (self._folder / name).unlink(missing_ok=True)
                continue
            rows = [row for row in _rows(self._folder / name) if int(row[0]) <= step]
            # Earlier tables of tips had no speed.
            width = self._headings[name].count(",") + 1
            lines = (",".join(row + [""] * (width - len(row))) + "\n" for row in rows)
            disk.write_text(self._folder / name, self._headings[name] + "".join(lines))
            largest = max((int(row[1]) for row in rows), default=0)
            self._numbers[name] = Numbering(_lines_in(rows, step), largest)

    def add_curves(self, name: str, step: int, curves: Sequence[CrackShape]) -> None:
        numbers = self._numbers[name].of_curves([curve.points for curve in curves])
        rows = (
            f"{step},{number},{x:.10g},{y:.10g},{opening:.7g},{slip:.7g}\n"
            for number, curve in sorted(zip(numbers, curves, strict=True))
            for x, y, opening, slip in np.c_[curve.points, curve.opening, curve.slip].tolist()
        )
        self._append(name, rows)

    def add_tips(self, step: int, tips: Sequence[Tip], curves: Sequence[CrackShape]) -> None:
        """Without curves, as in 3D, they are counted anew in each step."""
        numbers: Iterable[int] = range(1, len(tips) + 1)
        if curves:
            points = [tip.point for tip in tips]
            numbers = self._numbers[TIPS].of_tips(points, [curve.points for curve in curves])
        rows = []
        for number, tip in sorted(zip(numbers, tips, strict=True)):
            values = (*tip.point, tip.G, tip.KI, tip.KII, tip.radius, tip.speed)
            *cells, speed = ("" if math.isnan(value) else f"{value:.10g}" for value in values)
            rows.append(f"{step},{number},{','.join(cells)},{tip.flag},{speed}\n")
        self._append(TIPS, rows)

    def _append(self, name: str, rows: Iterable[str]) -> None:
        if name in self._headings and name not in self.foreign:
            history.append(self._folder / name, "".join(rows))


def read_lines(path: Path, steps: Iterable[int]) -> dict[int, list[NDArray]]:
    """The points of each crack, zone or tip in some steps. There are none if the file is absent."""
    rows = _rows(path) if _is_ours(path) else []
    try:
        return {step: list(_lines_in(rows, step).values()) for step in steps}
    except ValueError:
        raise InputError(f"{path} is not as the run wrote it. Move it out of the folder.") from None


def _is_ours(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.readline().removeprefix(b"\xef\xbb\xbf").startswith(_STARTS[path.name])
    except OSError:
        return not path.exists()


def _rows(path: Path) -> list[list[str]]:
    """Those that are whole. A run that was killed may have left half of one."""
    with suppress(FileNotFoundError):
        lines = path.read_text(encoding="utf-8-sig", errors="replace").split("\n")[1:-1]
        rows = (line.split(",") for line in lines)
        return [row for row in rows if len(row) > 3 and row[0].isdecimal() and row[1].isdecimal()]
    return []


def _lines_in(rows: Sequence[Sequence[str]], step: int) -> dict[int, NDArray]:
    lines: dict[int, list[Sequence[str]]] = {}
    for row in rows:
        if row[0] == str(step):
            lines.setdefault(int(row[1]), []).append(row[2:4])
    return {number: np.array(points, dtype=float) for number, points in lines.items()}
