"""How each platen moves in the present stage."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import extract_type

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import AXES
from firedrake_pf.fields.cells import Cells
from firedrake_pf.problem.platens import Platen, Tool, by_label
from firedrake_pf.problem.prescribed import Prescribed

from .loads import StageLoads


def tools_of(platens: Sequence[Platen], loads: StageLoads, cells: Cells) -> list[Tool]:
    """Those that act. The others are checked too."""
    schedule, tools = loads.schedule, []
    for label, tables in by_label(platens).items():
        name = f"platen {label!r}"
        spans = sorted(((schedule.span(t, name), t) for t in tables), key=lambda p: p[0].start)
        (span, first), starts = spans[0], [span.start for span, _ in spans]
        face = first.face(label, cells.dim)
        for _, later in spans[1:]:
            own = later.point, later.center, later.friction or None, later.until
            if len(set(starts)) < len(starts) or any(value is not None for value in own):
                raise InputError(
                    f"two platens are called {label!r}: rename one. To move the first otherwise, "
                    "give the second only its name, a later stage, and a displacement or a force."
                )
        if cells.radius is not None and any("x" in t.axes("force") or _moves_x(t) for t in tables):
            raise InputError(f"{name} is a body of revolution, so it cannot move along x.")
        if schedule.now in span:
            begun = [(s.start, table) for s, table in spans if s.start <= schedule.now]
            motions = [_motion(label, i, begun, loads) for i in range(cells.dim)]
            position, force = (
                ufl.as_vector([0 if pair[i] is None else pair[i] for pair in motions])
                for i in (0, 1)
            )
            if extract_type(position + force, ufl.classes.SpatialCoordinate):
                raise InputError(f"{name} is rigid, so its motion cannot depend on the position.")
            free = [i for i, (_, pushed) in enumerate(motions) if pushed is not None]
            origin, constants = partial(loads.displacement_at, span.start), loads.constants
            tools.append(
                Tool(label, face, first.friction, position, force, free, origin, constants)
            )
    return tools


def _moves_x(platen: Platen) -> bool:
    given: list[Any] = [platen.displacement, platen.constant_displacement]
    return any(values.get("x") for values in given)


def _motion(
    label: str, axis: int, tables: list[tuple[int, Platen]], loads: StageLoads
) -> tuple[Any, Any]:
    """Its displacement along one axis, or else the force on it. The other is None."""
    ended, name, position, force = loads.schedule.ended, f"platen {label!r}", None, None
    for stage, table in tables:
        own = {
            key: loads.of(stage).total(name, Prescribed.of(table, key))[axis]
            for key in ("displacement", "force")
        }
        is_new = stage == tables[0][0]
        if AXES[axis] in table.axes("force"):
            if force is not None:
                own["force"] += force
            elif not is_new and stage == loads.schedule.now:  # What held it fades.
                own["force"] += loads.fade * _at(ended[-1].reactions, label, axis)
            position, force = None, own["force"]
        elif is_new or AXES[axis] in table.axes("displacement"):
            start = 0 if is_new else _at(ended[stage - 1].displacements, label, axis)
            position, force = start + own["displacement"], None
    return position, force


def _at(vectors: dict[str, list[float]], label: str, axis: int) -> Any:
    return fd.Constant(vectors.get(label, np.zeros(3))[axis])
