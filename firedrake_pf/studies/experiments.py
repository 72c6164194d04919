"""What a fit is given: measured curves, the specimen of each, and the values to start from."""

import os
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from firedrake import COMM_WORLD

from firedrake_pf.case import building, overrides
from firedrake_pf.case.tables import NUMBER, checked
from firedrake_pf.core.checks import finite
from firedrake_pf.core.errors import InputError, within
from firedrake_pf.core.parallel import on_root
from firedrake_pf.output.exports import read_export
from firedrake_pf.output.measured import Choice, Measured, measured_curve


class Experiment(NamedTuple):
    """A measured curve, and how to compute it.

    tag: tells its runs from those of the other case files, if there are any.
    stages: how many the case has. The curve is that of the last.
    """

    measured: Path
    chosen: tuple[Choice, Choice]
    case: Path
    text: str
    set: dict[str, Any]
    x: str | None
    y: str | None
    factors: tuple[float, float]
    tag: dict[str, int]
    stages: int = 1

    def named(self) -> AbstractContextManager[None]:
        return within(str(self.measured))

    def read(self) -> Measured:
        """Collective."""
        names = self.x or "", self.y or ""
        points, titles = on_root(
            COMM_WORLD, lambda: measured_curve(self.measured, names, self.chosen)
        )
        points = points[np.isfinite(points).all(1)]
        if len(points) < 3 or not np.ptp(points, axis=0).all():
            raise InputError(f"{self.measured} holds no curve of {titles[1]} against {titles[0]}.")
        return Measured(points, titles)


def experiments(measured: Any, **options: Any) -> list[Experiment]:
    """Each option is one value for all curves, or a list with one for each. Collective."""
    files = _listed(measured)
    if not files:
        raise InputError("a fit needs a measured curve.")
    lists = {key: _listed(value) for key, value in options.items()}
    for key, values in lists.items():
        if len(values) not in (1, len(files)):
            raise InputError(
                f"{key} is given {len(values)} times, for {len(files)} measured curve(s). Give it "
                "once for all, or once for each."
            )
    cases, found = list(dict.fromkeys(map(Path, lists["case"]))), []
    for index, file in enumerate(files):
        own = {key: values[index % len(values)] for key, values in lists.items()}
        case = Path(own["case"])
        experiment = Experiment(
            Path(file),
            (own["measured_x"], own["measured_y"]),
            case,
            building.read(case),
            overrides.plain(own["set"]),
            own["x"],
            own["y"],
            (finite("x_factor", own["x_factor"]), finite("factor", own["factor"])),
            {"case#": cases.index(case) + 1} if len(cases) > 1 else {},
        )
        _check_file(experiment)
        found.append(experiment)
    return found


def starting_values(vary: str | Sequence[str], given: Sequence[Experiment]) -> dict[str, float]:
    """Those of the first curve's specimen."""
    names, first = _listed(vary), given[0]
    if not names or len(set(names)) < len(names):
        raise InputError(f"vary needs one or more different names, not {names}.")
    for name in names:
        if any(each.set.get(name) != first.set.get(name) for each in given):
            raise InputError(f"all curves share {name}, so set only one value to start from.")
    with building.only_read(first.text, first.case, first.set) as case:
        return {name: _start(case, name) for name in names}


def _start(case: dict[str, Any], name: str) -> float:
    with within(f"cannot vary {name}"):
        value = overrides.value_of(case, name)
        if value is None:
            raise InputError(
                f"the case gives no such value. Check the name, or start it with --set {name}=..."
            )
        if not (start := checked({"it": value}, {"it": NUMBER})["it"]):
            raise InputError(
                f"a fit multiplies it, so it cannot start from 0. Start it with --set {name}=..."
            )
    return start


def _check_file(experiment: Experiment) -> None:
    """Before any run. Without the computed columns' names, the file's cannot be chosen yet."""
    if experiment.x and experiment.y:
        experiment.read()
    else:
        on_root(COMM_WORLD, lambda: read_export(experiment.measured).columns)


def _listed(value: Any) -> list[Any]:
    one = value is None or isinstance(value, str | os.PathLike | Mapping) or np.isscalar(value)
    return [value] if one else list(value)
