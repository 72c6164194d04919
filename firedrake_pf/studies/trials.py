"""The runs of a fit: each specimen, at each set of values that is tried."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from firedrake import COMM_WORLD
from numpy.typing import NDArray

from firedrake_pf.batch.jobs import BAD_INPUT, CANNOT_WRITE, FINISHED, Job, Outcome
from firedrake_pf.batch.load_curves import load_curve_of
from firedrake_pf.batch.pool import Pool
from firedrake_pf.case import building
from firedrake_pf.convergence.variations import Variation, varied
from firedrake_pf.core.errors import ConvergenceError, InputError
from firedrake_pf.core.parallel import on_root
from firedrake_pf.output.progress import Progress
from firedrake_pf.output.storage import disk
from firedrake_pf.output.storage.folder import HISTORY

from .experiments import Experiment
from .misfit import Target
from .naming import as_csv, folder_name, label
from .search import Stopped
from .uncertainty import weights

RUNS, LOG = "runs", "trials.csv"
# Values are rounded to this many digits, so that a fit which resumes finds the same folders.
_DIGITS = 5
# A curve that ends early has fewer points to miss. It must reach this share of the first's.
_LEAST_REACH = 0.5


class Run(NamedTuple):
    """curve: rows of x and y in the measured units, as far as it came. names: their columns."""

    folder: Path
    outcome: Outcome
    curve: NDArray
    names: tuple[str, str]


class Trials:
    """Nothing is run twice. Its methods are collective, and all ranks get the same answers.

    most: the number of runs at which it raises `Stopped`.
    refusal: why the last values that gave no misfit gave none.
    """

    def __init__(
        self,
        experiments: Sequence[Experiment],
        start: Mapping[str, float],
        folder: Path,
        pool: Pool,
        progress: Progress,
        most: int,
    ) -> None:
        self._experiments, self._start, self._folder = list(experiments), start, folder
        self._pool, self._progress, self.most = pool, progress, most
        self.outcomes: dict[Path, Outcome] = {}
        self._log: dict[tuple[str, int], dict[str, Any]] = {}
        self.refusal = ""
        self._launch([np.zeros(len(start))], [0])
        self.first = self.runs(np.zeros(len(start)))
        self.measured, self._targets = [], []
        for index, run in enumerate(self.first):
            if run.outcome.status == BAD_INPUT and len(run.curve) < 2:
                raise InputError(run.outcome.failure)
            if len(run.curve) < 2:
                raise ConvergenceError(f"the start gives no curve to fit: {run.outcome.failure}")
            # Columns that were left to the default stay those of the first run.
            experiment = self._experiments[index]._replace(x=run.names[0], y=run.names[1])
            self._experiments[index] = experiment
            self.measured.append(experiment.read())
            with experiment.named():
                self._targets.append(Target(self.measured[-1].points, run.curve))
        self.kept = [target.kept for target in self._targets]
        self.curves = np.repeat(np.arange(len(self.kept)), [kept.sum() for kept in self.kept])
        self._least = _LEAST_REACH * self.reach(self._misfit(self.first))
        for experiment, run, count in zip(experiments, self.first, self._least, strict=True):
            if count <= _LEAST_REACH * (len(start) + 1):
                raise InputError(
                    f"{experiment.measured}: the computed curve reaches too few of its points, as "
                    f"it ends at {run.names[0]} = {run.curve[-1, 0]:.4g}. Check the units, and "
                    f"the case's path. {run.outcome.failure}".strip()
                )
        self._least = self._least.clip(len(start) + 1)

    def values(self, point: NDArray) -> dict[str, float]:
        return {
            name: float(f"{start * math.exp(log):.{_DIGITS}g}")
            for (name, start), log in zip(self._start.items(), point, strict=True)
        }

    def misfits(self, points: Sequence[NDArray], seeds: Sequence[int] = ()) -> list[NDArray | None]:
        """seeds: for each point, what to add to the mesh's seed."""
        seeds = seeds or [0] * len(points)
        self._launch(points, seeds)
        return [self._judged(*trial) for trial in zip(points, seeds, strict=True)]

    def runs(self, point: NDArray, seed: int = 0) -> list[Run]:
        """For each measured curve."""
        folders = [self._job(each, point, seed).folder for each in self._experiments]
        return on_root(COMM_WORLD, lambda: list(map(self._read, self._experiments, folders)))

    def reach(self, misfit: NDArray) -> NDArray:
        """How many points of each measured curve are compared."""
        return np.bincount(self.curves, np.isfinite(misfit))

    def _job(self, experiment: Experiment, point: NDArray, seed: int) -> Job:
        text, case, values = experiment.text, experiment.case, experiment.set | self.values(point)
        build = partial(building.build, text, case, values)
        if seed:
            build = partial(varied, text, case, Variation("", "", seed=seed), values)
        name = folder_name(values | experiment.tag | ({"mesh.seed+": seed} if seed else {}))
        columns = tuple(column for column in (experiment.x, experiment.y) if column)
        return Job(build, self._folder / RUNS / name, text, columns=columns)

    def _launch(self, points: Sequence[NDArray], seeds: Sequence[int]) -> None:
        trials = zip(points, seeds, strict=True)
        wanted = (self._job(each, *trial) for trial in trials for each in self._experiments)
        jobs = {job.folder: job for job in wanted if job.folder not in self.outcomes}
        if len(self.outcomes) + len(jobs) > self.most:
            raise Stopped("it has used up its runs. Raise --max-runs, and add --resume")
        if jobs:
            outcomes = self._pool.run(list(jobs.values()), lambda *_: None)
            self.outcomes.update(zip(jobs, outcomes, strict=True))
            # A full disk says nothing about the values.
            if full := [outcome for outcome in outcomes if outcome.status == CANNOT_WRITE]:
                raise OSError(full[0].failure)

    def _read(self, experiment: Experiment, folder: Path) -> Run:
        outcome = self.outcomes[folder]
        if (folder / HISTORY).exists():
            try:
                found = load_curve_of(folder, experiment.x, experiment.y)
            except InputError as error:
                outcome = Outcome(BAD_INPUT, outcome.failure or str(error))
            else:
                # A run that was refused may have left the history of another case in place.
                if found.rows[0].stage == experiment.stages and outcome.status != BAD_INPUT:
                    curve = np.column_stack([found.x, found.y]) * experiment.factors
                    return Run(folder, outcome, curve, (found.x_name, found.y_name))
        return Run(folder, outcome, np.zeros((0, 2)), ("", ""))

    def _misfit(self, runs: Sequence[Run]) -> NDArray:
        pairs = zip(self._targets, runs, strict=True)
        return np.concatenate([target.misfit(run.curve) for target, run in pairs])

    def _judged(self, point: NDArray, seed: int) -> NDArray | None:
        """The steps of a run that ends early are all converged, so they count as far as they go."""
        runs, values = self.runs(point, seed), self.values(point)
        misfit = self._misfit(runs)
        usable = bool((self.reach(misfit) >= self._least).all())
        if (key := (label(values), seed)) not in self._log:
            failures = [run.outcome for run in runs if run.outcome.status != FINISHED]
            message = " ".join(failures[0].failure.split()) if failures else ""
            rms = float(np.linalg.norm(np.nan_to_num(misfit) * weights(misfit, self.curves)))
            if not usable:
                message = message or "its curve ends too early"
                self.refusal = f"With {key[0]}: {message}"
            self._log[key] = values | {
                "other_seed": seed,
                "misfit": rms if usable else math.nan,
                "status": failures[0].status if failures else FINISHED,
                "message": message,
            }
            table = as_csv(list(self._log.values()))
            on_root(COMM_WORLD, lambda: disk.write_text(self._folder / LOG, table))
            said = [f"misfit {rms:.2%}"] * usable + ["on another mesh"] * bool(seed)
            self._progress.say(f"  {key[0]}: {', '.join(said + [message] * bool(message))}")
        return misfit if usable else None
