"""Puts the initial cracks into a state."""

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.neighbours import Balls
from firedrake_pf.core.parallel import global_any
from firedrake_pf.core.tensors import dyad, leading_direction, unit
from firedrake_pf.cuts.crossing import break_cells, fit_given_cuts
from firedrake_pf.cuts.ridges import keep_ridges
from firedrake_pf.fields.cells import Cells
from firedrake_pf.fields.given_field import GivenField
from firedrake_pf.fields.state import State
from firedrake_pf.problem.cracks import Crack
from firedrake_pf.problem.fracture import Fracture
from firedrake_pf.problem.patches import Patches


def seed_cracks(state: State, cracks: Sequence[Crack], initial_d: Any, fracture: Fracture) -> None:
    points = state.cells.owned_points
    s, n = np.zeros(len(points)), state.n.dat.data_ro.copy()
    if cracks:
        cracks = _as_resolved(cracks, state.cells)
        patches = Patches([patch for crack in cracks for patch in crack.patches])
        n = patches.normals[patches.nearest(points, tie=1e-9 * fracture.length)[1]]
    if initial_d is not None:
        field = GivenField(initial_d, state.cells)
        s, n = _given_field(field, state, n)
        if not fracture.frozen:
            keep_ridges(field, state, s, n, fracture)
    for number, broken in enumerate(break_cells(cracks, state, fracture.unlocked), start=1):
        crack = cracks[number - 1]
        if not global_any(state.comm, broken):
            raise InputError(
                f"crack {number}, from {crack.points[0].tolist()}, crosses no cell: it is outside "
                f"the body, which spans {state.cells.bounds().tolist()}, or shorter than a cell. "
                "Move it, or refine the mesh."
            )
        s[broken] = 1
    if fracture.non_negative:
        n = np.where(n.sum(1, keepdims=True) < 0, -n, n)
        if global_any(state.comm, n[s > 0] < -1e-9):
            raise InputError(
                "non_negative forbids an initial crack whose normal has components of both signs."
            )
        n = unit(np.maximum(n, 0))
    state.s.dat.data_wo[:] = s
    state.turn(n)
    fit_given_cuts(state)


def _as_resolved(cracks: Sequence[Crack], cells: Cells) -> list[Crack]:
    """The cracks without jags that are finer than the cells along them, whose normals would turn
    the cuts away from the crack's course."""
    balls = Balls.around(cells.points[cells.nodes])
    own = [cells.sizes[np.unique(balls.pairs(crack.points, 0.0)[1])] for crack in cracks]
    sizes = map(np.concatenate, zip(*cells.comm.allgather(own), strict=True))
    return [
        crack.at_resolution(float(np.median(along))) if len(along) else crack
        for crack, along in zip(cracks, sizes, strict=True)
    ]


def _given_field(field: GivenField, state: State, elsewhere: NDArray) -> tuple[NDArray, NDArray]:
    d = fd.Function(state.u.function_space()).interpolate(field.expression)
    s = np.linalg.norm(d.dat.data_ro, axis=1)
    if global_any(state.comm, ~(s <= 1 + 1e-9)):
        raise InputError("initial_d must be finite, with |d| ≤ 1 at every node.")
    # Intact nodes take their neighbours' normal, as it enters the cells that they share.
    cells = state.cells
    around = cells.sum_corners(cells.mean(dyad(d.dat.data_ro_with_halos))[:, None])
    n = np.where(np.any(around, axis=2, keepdims=True).any(1), leading_direction(around), elsewhere)
    damaged = s > 1e-100
    n[damaged] = d.dat.data_ro[damaged] / s[damaged, None]
    return np.minimum(s, 1), n
