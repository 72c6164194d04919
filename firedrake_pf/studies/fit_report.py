"""A fit in words and in a figure."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from firedrake_pf.output.figures.plotting import tidy
from firedrake_pf.output.figures.standard import save

from .experiments import Experiment
from .trials import Run, Trials

# A greater misfit, as a share of the peak, is more than the scatter of a test.
_POOR = 0.05
# A warning tells if less than this share of a measured curve is compared.
_MOSTLY = 0.9
_PANELS_IN_A_ROW = 3


def title(rows: Sequence[Any]) -> str:
    return ",   ".join(map(_with_error, rows))


def summary(rows: Sequence[Any], rms: float, count: int, runs: Sequence[Run], folder: Path) -> str:
    lines = [f"\nConverged in {count} runs, with a misfit of {rms:.2%} of the peak."]
    lines += [f"  {_with_error(row)}" for row in rows]
    lines += [f"Best run: {best}" for best in dict.fromkeys(run.folder for run in runs)]
    return "\n".join([*lines, f"Files: {folder.resolve()}"])


def _with_error(row: Any) -> str:
    error = f"± {row.error:.2g}" if math.isfinite(row.error) else "(not determined)"
    return f"{row.parameter} = {row.value:.4g} {error}"


def undetermined(names: Sequence[str]) -> str:
    if len(names) == 1:
        return (
            f"the data do not determine {names[0]}, as the curves hardly change with it. Give it "
            "a value, or add a curve that depends on it."
        )
    return (
        f"the data cannot tell {', '.join(names[:-1])} and {names[-1]} apart: other "
        "values fit as well. Give one of them a value, or add a curve of another specimen."
    )


def cautions(
    given: Sequence[Experiment], trials: Trials, runs: Sequence[Run], misfit: NDArray
) -> Iterator[str]:
    for index, (experiment, run) in enumerate(zip(given, runs, strict=True)):
        own, name = misfit[trials.curves == index], experiment.measured
        for message in run.outcome.warnings:
            yield f"in the best run for {name}, {message}"
        if run.outcome.failure:
            yield f"the best run for {name} counts only as far as it came: {run.outcome.failure}"
        if (reached := int(np.isfinite(own).sum())) < _MOSTLY * len(own):
            yield (
                f"the computed curve reaches only {reached} of the {len(own)} points of {name}, "
                "and the rest are ignored. Lengthen the case's path to fit them too."
            )
        if (rms := math.sqrt(np.nanmean(own**2))) > _POOR:
            yield (
                f"the best curve misses {name} by {rms:.0%} of its peak, so the values may mean "
                "little. Check the factor, the stiffness and the origin in fit.png."
            )


def draw(
    path: Path, heading: str, given: Sequence[Experiment], trials: Trials, runs: Sequence[Run]
) -> None:
    across = min(len(runs), _PANELS_IN_A_ROW)
    down = math.ceil(len(runs) / across)
    figure = Figure(figsize=(3 + 4 * across, 0.6 + 3.8 * down), layout="constrained")
    figure.suptitle(heading, fontsize="medium", parse_math=False, wrap=True)
    for index, run in enumerate(runs):
        ax = figure.add_subplot(down, across, index + 1)
        (points, titles), kept = trials.measured[index], trials.kept[index]
        ax.plot(*points[kept].T, ".", color="0.3", markersize=3.5, label="measured")
        if not kept.all():
            ax.plot(*points[~kept].T, ".", color="0.75", markersize=3.5, label="not compared")
        ax.plot(*trials.first[index].curve.T, "--", color="C0", linewidth=0.9, label="start")
        ax.plot(*run.curve.T, color="C3", linewidth=1.5, label="best")
        ax.set_title(given[index].measured.name, fontsize="medium", parse_math=False)
        ax.set_xlabel(f"{titles[0]}, as {run.names[0]}", parse_math=False)
        ax.set_ylabel(f"{titles[1]}, as {run.names[1]}", parse_math=False)
        ax.legend(frameon=False, fontsize="small")
        tidy(ax)
    save(figure, path)
