"""Repeats a case with other meshes and steps, and reports how far its answers move."""

import os
from pathlib import Path

from firedrake import COMM_WORLD

from firedrake_pf.case import building
from firedrake_pf.core.checks import positive
from firedrake_pf.core.errors import ConvergenceError, InputError
from firedrake_pf.core.parallel import on_root, warn
from firedrake_pf.output.progress import Progress
from firedrake_pf.output.storage import disk
from firedrake_pf.output.storage.folder import Folder
from firedrake_pf.problem.fracture import Fracture

from .comparison import Comparison, Result, as_csv
from .variations import Variation, variations
from .workers import Job, cores, endings

TABLE, FIGURE = "convergence.csv", "convergence.png"


def converge(
    case: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    quiet: bool = False,
) -> list[Result]:
    """Repeat a case file's run, and return the rows of convergence.csv. Collective.

    Each run has a folder in `out`, for which `resume` and `overwrite` work as in `record`.
    jobs: the runs at a time; by default one for each core. Under MPI all ranks share each run.

    If a run ends early, the others are compared, and then a `ConvergenceError` is raised.
    """
    if resume and overwrite:
        raise InputError("resume and overwrite contradict each other: choose one.")
    if jobs is not None and positive("jobs", jobs) % 1:
        raise InputError(f"jobs must be a whole number, not {jobs}.")
    if jobs not in (None, 1) and COMM_WORLD.size > 1:
        raise InputError("jobs does not work under mpiexec, where all ranks share each run.")
    text, folder = building.read(case), Path(out)
    fracture = building.build(text, case).problem.fracture
    planned = variations(fracture.cohesive)
    on_root(COMM_WORLD, lambda: _prepare(folder, planned, resume, overwrite))

    progress, failures = Progress(shown=COMM_WORLD.rank == 0 and not quiet), {}
    progress.say(f"Running {', '.join(variation.name for variation in planned)}.")
    given = [Job(text, os.fspath(case), os.fspath(out), resume, overwrite, v) for v in planned]
    for job, ending in endings(given, int(jobs or cores())):
        name = job.variation.name
        for message in ending.warnings:
            warn(COMM_WORLD, f"in the run {name}, {message}")
        if ending.failure:
            failures[name] = ending.failure
        progress.say(f"  {name} {'ended early' if ending.failure else 'finished'}")

    finished = [variation for variation in planned if variation.name not in failures]
    results: list[Result] = []
    if planned[0] in finished:
        results, summary = on_root(COMM_WORLD, lambda: _report(folder, planned, finished, fracture))
        progress.say(f"\n{summary}\nFiles: {folder.resolve()}")
    if failures:
        reasons = (f"\n  {v.name}: {failures[v.name]}" for v in planned if v.name in failures)
        raise ConvergenceError(f"these runs ended early, and are not compared:{''.join(reasons)}")
    return results


def _prepare(folder: Path, planned: list[Variation], resume: bool, overwrite: bool) -> None:
    """Refuse at once what any run would refuse later."""
    for variation in planned:
        own = Folder(folder / variation.name)
        try:
            own.claim(resume=resume, overwrite=overwrite)
        finally:
            own.release()
    Folder(folder).remove(TABLE, FIGURE)


def _report(
    folder: Path, planned: list[Variation], finished: list[Variation], fracture: Fracture
) -> tuple[list[Result], str]:
    comparison = Comparison(folder, finished, fracture)
    results = [comparison.results.get(v.name, Result(v.name)) for v in planned]
    disk.write_text(folder / TABLE, as_csv(results))
    comparison.draw(folder / FIGURE)
    return results, comparison.summary()
