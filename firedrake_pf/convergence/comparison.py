"""Compares the runs of a case with the first: in a table, in words and in a figure."""

import csv
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from firedrake_pf.batch.load_curves import load_curve_of
from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.output.curves import column, of_stage
from firedrake_pf.output.figures import plotting
from firedrake_pf.output.figures.standard import save
from firedrake_pf.output.picture import Picture
from firedrake_pf.output.storage import fields, history
from firedrake_pf.output.storage.folder import HISTORY
from firedrake_pf.problem.fracture import Fracture
from firedrake_pf.stepping.records import Row

from .variations import Variation

# Nodes above this damage are in a crack. A cohesive crack loses most of its traction long before 1.
_IN_CRACK, _IN_COHESIVE_CRACK = 0.9, 0.5
_FIRST = {"color": "k", "zorder": 3}


@dataclass(frozen=True)
class Result:
    """A row of convergence.csv. A run that ended early has NaN.

    peak: the greatest force, in magnitude. surface_energy: at the last step.
    path_distance: the furthest that its cracks and the first run's are from each other.
    """

    run: str
    peak: float = math.nan
    surface_energy: float = math.nan
    path_distance: float = math.nan


@dataclass(frozen=True, eq=False)
class _Run:
    variation: Variation
    rows: list[Row]
    picture: Picture
    path: NDArray


def middle_of_cracks(points: NDArray, length: float) -> NDArray:
    """Moves each broken node to the mean of those near it, so that the band's width drops out."""
    near = tree_of(points).query_ball_point(points, length)
    return np.reshape([points[some].mean(0) for some in near], points.shape)


def path_distance(one: NDArray, other: NDArray) -> float:
    """Hausdorff's distance. It is infinite if only one run has a crack."""
    pairs = ((one, other), (other, one))
    return float(max(tree_of(a).query(b)[0].max(initial=0) for a, b in pairs))


class Comparison:
    """Compares the variations that finished. The first is the case as it was given."""

    def __init__(self, folder: Path, finished: Sequence[Variation], fracture: Fracture) -> None:
        self._length = fracture.length
        self._runs = [self._read(folder / v.name, v, fracture) for v in finished]
        first = self._runs[0]
        curve = load_curve_of(folder / first.variation.name)
        self._x, self._y = curve.x_name, curve.y_name
        self.results = {
            run.variation.name: Result(
                run.variation.name,
                float(np.abs(column(run.rows, self._y)[1]).max()),
                run.rows[-1].surface_energy,
                path_distance(first.path, run.path),
            )
            for run in self._runs
        }

    @staticmethod
    def _read(folder: Path, variation: Variation, fracture: Fracture) -> _Run:
        rows = of_stage(history.read(folder / HISTORY))
        picture = fields.read_step(folder, fields.find_steps(folder)[rows[-1].step])
        broken = picture.fields["damage"] > (_IN_COHESIVE_CRACK if fracture.cohesive else _IN_CRACK)
        path = middle_of_cracks(picture.points[broken], variation.length * fracture.length)
        return _Run(variation, rows, picture, path)

    def summary(self) -> str:
        first, *others = self.results.values()
        lines = [f"{'run':16}{'peak':>12}{'':9}{'surface energy':>15}{'':9}{'path':>10}"]
        changes = np.array([self._changes(first, result) for result in self.results.values()])
        for result, (peak, surface, path) in zip(self.results.values(), changes, strict=True):
            lines.append(
                f"{result.run:16}{result.peak:12.5g}{peak:+9.2%}{result.surface_energy:15.5g}"
                f"{surface:+9.2%}{result.path_distance:10.3g} = {path:.2f}ε"
            )
        peak, surface, path = np.ptp(changes, axis=0)
        lines += [
            "",
            f"Peak of {self._y}: {first.peak:.5g}, with a spread of {peak:.2%}.",
            f"Surface energy: {first.surface_energy:.5g}, with a spread of {surface:.2%}.",
            f"Path: within {path * self._length:.3g}, which is {path:.2f}ε.",
        ]
        if others:
            causes = [self._runs[1 + i].variation.cause for i in np.abs(changes[1:]).argmax(0)]
            line = "The peak is limited by {}, the surface energy by {}, and the path by {}."
            lines.append(line.format(*causes))
        seeded = [run.picture.points for run in self._runs if run.variation.seed]
        if seeded and all(np.array_equal(x, self._runs[0].picture.points) for x in seeded):
            lines.append("The seeds all gave the same mesh, as nothing refined it. Try another.")
        return "\n".join(lines)

    def _changes(self, first: Result, result: Result) -> tuple[float, float, float]:
        """Return the relative changes in peak and surface energy, and the path's distance in ε."""

        def share(key: str) -> float:
            ours, theirs = getattr(result, key), getattr(first, key)
            return (ours - theirs) / (theirs or ours or 1.0)

        return share("peak"), share("surface_energy"), result.path_distance / self._length

    def draw(self, path: Path) -> None:
        figure, first = Figure(figsize=(11, 4.6), layout="constrained"), self._runs[0]
        curves = figure.add_subplot(121)
        cracks = figure.add_subplot(122, projection="3d" if first.picture.dim == 3 else None)
        plotting.outline(cracks, first.picture)
        for index, run in enumerate(self._runs):
            style: dict[str, Any] = {"color": f"C{index - 1}"} if index else _FIRST
            name = run.variation.name
            plotting.load_curve(
                curves, run.rows, x=self._x, y=self._y, marker="", label=name, **style
            )
            cracks.plot(*run.path.T, linestyle="", marker=".", markersize=2, **style)
        everywhere = np.vstack([run.path for run in self._runs])
        if len(everywhere) and first.picture.dim == 2:
            margin = 0.1 * np.ptp(everywhere, axis=0).max() + 5 * self._length
            low = np.maximum(everywhere.min(0) - margin, first.picture.points.min(0))
            high = np.minimum(everywhere.max(0) + margin, first.picture.points.max(0))
            cracks.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        cracks.set(title="cracks at the last step", xlabel="x", ylabel="y")
        curves.legend(frameon=False, fontsize="small")
        save(figure, path)


def as_csv(results: Sequence[Result]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, vars(results[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(map(vars, results))
    return text.getvalue()
