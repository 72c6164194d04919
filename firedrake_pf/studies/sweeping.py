"""Runs a case for every combination of some values."""

import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from firedrake import COMM_WORLD

from firedrake_pf.batch.jobs import FINISHED, SELDOM, Job, Outcome
from firedrake_pf.batch.pool import Pool, check_options
from firedrake_pf.batch.study_folder import claimed
from firedrake_pf.case import building, overrides
from firedrake_pf.core.checks import positive
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import on_root, warn
from firedrake_pf.output.progress import Progress

from .naming import folder_name, label
from .sweep_table import COLUMNS, FIGURE, TABLE, SweepTable

_MOST_RUNS = 10_000


def sweep(
    case: str | os.PathLike[str],
    out: str | os.PathLike[str],
    set: Mapping[str, Any],
    *,
    x: str | None = None,
    y: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    fields_every: int | None = None,
    quiet: bool = False,
) -> list[dict[str, Any]]:
    """Run a case file for every combination of values, and return sweep.csv's rows. Collective.

    set: a list of values for each name, as in {"D": [50, 100], "fracture.Gc": 0.08}.
    x, y: the history's columns to draw. `peak` is that of y. By default, those of the load curve.
    jobs: the runs at a time; by default one for each core, or under MPI for each rank.
    fields_every: as in `record`. By default only turning points and the last step have fields.

    A run that fails gives a warning and a `status` other than "finished", and the others go on.
    """
    check_options(resume, overwrite, jobs)
    if fields_every is not None and positive("fields_every", fields_every) % 1:
        raise InputError(f"fields_every must be a whole number, not {fields_every}.")
    text, folder, planned = building.read(case), Path(out), _combinations(set)
    _require_a_valid_one(text, case, planned)
    columns = tuple(name for name in (x, y) if name)
    given = [
        Job(
            partial(building.build, text, os.fspath(case), values),
            folder / folder_name(values),
            text,
            fields_every or SELDOM,
            columns,
        )
        for values in planned
    ]
    progress, table = Progress(shown=COMM_WORLD.rank == 0 and not quiet), SweepTable(planned, x, y)

    def on_end(index: int, outcome: Outcome) -> None:
        row, name = table.add(index, outcome, given[index].folder), label(planned[index])
        table.write(folder)
        progress.say(f"  {name}: {row['status']}")
        for message in outcome.warnings:
            warn(COMM_WORLD, f"in the run with {name}, {message}")
        if row["message"]:
            warn(COMM_WORLD, f"the run with {name}: {row['message']}")

    with claimed(folder, [job.folder for job in given], (TABLE, FIGURE), resume, overwrite):
        on_root(COMM_WORLD, lambda: table.write(folder))
        progress.say(f"Sweeping {len(given)} run(s).")
        Pool(jobs, len(given)).run(given, on_end)
        on_root(COMM_WORLD, lambda: table.draw(folder))
    progress.say(f"\n{table.summary()}\nFiles: {folder.resolve()}")
    return COMM_WORLD.bcast(table.rows)


def failed(rows: Sequence[Mapping[str, Any]]) -> int:
    return sum(row["status"] != FINISHED for row in rows)


def _combinations(given: Mapping[str, Any]) -> list[dict[str, Any]]:
    lists = {
        name: values if isinstance(values, list) else [values]
        for name, values in overrides.plain(given).items()
    }
    if not lists:
        raise InputError("a sweep needs values to go through, as in --set D=50,100,200.")
    for name, values in lists.items():
        if name in COLUMNS:
            raise InputError(f"{TABLE} has its own column {name}. Set parameters.{name} instead.")
        if not values:
            raise InputError(f"{name} has no values: give it some.")
        twice, count = Counter(label({name: value}) for value in values).most_common(1)[0]
        if count > 1:
            raise InputError(f"{twice} is given twice: remove one.")
    if (count := math.prod(map(len, lists.values()))) > _MOST_RUNS:
        raise InputError(f"these values make {count} runs. Give at most {_MOST_RUNS} at a time.")
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def _require_a_valid_one(
    text: str, case: str | os.PathLike[str], planned: Sequence[Mapping[str, Any]]
) -> None:
    """A fault that all runs share, such as a misspelt name, is refused before anything starts."""
    faults = []
    for values in planned:
        try:
            building.require_valid(text, case, values)
            return
        except InputError as error:
            faults.append(str(error))
    raise InputError(faults[0])
