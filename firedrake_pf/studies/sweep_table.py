"""What a sweep found: its table, its summary and its figure."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from numpy.typing import NDArray

from firedrake_pf.batch.jobs import BAD_INPUT, FINISHED, Outcome
from firedrake_pf.batch.load_curves import load_curve_of
from firedrake_pf.core.errors import InputError
from firedrake_pf.output.figures.plotting import tidy
from firedrake_pf.output.figures.standard import save
from firedrake_pf.output.storage import disk

from .naming import as_csv, folder_name, label, spelt

TABLE, FIGURE = "sweep.csv", "sweep.png"
_OF_LAST_STEP = ("surface_energy", "external_work", "crack_size")
_NUMBERS = ("peak", "x_at_peak", *_OF_LAST_STEP)
COLUMNS = ("status", *_NUMBERS, "x_column", "y_column", "folder", "message")
# More curves than this have no room in a legend.
_MOST_LABELS = 16
# Positive values that span this factor get a logarithmic axis.
_WIDE = 20


class SweepTable:
    """rows: one for each planned run. Those that have not finished have NaN for their figures."""

    def __init__(self, planned: Sequence[Mapping[str, Any]], x: str | None, y: str | None) -> None:
        self._x, self._y = x, y
        blank = dict.fromkeys(COLUMNS, "") | dict.fromkeys(_NUMBERS, math.nan)
        self.rows = [
            {**values, **blank, "status": "waiting", "folder": folder_name(values)}
            for values in planned
        ]
        names = list(planned[0])
        self._swept = [n for n in names if len({spelt(v[n]) for v in planned}) > 1] or names[:1]
        self._curves: dict[int, tuple[NDArray, NDArray]] = {}

    def add(self, index: int, outcome: Outcome, folder: Path) -> dict[str, Any]:
        row = self.rows[index]
        row.update(status=outcome.status, message=" ".join(outcome.failure.split()))
        if outcome.status != FINISHED:
            return row
        try:
            curve = load_curve_of(folder, self._x, self._y)
        except InputError as error:
            row.update(status=BAD_INPUT, message=str(error))
            return row
        top = int(np.nanargmax(np.abs(curve.y)))
        self._curves[index] = curve.x, curve.y
        row.update({name: getattr(curve.rows[-1], name) for name in _OF_LAST_STEP})
        row.update(peak=abs(float(curve.y[top])), x_at_peak=float(curve.x[top]))
        row.update(x_column=curve.x_name, y_column=curve.y_name)
        if top == len(curve.y) - 1:
            row["message"] = (
                f"{curve.y_name} still grows at the last step, so this is no true peak."
            )
        return row

    def write(self, folder: Path) -> None:
        disk.write_text(folder / TABLE, as_csv(self.rows))

    def summary(self) -> str:
        lines = [[*self._swept, "status", "peak", "of"]]
        for row in self.rows:
            values = [spelt(row[name]) for name in self._swept]
            lines.append([*values, row["status"], f"{row['peak']:.5g}", row["y_column"]])
        widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def draw(self, folder: Path) -> None:
        figure = Figure(figsize=(11, 4.4), layout="constrained")
        left, right = figure.subplots(1, 2)
        self._draw_curves(left)
        self._draw_peaks(right)
        if missing := len(self.rows) - len(self._curves):
            figure.suptitle(f"{missing} of {len(self.rows)} runs did not finish", color="C3")
        save(figure, folder / FIGURE)

    def _draw_curves(self, ax: Any) -> None:
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(self.rows)))
        drawn = sorted(self._curves)
        lines = [ax.plot(*self._curves[i], color=colours[i], linewidth=1.3)[0] for i in drawn]
        if len(lines) <= _MOST_LABELS:
            legend(ax, lines, [self._label(self.rows[i], self._swept) for i in drawn])
        ax.set_xlabel(self._names("x_column"), parse_math=False)
        ax.set_ylabel(self._names("y_column"), parse_math=False)
        tidy(ax)

    def _draw_peaks(self, ax: Any) -> None:
        """Against the name with the most values, with a line for each combination of the others."""
        along = max(self._swept, key=lambda name: len({spelt(row[name]) for row in self.rows}))
        others = [name for name in self._swept if name != along]
        numeric = all(type(row[along]) in (int, float) for row in self.rows)
        words = list(dict.fromkeys(spelt(row[along]) for row in self.rows))
        series: dict[str, list[tuple[float, float]]] = {}
        for row in self.rows:
            place = row[along] if numeric else words.index(spelt(row[along]))
            series.setdefault(self._label(row, others), []).append((place, row["peak"]))
        style = "o-" if numeric else "o"
        lines = [ax.plot(*np.transpose(sorted(points)), style)[0] for points in series.values()]
        tidy(ax)
        if others and len(lines) <= _MOST_LABELS:
            legend(ax, lines, list(series))
        if not numeric:
            ax.set_xticks(range(len(words)), words, parse_math=False)
        elif self._curves:
            values = [row[along] for row in self.rows]
            ax.set_xscale("log" if max(values) >= _WIDE * min(values) > 0 else "linear")
        ax.set_xlabel(along, parse_math=False)
        ax.set_ylabel(f"peak of {self._names('y_column')}", parse_math=False)

    @staticmethod
    def _label(row: Mapping[str, Any], names: Sequence[str]) -> str:
        return label({name: row[name] for name in names})

    def _names(self, column: str) -> str:
        return " or ".join(dict.fromkeys(row[column] for row in self.rows if row[column]))


def legend(ax: Any, lines: Sequence[Any], labels: Sequence[str]) -> None:
    """The labels are the user's text, and no mathematics."""
    for text in ax.legend(lines, labels, frameon=False, fontsize="small").get_texts():
        text.set_parse_math(False)
