"""Finds the values with which a case follows measured curves."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias, TypeVar

import numpy as np
from firedrake import COMM_WORLD
from numpy.typing import NDArray

from firedrake_pf.batch.pool import Pool, check_options
from firedrake_pf.batch.study_folder import claimed
from firedrake_pf.case import building
from firedrake_pf.case.overrides import Overrides
from firedrake_pf.core.checks import positive
from firedrake_pf.core.errors import ConvergenceError, InputError
from firedrake_pf.core.parallel import on_root, warn
from firedrake_pf.output.measured import Choice
from firedrake_pf.output.progress import Progress
from firedrake_pf.output.storage import disk

from . import fit_report
from .experiments import Experiment, experiments, starting_values
from .naming import as_csv, label
from .search import DIFFERENCE, search
from .trials import LOG, RUNS, Trials
from .uncertainty import LinearModel

T = TypeVar("T")
ForEach: TypeAlias = T | Sequence[T]
FilePath = str | os.PathLike[str]

TABLE, FIGURE = "fit.csv", "fit.png"
# By default a fit may take this many steps, each of a run and one more for each value.
_MOST_STEPS = 12
# The best values are tried on other meshes, and this far along the least certain direction.
_OTHER_SEEDS, _PROBE = (1, 2), 0.2
_CHECKS = len(_OTHER_SEEDS) + 1


@dataclass(frozen=True)
class Fitted:
    """A row of fit.csv. error: one standard deviation, or inf if the curves do not determine it."""

    parameter: str
    value: float
    error: float


def fit(
    case: ForEach[FilePath],
    out: FilePath,
    measured: ForEach[FilePath],
    vary: ForEach[str],
    *,
    x: ForEach[str | None] = None,
    y: ForEach[str | None] = None,
    factor: ForEach[float] = 1.0,
    x_factor: ForEach[float] = 1.0,
    measured_x: ForEach[Choice] = None,
    measured_y: ForEach[Choice] = None,
    set: ForEach[Overrides | None] = None,
    max_runs: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    quiet: bool = False,
) -> list[Fitted]:
    """Fit a case file to one or several measured curves, and return fit.csv's rows. Collective.

    vary: the parameters or keys to find. Each starts from the case's value, and keeps its sign.
    x, y: the history's columns that were measured. `x_factor` and `factor` multiply them.
    measured_x, measured_y: the file's columns, by heading or by number from 1.
    set: as in `load_case`.

    `case` and the keywords from `x` to `set` take one value, or a list with one for each curve.
    A fit that does not converge raises `ConvergenceError`, and its runs are kept for `resume`.
    """
    check_options(resume, overwrite, jobs)
    given = experiments(
        measured,
        case=case,
        x=x,
        y=y,
        factor=factor,
        x_factor=x_factor,
        measured_x=measured_x,
        measured_y=measured_y,
        set=set,
    )
    start, folder = starting_values(vary, given), Path(out)
    given = [_validated(experiment, start) for experiment in given]
    specimens = len({(each.case, label(each.set)) for each in given})
    least, usual = ((steps * (len(start) + 1) + _CHECKS) * specimens for steps in (1, _MOST_STEPS))
    if max_runs is not None and (positive("max_runs", max_runs) % 1):
        raise InputError(f"max_runs must be a whole number, not {max_runs}.")
    most, progress = int(max_runs or usual), Progress(shown=COMM_WORLD.rank == 0 and not quiet)
    if most < specimens:
        raise InputError(f"max_runs is {most}, but even a perfect start needs {least} runs.")

    earlier = on_root(COMM_WORLD, lambda: [p for p in (folder / RUNS).glob("*") if p.is_dir()])
    with claimed(folder, earlier, (TABLE, FIGURE, LOG), resume, overwrite):
        progress.say(f"Fitting {', '.join(start)}, in at most {most} runs.")
        pool = Pool(jobs, len(start) * specimens)
        trials = Trials(
            given, start, folder, pool, progress, max(most - _CHECKS * specimens, specimens)
        )
        point, model, reason = search(trials.misfits, list(start), trials.curves)
        rows: list[Fitted] = []
        if model:
            trials.most = most
            rows, reason = _concluded(trials, point, model)
        runs, values = trials.runs(point), trials.values(point)
        title = fit_report.title(rows) if rows else f"Not converged. Best so far: {label(values)}"
        on_root(COMM_WORLD, lambda: fit_report.draw(folder / FIGURE, title, given, trials, runs))
        if not rows:
            raise ConvergenceError(
                f"the fit stopped after {len(trials.outcomes)} runs, as {reason.rstrip('.')}.\n"
                f"The best values so far, which are no result, are {label(values)}. "
                f"{folder / LOG} lists all that were tried."
            )
        on_root(COMM_WORLD, lambda: disk.write_text(folder / TABLE, as_csv([*map(vars, rows)])))
    (misfit,) = trials.misfits([point])
    assert misfit is not None and model
    for message in fit_report.cautions(given, trials, runs, misfit):
        warn(COMM_WORLD, message)
    progress.say(fit_report.summary(rows, model.rms, len(trials.outcomes), runs, folder))
    return rows


def _validated(experiment: Experiment, start: dict[str, float]) -> Experiment:
    simulation = building.require_valid(experiment.text, experiment.case, experiment.set | start)
    return experiment._replace(stages=len(simulation.stages))


def _concluded(trials: Trials, point: NDArray, model: LinearModel) -> tuple[list[Fitted], str]:
    """The values with their errors, or else why the search did not end at a minimum."""
    refusal, values = trials.refusal, trials.values(point)
    # Back towards the start, where the values are known to give a curve.
    move = _PROBE * model.weakest * (-1 if model.weakest @ point > 0 else 1)
    probed, *seeded = trials.misfits(
        [point + move, *[point] * len(_OTHER_SEEDS)], [0, *_OTHER_SEEDS]
    )
    model = model if probed is None else model.corrected(move, probed)
    others = [misfit for misfit in seeded if misfit is not None]
    covariance = model.covariance(others)
    errors, groups = np.sqrt(covariance.diagonal()), model.undetermined(covariance)
    if not model.jacobian.any():
        return [], f"the curves do not change with {' or '.join(values)} near these values"
    if (np.abs(model.step) > np.maximum(errors / 2, DIFFERENCE)).any():
        better = label(trials.values(point + model.step.clip(-1, 1)))
        return (
            [],
            f"the curves ask for {better}, but no step that way fits better. {refusal}".strip(),
        )
    if not others:
        warn(COMM_WORLD, "no other mesh gave a curve, so the errors leave out the mesh's share.")
    # The search ends short of the minimum by its last step.
    errors, names = np.hypot(errors, model.step), list(values)
    for group in groups:
        errors[group] = math.inf
        warn(COMM_WORLD, fit_report.undetermined([names[i] for i in group]))
    pairs = zip(values.items(), errors, strict=True)
    return [Fitted(name, value, abs(value) * float(error)) for (name, value), error in pairs], ""
