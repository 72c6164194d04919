"""The displacement's Jacobian, and a preconditioner that is kept for as long as it pays."""

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from firedrake_pf.assembly.engines import engine
from firedrake_pf.assembly.forms import Assembler, eliminate
from firedrake_pf.core.parallel import global_any, global_sum
from firedrake_pf.energy.functional import Energy
from firedrake_pf.supports.constraints import rigid_modes
from firedrake_pf.supports.unknowns import Unknowns

# Above this many unknowns, by dimension, multigrid is faster than a factorisation.
_MOST_UNKNOWNS_FOR_DIRECT = {2: 400_000, 3: 40_000}
# Above this many unknowns, one parallel factorisation beats repeating our own on every rank.
_MOST_UNKNOWNS_TO_REPEAT = {2: 100_000, 3: 40_000}
# Above this many unknowns, UMFPACK's dense blocks beat PETSc's Cholesky factorisation.
_MOST_UNKNOWNS_FOR_CHOLESKY = 60_000
# In 3D, smoothed aggregates take longer to build than they save. The threshold keeps an aggregate
# from spanning a crack. A tiny aggregate makes the coarse matrix singular, so MUMPS raises small
# pivots. MUMPS does not look for null pivots in a matrix that is declared positive definite.
_PLAIN_AGGREGATION = {
    "pc_gamg_agg_nsmooths": 0,
    "pc_gamg_threshold": 0.03,
    "pc_gamg_coarse_eq_limit": 12_000,
    "mg_coarse_pc_type": "cholesky",
    "mg_coarse_pc_factor_mat_solver_type": "mumps",
    "mg_coarse_mat_mumps_cntl_4": 1e-10,
}
# CG's iteration limits: with a new preconditioner, a kept factorisation, and a kept multigrid.
_FRESH_ITERATIONS, _KEPT_DIRECT_ITERATIONS, _KEPT_MULTIGRID_ITERATIONS = 2000, 30, 100
# The cost, in CG iterations, of building a preconditioner, and of our own factorisation in 2D.
_COST_OF_RENEWAL, _COST_OF_OWN_IN_2D = 25, 12
# The Jacobian is kept while no s has changed by more than _DRIFT * (_BEYOND_BROKEN - s).
_DRIFT, _BEYOND_BROKEN = 0.1, 1.05
# `Tangent.shift` lies between these, in shear moduli: from negligible to stiffer than intact.
_FIRST_SHIFT, _LAST_SHIFT = 1e-5, 10.0
# After a step below _SHORT_STEP the shift rises as the step shrank, up to its rise after a failure.
_SHORT_STEP, _GREATEST_RISE = 0.4, 10
# A full step divides the shift by this. It is less than the rises, or the shift would oscillate.
_FALL = 2


