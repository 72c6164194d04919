"""Minimises a convex quadratic in s between bounds, with PETSc's variational inequalities."""

from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.core.errors import ConvergenceError, InputError
from firedrake_pf.core.parallel import global_any, global_max, global_min
from firedrake_pf.energy.functional import Energy
from firedrake_pf.problem.settings import Settings, inner_tolerance

from .kinks import Kinks
from .options import Options, chosen_value, reason_name

_BOUNDED_SOLVERS = ("vinewtonrsls", "vinewtonssls")
# A loose solve serves, as each alternation changes the problem. Near convergence snes_atol decides.
_INEXACT_REDUCTION, _EXACT_REDUCTION = 1e-3, 1e-8
_DEFAULTS = {
    "snes_type": "vinewtonrsls",
    "snes_linesearch_type": "basic",
    "snes_stol": 0,
    "snes_max_it": 200,
    "snes_divergence_tolerance": 1e300,
    "ksp_type": "cg",
    "ksp_atol": 0,
    "pc_type": "jacobi",
}
# The semismooth method needs its own line search, and exact solves with an unsymmetric matrix.
_SEMISMOOTH = {"snes_linesearch_type": "bt", "ksp_type": "preonly", "pc_type": "lu"}


class BoundedSolver:
    """Minimises `functional`, expanded to second order in s, with `extra` added to its Hessian.

    The flanks that cracks lack at clamps, which no form holds, are added to it.

    exact: solve to round-off, rather than to what an alternation needs.
    """

    def __init__(
        self, energy: Energy, functional: Any, extra: Any, settings: Settings, exact: bool
    ) -> None:
        self.state = state = energy.state
        space, self._at_clamps = state.s.function_space(), energy.cracks.at_clamps
        gradient = ufl.derivative(functional, state.s, fd.TestFunction(space))
        self._gradient = Assembler(gradient)
        self._hessian = Assembler(
            ufl.derivative(gradient, state.s, fd.TrialFunction(space)) + extra, symmetric=True
        )
        # In these units a node's residual is at least about the error in its s.
        self._scale = 1 / (
            energy.domain.critical_density * global_min(state.comm, state.cells.contents)
        )
        self._matrix = self._hessian.tensor
        self._x, residual = self._matrix.createVecs()
        self._offset, self._low, self._high = (residual.duplicate() for _ in range(3))
        # A density that is linear in s has no curvature by which to judge a residual.
        self._least_curvature = 0.0
        if energy.law.resistance:
            masses = Assembler(
                ufl.action(energy.domain.mass(), fd.Function(space).assign(1))
            ).array()
            self._least_curvature = self._scale * energy.law.resistance * masses

        reduction = _EXACT_REDUCTION if exact else _INEXACT_REDUCTION
        tolerances = {
            "snes_atol": inner_tolerance(settings.tolerance),
            "snes_rtol": reduction,
            "ksp_rtol": reduction / 2,
        }
        defaults, self._tolerance = _DEFAULTS | tolerances, settings.tolerance
        semismooth = chosen_value("d_snes_type", settings.petsc_options) == "vinewtonssls"
        if semismooth:
            defaults |= _SEMISMOOTH
        self.options = Options("d_", defaults, settings.petsc_options)
        self.snes = PETSc.SNES().create(self._matrix.comm)
        self.snes.setFunction(self._evaluate_residual, residual)
        if semismooth:  # It scales its Jacobian in place, so it gets a copy.
            self.snes.setJacobian(self._copy_jacobian, self._matrix.duplicate())
        else:
            self.snes.setJacobian(lambda *_: None, self._matrix)
        self.options.configure(self.snes)
        if self.snes.getType() not in _BOUNDED_SOLVERS:
            raise InputError(
                f"-d_snes_type {self.snes.getType()} ignores the bounds that enforce |d| ≤ 1 and "
                f"irreversibility. Use {' or '.join(_BOUNDED_SOLVERS)}."
            )

    def solve(self, start: NDArray, low: NDArray, high: NDArray) -> tuple[NDArray, bool]:
        """Return the minimiser, and whether our own error estimate is within the tolerance."""
        self._x.array[:] = self.state.s.dat.data_ro
        # The problem is quadratic, so one assembly gives its residual everywhere.
        self._hessian.matrix(self._scale)
        self._matrix.mult(self._x, self._offset)
        self._offset.array[:] = self._scale * self._gradient.array() - self._offset.array_r
        at_clamps = self._at_clamps
        if not (at_clamps and at_clamps.act_at(start)):
            solution, settled = self._minimise(start, low, high)
            if not (at_clamps and at_clamps.act_at(solution)):
                return solution, settled
        kinks = Kinks(at_clamps, self._matrix, self._offset, self._scale)
        return kinks.minimise(self._minimise, start, (low, high), self._tolerance)

    def last_hessian(self) -> tuple[Any, float]:
        """Return the last solve's Hessian, which the caller may overwrite, and its scale factor."""
        return self._matrix, self._scale

    def _minimise(self, start: NDArray, low: NDArray, high: NDArray) -> tuple[NDArray, bool]:
        self._x.array[:], self._low.array[:], self._high.array[:] = start, low, high
        self.snes.setVariableBounds(self._low, self._high)
        with self.options.active():
            self.snes.solve(None, self._x)
        if (reason := self.snes.getConvergedReason()) < 0:
            cause = reason_name(PETSc.SNES.ConvergedReason, reason)
            raise ConvergenceError(f"the damage did not converge ({cause})")
        self._x.array[:] = solution = np.clip(self._x.array_r, low, high)
        settled = self._error(low, high) < self._tolerance
        if not settled and not global_any(self.state.comm, np.abs(solution - start) > 0):
            raise ConvergenceError("the -d_ options stop the damage's solver short of its minimum")
        return solution, settled

    def _error(self, low: NDArray, high: NDArray) -> float:
        """Estimate the error in s as the residual over the Hessian's row sum. That sum omits the
        stiffness of ∇s, so a smooth error counts in full although its residual is small."""
        residual, s = self._offset.duplicate(), self._x.array_r
        self._evaluate_residual(self.snes, self._x, residual)
        step = residual.array_r / (np.abs(self._matrix.getRowSum().array_r) + self._least_curvature)
        return global_max(self.state.comm, np.abs(np.clip(s - step, low, high) - s))

    def _copy_jacobian(self, snes: Any, x: Any, jacobian: Any, same: Any) -> None:
        self._matrix.copy(jacobian, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)

    def _evaluate_residual(self, snes: Any, x: Any, residual: Any) -> None:
        self._matrix.multAdd(x, self._offset, residual)
