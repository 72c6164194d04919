"""Newton's method on u and s together, in a trust region."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from numpy.typing import ArrayLike, NDArray

from firedrake_pf.assembly.engines import engine
from firedrake_pf.assembly.forms import eliminate
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_any, global_max, global_min

from .control import Control
from .damage import DamageSolver
from .displacement import DisplacementSolver
from .options import Options, chosen_value
from .tangent import Tangent

# CG's tolerance is loose, as changing cuts and bounds make the quadratic model inexact anyway.
_STEIHAUG = {"ksp_rtol": 0.07, "ksp_max_it": 20, "pc_type": "none"}
# These solve with C, the Hessian in s, if too large to factorise. Its mass term conditions it well.
_ITERATIVE = {"d_ksp_type": "cg", "d_pc_type": "jacobi", "d_ksp_rtol": 1e-3, "d_ksp_atol": 0}
# A node whose s is this close to a bound is held there.
_AT_BOUND = 1e-9
_AT_RADIUS = PETSc.KSP.ConvergedReason.CONVERGED_STEP_LENGTH


class Move(NamedTuple):
    """A Newton move: its largest change in s, whether the radius limited it, and its residual."""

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

    def __init__(
        self, displacement: DisplacementSolver, damage: DamageSolver, chosen: Mapping[str, Any]
    ) -> None:
        self._displacement, self._damage, self._state = displacement, damage, displacement.state
        comm, own = self._state.comm, engine().Factorisation
        if chosen_value("newton_ksp_type", chosen) is not None:
            raise InputError(
                "-newton_ksp_type cannot be changed, as only Steihaug's CG keeps the damage in its "
                "trust region. Set monolithic = false to do without it."
            )
        inner: dict[str, Any] = _ITERATIVE
        if displacement.tangent.direct:
            inner = {"d_ksp_type": "preonly", "d_pc_type": "python" if own else "cholesky"}
            inner |= {"d_pc_factor_mat_solver_type": "mumps"} if comm.size > 1 else {}
        self.options, self._steihaug = Options("newton_", _STEIHAUG | inner, chosen), _Steihaug()
        self.ksp, self._inner = PETSc.KSP().create(comm), PETSc.KSP().create(comm)
        self.options.configure(self.ksp)
        self.ksp.setType("python")
        self.ksp.setPythonContext(self._steihaug)
        self.options.configure(self._inner, within="d_")
        if own and self._inner.pc.getType() == "python":
            self._inner.pc.setPythonContext(own(comm, 1))

    @cached_property
    def _coupling(self) -> Any:
        test = fd.TestFunction(self._state.s.function_space())
        gradient = ufl.derivative(self._displacement.energy.total, self._state.s, test)
        return self._displacement.tangent.coupling(gradient)

    def move(
        self, radius: float, bounds: tuple[NDArray, NDArray], control: Control | None = None
    ) -> Move | None:
        """Change s by at most `radius`, and u with it. Return None if no s can change."""
        state, displacement = self._state, self._displacement
        s, (low, high) = state.s.dat.data_ro.copy(), bounds
        free = (low + _AT_BOUND < s) & (s < high - _AT_BOUND)
        if not global_any(state.comm, free):
            return None
        (curvature, scale), weights = self._damage.last_hessian(), self._damage.weights(s)
        eliminate(curvature, np.flatnonzero(~free))
        self._inner.setOperators(curvature)
        tangent, steihaug = displacement.tangent, self._steihaug
        with displacement.linearised() as (residual, preconditioner), self.options.active():
            norm, dx, factors = residual.norm(), residual.duplicate(), -scale / tangent.scale * free
            steihaug.problem = _Reduced(tangent, self._coupling(), self._inner, factors, control)
            steihaug.preconditioner, steihaug.radius = preconditioner, radius / weights
            self.ksp.setOperators(tangent.operator)
            self.ksp.solve(-residual, dx)
        if not (size := global_max(state.comm, weights * np.abs(steihaug.ds))) > 0:
            return None
        state.s.dat.data_wo[:] = np.clip(s + steihaug.ds, low, high)
        displacement.shift_by(dx.array_r)
        return Move(size, self.ksp.getConvergedReason() == _AT_RADIUS, norm)


class _Reduced:
    """K − Bᵀ C⁻¹ B. `factors` scale the load on s, and are zero where s is at a bound.

    Under a control, s also answers the change in the load that keeps the column at its target.
    """

    def __init__(
        self, tangent: Tangent, B: Any, inverse: Any, factors: NDArray, control: Control | None
    ) -> None:
        self._control = control
        self.tangent, self._B, self._inverse, self.factors = tangent, B, inverse, factors
        self._load, self._change = B.createVecLeft(), B.createVecLeft()

    def multiply(self, dx: Any, product: Any) -> NDArray:
        """Returns the change in s that goes with dx, which is NaN if C could not be inverted."""
        moved = dx
        if self._control:
            (moved := dx.duplicate()).array[:] = self._control.with_load(dx.array_r)
        self._B.mult(moved, self._load)
        self._load.array[:] *= self.factors
        self._inverse.solve(self._load, self._change)
        if self._inverse.getConvergedReason() < 0:
            self._change.set(np.nan)
        self.tangent.operator.mult(dx, product)
        self._B.multTransposeAdd(self._change, product, product)
        product.array[self.tangent.held] = 0
        return self._change.array_r


class _Steihaug:
    """CG that stops where any node's change in s, `ds`, reaches the radius. PETSc calls it."""

    problem: _Reduced
    preconditioner: Any
    radius: ArrayLike

    def solve(self, ksp: Any, b: Any, dx: Any) -> None:
        problem, comm, left = self.problem, ksp.comm.tompi4py(), b.copy()
        direction, product, smoothed = (left.duplicate() for _ in range(3))
        self.ds, first, last = np.zeros(len(problem.factors)), 0.0, np.inf
        for count in range(1, ksp.max_it + 1):
            self.preconditioner.apply(left, smoothed)
            square = left.dot(smoothed)
            first = first or square
            ksp.its, ksp.norm = count - 1, abs(square) ** 0.5
            ksp.monitor(ksp.its, ksp.norm)
            if count == ksp.max_it or not 0 < ksp.rtol**2 * first < square < np.inf:
                # The coupling causes about half of these iterations, not an old preconditioner.
                problem.tangent.count(max(count // 2, 1))
                break
            direction.aypx(square / last, smoothed)
            slope = problem.multiply(direction, product)
            curvature, last = direction.dot(product), square
            with np.errstate(divide="ignore"):
                room = global_min(comm, (self.radius - np.sign(slope) * self.ds) / np.abs(slope))
            length = min(square / curvature, room) if curvature > 0 else room
            if not length < np.inf:
                break
            dx.array[:] += length * direction.array_r
            self.ds += length * slope
            if length == room:
                ksp.setConvergedReason(_AT_RADIUS)
                return
            left.axpy(-length, product)
        ksp.setConvergedReason(PETSc.KSP.ConvergedReason.CONVERGED_ITS)
