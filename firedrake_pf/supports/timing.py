"""Which boundaries act in the present stage, and what later ones have taken from earlier ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_any
from firedrake_pf.core.tensors import AXES
from firedrake_pf.fields.cells import Cells
from firedrake_pf.problem.boundaries import Boundary
from firedrake_pf.problem.prescribed import axes_of
from firedrake_pf.problem.schedule import Schedule

from .places import Place

_FORCES = ("force", "constant_force", "traction", "constant_traction")


@dataclass(frozen=True, eq=False)
class Acting:
    """A boundary that acts. Arrays flag components, by owned node and axis.

    stage: the one in which it began.
    held: those that it still prescribes.
    replaced: those that a later stage prescribes, where its forces no longer act. None if none.
    freed: whether a force of the present stage has taken the place of some of its displacements.
    """

    boundary: Boundary
    place: Place
    stage: int
    held: NDArray
    replaced: NDArray | None
    freed: bool


def acting_among(
    places: Sequence[tuple[Boundary, Place]], schedule: Schedule, cells: Cells
) -> list[Acting]:
    """A later displacement replaces a condition node by node. A later force replaces a displacement
    only if it covers all of its place, or it would free the corners of its neighbours."""
    begun = []
    for boundary, place in places:
        span = schedule.span(boundary, f"boundary {place.label!r}")
        if boundary.symmetry and span.start:
            raise InputError(f"boundary {place.label!r}: a plane of symmetry has no later stage.")
        if span.start <= schedule.now:
            held = np.isin(range(cells.dim), boundary.held_axes(cells.dim))
            begun.append((boundary, place, span, np.outer(place.nodes, held)))

    found = []
    for boundary, place, span, held in begun:
        if schedule.now not in span:
            continue
        replaced, freed, just_now = np.zeros_like(held), np.zeros(cells.dim, dtype=bool), False
        for later, its_place, its_span, its_held in begun:
            if its_span.start > span.start:
                replaced |= its_held & place.nodes[:, None]
                if not global_any(cells.comm, place.nodes & ~its_place.nodes):
                    pushed = set().union(*(axes_of(getattr(later, key)) for key in _FORCES))
                    freed |= [axis in pushed for axis in AXES[: cells.dim]]
                    just_now |= bool(pushed) and its_span.start == schedule.now
        any_replaced = replaced if global_any(cells.comm, replaced) else None
        left = held & ~replaced & ~freed
        found.append(Acting(boundary, place, span.start, left, any_replaced, just_now))
    return found
