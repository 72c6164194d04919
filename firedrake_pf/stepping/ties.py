"""Detects a tie: a place that was as near to cracking as the one that cracked and unloaded it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.core.parallel import global_any
from firedrake_pf.fields.cells import Cells
from firedrake_pf.fields.state import Values
from firedrake_pf.solvers.krylov import LinearSolver
from firedrake_pf.solvers.options import Options

from .body import Body

# A crack has run through the nodes whose damage rose by this much in one step.
_RAN = 0.5
# A peak of the driving force within this many ε of a new crack is where that crack started.
_NEAR = 3.0
# Another peak counts as unloaded by the crack once its driving force has fallen to this share.
_UNLOADED = 0.5
# The mesh changes a driving force by about this share, so two peaks that are closer than this tie.
_TIE = 0.02
_SOLVER = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-7, "ksp_atol": 0}


class Tie(NamedTuple):
    """Where a crack ran, the place it unloaded, and the share by which that was driven less."""

    ran: NDArray
    lost: NDArray
    margin: float


def tie_options(comm: Any, chosen: Mapping[str, Any]) -> Options:
    """Read the options at once, so that they are checked and count as used even with no jump."""
    (options := Options("ties_", _SOLVER, chosen)).configure(fd.PETSc.KSP().create(comm))
    return options


def tie_in_jump(body: Body, before: Values, options: Options) -> Tie | None:
    """Compares the peaks of the driving force before a step. The same on all ranks."""
    state, comm, points = body.state, body.state.comm, body.state.cells.owned_points
    ran = state.s.dat.data_ro - before["s"] > _RAN
    if not global_any(comm, ran):
        return None
    force, after = _DrivingForce(body, options), state.save()
    try:
        now, then = force.of(after), force.of(before)
    except ConvergenceError:  # Refinement can leave the earlier state with an inverted cell.
        return None
    finally:
        _load(body, after)

    peaks = _peaks(state.cells, then)
    cracked, places, then, now = (
        np.concatenate(comm.allgather(x))
        for x in (points[ran], points[peaks], then[peaks], now[peaks])
    )
    started = tree_of(cracked).query(places)[0] < _NEAR * body.fracture.length
    lost = ~started & (now < _UNLOADED * then)
    winner, loser = (np.where(some, then, -np.inf).argmax() for some in (started, lost))
    if not (started.any() and lost.any() and then[winner] > 0):
        return None
    margin = 1 - then[loser] / then[winner]
    return Tie(places[winner], places[loser], margin) if abs(margin) < _TIE else None


class _DrivingForce:
    """The energy that more damage would release, over what resists it, as a mean over about ε.
    Unlike a value in one cell, that mean is finite at a tip, and hardly depends on the mesh."""

    def __init__(self, body: Body, options: Options) -> None:
        self._body, energy, space = body, body.energy, body.state.cells.nodal_space
        test, trial = fd.TestFunction(space), fd.TrialFunction(space)
        gradients = ufl.inner(ufl.grad(test), ufl.grad(trial))
        smoothing = energy.domain.integral(lambda part: test * trial + part.length**2 * gradients)
        # The assembler owns the matrix's values, so it must outlive the solves.
        self._smoothing = Assembler(smoothing, symmetric=True)
        self._matrix = self._smoothing.matrix(1 / body.fracture.length**body.state.dim)
        self._solver = LinearSolver("the driving force", self._matrix, options, 1e-5)
        slope = energy.law.initial_slope(energy.domain.d)
        self._density = energy.domain.critical_means(
            lambda part: slope * part.g * (part.W - part.broken.least)
        )

    def of(self, values: Values) -> NDArray:
        """Load `values` into the body, and return the driving force at the owned nodes."""
        body, cells = self._body, self._body.state.cells
        _load(body, values)
        density = self._density.array() * ~body.supports.protected
        x, b = self._matrix.createVecs()
        volumes = cells.contents / body.fracture.length**cells.dim
        b.array[:] = cells.sum_corners((density * volumes)[:, None]) / (cells.dim + 1)
        self._solver.solve(b, x)
        return x.array_r.copy()


def _load(body: Body, values: Values) -> None:
    body.state.load(values)
    body.energy.forget()


def _peaks(cells: Cells, nodal: NDArray) -> NDArray:
    """Whether no neighbour of each owned node has a greater value."""
    corners = cells.with_halos(nodal)[cells.nodes]
    return cells.sum_corners(1.0 * (corners < corners.max(1, keepdims=True))) == 0
