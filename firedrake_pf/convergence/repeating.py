"""Repeats a case with other meshes and steps, and reports how far its answers move."""

import os
from functools import partial
from pathlib import Path

from firedrake import COMM_WORLD

from firedrake_pf.batch.jobs import Job, Outcome
from firedrake_pf.batch.pool import Pool, check_options
from firedrake_pf.batch.study_folder import claimed
from firedrake_pf.case import building, overrides
from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.parallel import on_root, warn
from firedrake_pf.output.progress import Progress
from firedrake_pf.output.storage import disk
from firedrake_pf.problem.fracture import Fracture

from .comparison import Comparison, Result, as_csv
from .variations import Variation, variations, varied

TABLE, FIGURE = "convergence.csv", "convergence.png"


def converge(
    case: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    quiet: bool = False,
    set: overrides.Overrides | None = None,
) -> list[Result]:
    """Repeat a case file's run, and return the rows of convergence.csv. Collective.

    Each run has a folder in `out`, for which `resume` and `overwrite` work as in `record`.
    jobs: the runs at a time; by default one for each core, or under MPI for each rank.
    set: as in `load_case`.

    If a run ends early, the others are compared, and then a `ConvergenceError` is raised.
    """
    check_options(resume, overwrite, jobs)
    text, folder, values = building.read(case), Path(out), overrides.plain(set)
    fracture = building.build(text, case, values).problem.fracture
    planned = variations(fracture.cohesive)
    # The slowest runs are the last ones. Started first, they leave no core idle at the end.
    order = planned[::-1]
    given = [
        Job(partial(varied, text, Path(case), v, values), folder / v.name, text) for v in order
    ]
    progress = Progress(shown=COMM_WORLD.rank == 0 and not quiet)

    def on_end(index: int, outcome: Outcome) -> None:
        for message in outcome.warnings:
            warn(COMM_WORLD, f"in the run {order[index].name}, {message}")
        progress.say(f"  {order[index].name} {'ended early' if outcome.failure else 'finished'}")

    with claimed(folder, [job.folder for job in given], (TABLE, FIGURE), resume, overwrite):
        progress.say(f"Running {', '.join(variation.name for variation in planned)}.")
        outcomes = Pool(jobs, len(given)).run(given, on_end)
    failures = {v.name: o.failure for v, o in zip(order, outcomes, strict=True) if o.failure}

    finished = [variation for variation in planned if variation.name not in failures]
    results: list[Result] = []
    if planned[0] in finished:
        results, summary = on_root(COMM_WORLD, lambda: _report(folder, planned, finished, fracture))
        progress.say(f"\n{summary}\nFiles: {folder.resolve()}")
    if failures:
        reasons = (f"\n  {v.name}: {failures[v.name]}" for v in planned if v.name in failures)
        raise ConvergenceError(f"these runs ended early, and are not compared:{''.join(reasons)}")
    return results


def _report(
    folder: Path, planned: list[Variation], finished: list[Variation], fracture: Fracture
) -> tuple[list[Result], str]:
    comparison = Comparison(folder, finished, fracture)
    results = [comparison.results.get(v.name, Result(v.name)) for v in planned]
    disk.write_text(folder / TABLE, as_csv(results))
    comparison.draw(folder / FIGURE)
    return results, comparison.summary()
