"""How a dynamic stage starts."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_any, global_max
from firedrake_pf.core.tensors import AXES
from firedrake_pf.heat.nodal import Nodal
from firedrake_pf.problem.prescribed import evaluate

from .body import Body

# At the start a support may be off by this share of the body's size, as round-off leaves it.
_ROUND_OFF = 1e-13


def launch_velocity(body: Body, instant: float) -> NDArray:
    """The stage's initial velocity, or else the present one, as far as the supports allow it.

    instant: a time over which their own velocity is measured.
    """
    unknowns, supports = body.supports.constraints.unknowns, body.supports
    velocity = _given(body) if body.schedule.loading.initial_velocity else None
    if velocity is None:
        velocity = body.state.functions()["velocity"].dat.data_ro

    def displacement(time: float) -> NDArray:
        held = unknowns.prescribed(supports.apply(time, 1.0))
        free = unknowns.of(body.state.u.dat.data_ro + time * velocity)
        return unknowns.displacement(np.where(unknowns.held, held, free))

    return (displacement(instant) - displacement(0.0)) / instant


def check_launch(body: Body) -> None:
    """A jump in a displacement would be an infinite velocity, whose energy the mesh would set."""
    supports, cells = body.supports, body.state.cells
    if body.schedule.loading.initial_velocity:
        _given(body)
    allowed, ends = _ROUND_OFF * np.ptp(cells.bounds(), axis=0).max(), []
    for share in (0.0, 1.0):
        values = supports.apply(0.0, share)
        ends.append((values, [platen.drive()[0] for platen in body.energy.platens]))
    jumps = (np.abs(np.subtract(*pair)) for pair in zip(*ends, strict=True))
    if global_any(cells.comm, max(global_max(cells.comm, x) for x in jumps) > allowed):
        raise InputError(
            "a displacement jumps at the start of a dynamic stage, which is an infinite velocity. "
            "Let it grow from zero with the time, or apply it in a static stage before."
        )


def _given(body: Body) -> NDArray:
    given, cells = body.schedule.loading.initial_velocity, body.state.cells
    assert given is not None
    if callable(given):
        given = {AXES[axis]: partial(_component, given, axis) for axis in range(cells.dim)}
    velocity = np.zeros_like(cells.owned_points)
    for axis, value in given.items():
        if AXES.index(axis) >= cells.dim:
            raise InputError("initial_velocity has a z component, but the mesh is 2D: remove it.")
        nodal = Nodal(f"initial_velocity {axis}", value, cells)
        if nodal.follows_load:
            raise InputError(f"initial_velocity {axis} cannot depend on the load: remove that.")
        velocity[:, AXES.index(axis)] = nodal.at(0.0)
    return velocity


def _component(formula: Any, axis: int, x: Any, load: Any) -> Any:
    return evaluate(formula, x, load)[axis]
