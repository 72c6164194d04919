"""Newton's method on u and s together, in a trust region."""

from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

from firedrake_pf.core.parallel import global_any, global_max, global_min
from firedrake_pf.discrete.assembly import eliminate

from .damage import DamageSolver
from .direct import Factorisation
from .displacement import DisplacementSolver

# Cuts and bounds spoil the quadratic model before more exact solves would pay.
_REDUCTION, _MOST_ITERATIONS = 0.07, 20
# Where C is too large to factorise, CG inverts it this well.
_INNER_REDUCTION = 1e-3
# Nearer than this to a bound, s is held there.
_AT_BOUND = 1e-9


class Move(NamedTuple):
    """The largest change in s, whether the radius set it, and the residual that it started from."""

    size: float
    limited: bool
    residual: float


class MonolithicNewton:
    """Starts where s is at its minimum, and eliminates it. That leaves the Hessian K − Bᵀ C⁻¹ B in
    u, with B the mixed derivative and C the Hessian in s. Unless a crack is about to grow it is
    near K, so the displacement's preconditioner serves. While a crack runs it is indefinite, and
    Steihaug's CG then follows the negative curvature to the edge of the region.

    With a strength or a pressure field, C is an upper bound, which only shortens the step.
    """

    def __init__(self, displacement: DisplacementSolver, damage: DamageSolver) -> None:
        self._displacement, self._damage = displacement, damage
        self._state = state = displacement.state
        test = fd.TestFunction(state.s.function_space())
        gradient = ufl.derivative(displacement.energy.total, state.s, test)
        self._coupling = displacement.tangent.coupling(gradient)
        direct = displacement.tangent.direct
        self._inverse = Factorisation(state.comm, 1) if direct else _Iteration(state.comm)

    def move(self, radius: float, bounds: tuple[NDArray, NDArray]) -> Move | None:
        """Change s by at most `radius`, and u with it. None if there is nowhere to go."""
        state, displacement = self._state, self._displacement
        s, (low, high) = state.s.dat.data_ro.copy(), bounds
        free = (low + _AT_BOUND < s) & (s < high - _AT_BOUND)
        if not global_any(state.comm, free):
            return None
        (curvature, scale), weights = self._damage.last_hessian(), self._damage.weights(s)
        eliminate(curvature, np.flatnonzero(~free))
        if not self._inverse.factorise(curvature):
            return None
        with displacement.linearised() as (residual, preconditioner):
            norm = residual.norm()
            dx, ds, limited = self._steihaug(
                -residual, preconditioner, free, scale, radius / weights
            )
        if not (size := global_max(state.comm, weights * np.abs(ds))) > 0:
            return None
        state.s.dat.data_wo[:] = np.clip(s + ds, low, high)
        displacement.shift_by(dx)
        return Move(size, limited, norm)

    def _steihaug(
        self, left: Any, preconditioner: Any, free: NDArray, scale: float, radius: ArrayLike
    ) -> tuple[NDArray, NDArray, bool]:
        """The changes in x and in s, and whether they end at the radius."""
        tangent, comm = self._displacement.tangent, self._state.comm
        B = self._coupling()
        direction, product, smoothed = (left.duplicate() for _ in range(3))
        following, weights = B.createVecLeft(), -scale / tangent.scale * free
        dx, ds, first, last = np.zeros(left.local_size), np.zeros(len(free)), 0.0, np.inf
        for count in range(1, _MOST_ITERATIONS + 1):
            preconditioner.apply(left, smoothed)
            square = left.dot(smoothed)
            first = first or square
            if count == _MOST_ITERATIONS or not 0 < _REDUCTION**2 * first < square < np.inf:
                # About half of these iterations are the price of the coupling, not of age.
                tangent.count(max(count // 2, 1))
                break
            direction.aypx(square / last, smoothed)
            B.mult(direction, following)
            following.array[:] = slope = self._inverse.solve(weights * following.array_r)
            tangent.operator.mult(direction, product)
            B.multTransposeAdd(following, product, product)
            product.array[tangent.held] = 0
            curvature, last = direction.dot(product), square
            with np.errstate(divide="ignore"):
                room = global_min(comm, (radius - np.sign(slope) * ds) / np.abs(slope))
            length = min(square / curvature, room) if curvature > 0 else room
            if not length < np.inf:
                break
            dx += length * direction.array_r
            ds += length * slope
            if length == room:
                return dx, ds, True
            left.axpy(-length, product)
        return dx, ds, False


class _Iteration:
    """Stands in for a `Factorisation`. The mass term keeps C well conditioned."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._ksp = PETSc.KSP().create(comm)
        self._ksp.setType("cg")
        self._ksp.pc.setType("jacobi")
        self._ksp.setTolerances(rtol=_INNER_REDUCTION, atol=0)

    def factorise(self, matrix: Any) -> bool:
        self._ksp.setOperators(matrix)
        self._x, self._b = matrix.createVecs()
        return True

    def solve(self, b: NDArray) -> NDArray:
        self._b.array[:] = b
        self._ksp.solve(self._b, self._x)
        return self._x.array_r