class Tangent:
    """The Hessian can be indefinite, as an open crack buckles under compression along its length.
    Then broken material gets the stiffness `shift`, in this matrix alone, until Newton descends.

    `matrix` is the Hessian in the `Unknowns`, times `scale`: its entries are about 1 in any units.
    `operator` applies the whole Hessian, which is that matrix unless a platen follows a force.
    `lagged` is the copy of it from which the preconditioner was built.
    """

    def __init__(self, energy: Energy, unknowns: Unknowns, keep: bool) -> None:
        self.energy, self.state, self.keep = energy, energy.state, keep
        state, space = self.state, self.state.u.function_space()
        test, trial = fd.TestFunction(space), fd.TrialFunction(space)
        self._stiffness = fd.Constant(0.0)
        stiffening = energy.domain.integral(
            lambda part: self._stiffness * (1 - part.g) * ufl.inner(ufl.grad(trial), ufl.grad(test))
        )
        self._hessian = Assembler(stiffening + energy.hessian(test, trial), symmetric=True)
        size = global_sum(state.comm, state.cells.sizes) / state.cells.count
        self.scale = 1 / (energy.domain.modulus * size ** (state.dim - 2) * state.cells.depth)
        self.direct = space.dim() <= _MOST_UNKNOWNS_FOR_DIRECT[state.dim]

        self.matrix, self._unknowns = self._hessian.tensor, unknowns
        if unknowns.are_tied:
            sizes, blocks, rows = self.matrix.getSizes(), state.dim, self._prolongation_rows()
            self._prolongation = PETSc.Mat().createAIJ(sizes, blocks, comm=self.matrix.comm)
            self._prolongation.setPreallocationCSR(rows)
            self.matrix = self.matrix.ptap(self._prolongation)
        self.operator = self.matrix
        self._floating = [platen.floating for platen in energy.platens if platen.floating]
        self._eliminated: list[tuple[NDArray, NDArray]] = []
        if self._floating or energy.pressures:
            sizes, comm = self.matrix.getSizes(), self.matrix.comm
            self.operator = PETSc.Mat().createPython(sizes, _Product(self), comm)
            self.operator.setUp()
        self.lagged = self.matrix.duplicate(PETSc.Mat.DuplicateOption.SHARE_NONZERO_PATTERN)
        self.lagged.setOption(PETSc.Mat.Option.SPD, True)
        self.lagged.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        self.lagged.setNearNullSpace(self._rigid_motions())
        self.held, self._cost_of_renewal = np.flatnonzero(unknowns.held), _COST_OF_RENEWAL
        self.reset()

    def reset(self) -> None:
        self.shift, self._stale, self.fresh = 0.0, True, False
        self._fewest_iterations = self._extra_iterations = 0
        self._basis: tuple[NDArray, NDArray, float] | None = None

    def update(self, trusting: bool) -> None:
        """Reassemble, unless `trusting` and the crack has hardly changed since the last time."""
        s, k = self.state.s.dat.data_ro, self.state.cut_k.dat.data_ro
        if trusting and self.keep and self._basis is not None:
            old_s, old_k, old_shift = self._basis
            drifted = (np.abs(s - old_s) > _DRIFT * (_BEYOND_BROKEN - s)).any() or (
                k != old_k
            ).any()
            if not global_any(self.state.comm, drifted or self.shift != old_shift):
                return
        self.assemble()
        self._basis = s.copy(), k.copy(), self.shift

    def assemble(self) -> Any:
        self._stiffness.assign(self.shift * self.energy.domain.modulus)
        in_u = self._hessian.matrix(self.scale)
        if self._unknowns.are_tied:
            # The curvature of a finite rotation is left out, which only slows Newton's method.
            self._prolongation.setValuesCSR(*self._prolongation_rows())
            self._prolongation.assemble()
            in_u.ptap(self._prolongation, result=self.matrix)
        self._eliminated = [self._on_x(*floating.coupling()) for floating in self._floating]
        return self.operator

    def multiply(self, x: Any, y: Any) -> None:
        """y = `operator` x. A platen that follows a force gives way to x."""
        self.matrix.mult(x, y)
        for rows, curvature in self._eliminated:
            loads = self.state.comm.allreduce(rows @ x.array_r)
            y.array[:] -= np.linalg.solve(curvature, loads) @ rows

    def _on_x(self, in_u: NDArray, curvature: NDArray) -> tuple[NDArray, NDArray]:
        x = self._unknowns.of(self.state.u.dat.data_ro)
        return np.array([self._unknowns.conjugate(row, x) for row in in_u]), curvature / self.scale

    def on_unknowns(self, matrix: Any) -> Any:
        """Convert a matrix that acts on u to one that acts on x. Call `assemble` first."""
        return matrix.matMult(self._prolongation) if self._unknowns.are_tied else matrix

    def coupling(self, gradient: Any) -> Callable[[], Any]:
        """Assembles the derivative in x of a form on the damage's space, times `scale`."""
        trial = fd.TrialFunction(self.state.u.function_space())
        in_u = Assembler(ufl.derivative(gradient, self.state.u, trial))
        return lambda: self.on_unknowns(in_u.matrix(self.scale))

    def _prolongation_rows(self) -> tuple[NDArray, NDArray, NDArray]:
        rows = self._unknowns.derivative(self._unknowns.of(self.state.u.dat.data_ro))
        return rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data

    def constrain(self) -> None:
        """Eliminate the held unknowns, and renew the preconditioner if that is due."""
        eliminate(self.matrix, self.held)
        for rows, _ in self._eliminated:
            rows[:, self.held] = 0
        self.fresh = self._stale or not self.keep
        if self.fresh:
            self.matrix.copy(self.lagged, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            self._stale, self._fewest_iterations, self._extra_iterations = False, 0, 0

    @property
    def iteration_limit(self) -> int:
        if self.fresh:
            return _FRESH_ITERATIONS
        return _KEPT_DIRECT_ITERATIONS if self.direct else _KEPT_MULTIGRID_ITERATIONS

    def count(self, iterations: int) -> None:
        """Record a solve. Mark the preconditioner stale once extra iterations cost a rebuild."""
        self._fewest_iterations = min(self._fewest_iterations or iterations, iterations)
        self._extra_iterations += iterations - self._fewest_iterations
        self._stale = self._extra_iterations > self._cost_of_renewal

    def adapt(self, step_length: float) -> None:
        """Raise the shift after a much shortened Newton step, and lower it after a full one."""
        if step_length < _SHORT_STEP:
            rise = min(1 / step_length, _GREATEST_RISE)
            self.shift = min(rise * max(self.shift, _FIRST_SHIFT), _LAST_SHIFT)
        elif step_length == 1:
            self.shift = self.shift / _FALL if self.shift > _FIRST_SHIFT else 0.0

    def recover(self) -> bool:
        """After a failure, renew the preconditioner or raise the shift. False if neither can be."""
        if self.fresh:
            if self.shift >= _LAST_SHIFT:
                return False
            self.shift = max(_GREATEST_RISE * self.shift, _FIRST_SHIFT)
        self._stale, self._basis = True, None
        return True

    def default_preconditioner(self, detailed: bool) -> dict[str, Any]:
        """detailed: whether the user has set options of PETSc's own factorisations."""
        if not self.direct:
            return {"pc_type": "gamg"} | (_PLAIN_AGGREGATION if self.state.dim == 3 else {})
        repeated = self.matrix.size[0] <= _MOST_UNKNOWNS_TO_REPEAT[self.state.dim]
        if detailed or not (engine().Factorisation and (repeated or self.state.comm.size == 1)):
            return self.library_factorisation()
        return {"pc_type": "python"}

    def equip(self, ksp: Any) -> None:
        """Give a configured solver what its preconditioner needs beside the matrices."""
        if ksp.pc.getType() == "python" and ksp.pc.getPythonContext() is None:
            ksp.pc.setPythonContext(self._inverse())

    def _inverse(self) -> Any:
        if self.state.dim == 2:
            self._cost_of_renewal = _COST_OF_OWN_IN_2D
        return engine().Factorisation and engine().Factorisation(self.state.comm, self.state.dim)

    def library_factorisation(self) -> dict[str, Any]:
        direct, has = {"pc_type": "cholesky"}, PETSc.Sys.hasExternalPackage
        # Most of the work is in triangular solves, where both serial choices beat MUMPS tenfold.
        if self.state.comm.size == 1:
            if self.state.dim == 2 and self.matrix.size[0] < _MOST_UNKNOWNS_FOR_CHOLESKY:
                return direct | {"pc_factor_mat_ordering_type": "metisnd" if has("metis") else "nd"}
            # CHOLMOD would abort on an indefinite matrix.
            if has("umfpack"):
                return {"pc_type": "lu", "pc_factor_mat_solver_type": "umfpack"}
        return direct | {"pc_factor_mat_solver_type": "mumps"}

    def _rigid_motions(self) -> Any:
        modes: list[Any] = []
        for values in rigid_modes(self.state.cells):
            mode = self.matrix.createVecRight()
            mode.array[:] = values.ravel()
            for earlier in modes:
                mode.axpy(-mode.dot(earlier), earlier)
            mode.normalize()
            modes.append(mode)
        return PETSc.NullSpace().create(vectors=modes, comm=self.matrix.comm)


class _Product:
    """Wraps `Tangent.multiply` as a PETSc matrix."""

    def __init__(self, tangent: Tangent) -> None:
        self._tangent = tangent

    def mult(self, matrix: Any, x: Any, y: Any) -> None:
        self._tangent.multiply(x, y)
