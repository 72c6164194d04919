"""Minimises the energy over u: Newton's method with a line search that insists on descent."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.parallel import global_any, global_max, global_sum
from firedrake_pf.energy.functional import Energy
from firedrake_pf.problem.settings import Settings, inner_tolerance
from firedrake_pf.supports.constraints import Constraints
from firedrake_pf.supports.forces import Forces

from .mixed import MixedTangent
from .options import Options, is_any_chosen, reason_name
from .tangent import Tangent

# One operation has the relative error _ROUND_OFF. A sum over the mesh has _SUMMED times as much.
_ROUND_OFF, _SUMMED = 1e-15, 100
# CG's relative tolerances: for the predictor, for an inexact Newton step, and without acceleration.
_PREDICTOR_REDUCTION, _INEXACT_REDUCTION, _EXACT_REDUCTION = 1e-4, 0.05, 1e-6
# An unloaded body bears no force, so the force scale is at least the largest so far over this.
_FORCE_MEMORY = 100
# With a strength, an inexact solve leaves at most this share of the largest force out of balance.
# A cell keeps the softening of the stress that first damages it, so a rough state leaves marks.
_MOST_IMBALANCE = 0.05
# Armijo's condition, and the share of Newton's step at which the search gives up.
_SUFFICIENT_DECREASE, _SHORTEST_STEP = 1e-4, 1e-6
# The user's options may stop PETSc after each Newton step, so it is restarted up to this often.
_MOST_RESTARTS = 100
_INVERTED = "a cell was turned inside out"
_SLID_OFF = "the body slides off its platens. Hold it, or give them more friction"
_NO_DESCENT = PETSc.SNES.ConvergedReason.DIVERGED_LINE_SEARCH
_RECOVERABLE = (_NO_DESCENT, PETSc.SNES.ConvergedReason.DIVERGED_LINEAR_SOLVE)
# These options need one of PETSc's own factorisations.
_OF_PETSCS_FACTORS = ("u_pc_factor_", "u_mat_", "u_ksp_pc_side")
_DEFAULTS = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "basic",  # after `_backtrack`
    "snes_rtol": 0,
    "snes_stol": 0,
    "snes_max_it": 300,
    "snes_divergence_tolerance": 1e300,
    "ksp_type": "cg",
    "ksp_norm_type": "natural",
    "ksp_atol": 0,
    "ksp_converged_neg_curve": True,  # Up to there CG's step descends, with no new factorisation.
}


class DisplacementSolver:
    """Equilibrium is a residual below a tenth of the tolerance, relative to the forces that act.

    PETSc cannot unwind from an exception in a callback, so the callbacks raise none.
    """

    def __init__(
        self, energy: Energy, constraints: Constraints, applied: Forces, settings: Settings
    ) -> None:
        self.energy, self._applied, self.settings = energy, applied, settings
        self.state = state = energy.state
        residual = ufl.derivative(energy.total, state.u, fd.TestFunction(state.u.function_space()))
        self.forces = Assembler(residual)
        if energy.pressures:
            tangent: Tangent = MixedTangent(
                energy, constraints.unknowns, settings.accelerate, settings.petsc_options
            )
        else:
            tangent = Tangent(energy, constraints.unknowns, keep=settings.accelerate)
        self.tangent = tangent
        self._unknowns, self._supported = constraints.unknowns, np.flatnonzero(constraints.where)
        self._held = constraints.unknowns.held
        self._base = self.position()
        stiffest = max([energy.domain.modulus, *(p.bulk.modulus for p in energy.pressures)])
        areas = math.sqrt(global_sum(state.comm, state.cells.sizes ** (2 * state.dim - 2)))
        self._force_noise = _SUMMED * _ROUND_OFF * stiffest * areas * state.cells.depth
        volume = global_sum(state.comm, state.cells.contents)
        self._energy_noise = _ROUND_OFF * energy.domain.modulus * volume
        # The root of the energy, times this, is about the norm of its stress on one cross-section.
        section = areas * state.cells.depth / state.cells.count ** (0.5 / state.dim)
        self._force_of_energy = section * math.sqrt(energy.domain.modulus / volume)

        self._reach = min((platen.reach for platen in energy.platens), default=math.inf)
        self._x, self._residual = tangent.matrix.createVecs()
        detailed = is_any_chosen(_OF_PETSCS_FACTORS, settings.petsc_options)
        defaults = _DEFAULTS | tangent.default_preconditioner(detailed)
        self.options = Options("u_", defaults, settings.petsc_options)
        self.snes = PETSc.SNES().create(tangent.matrix.comm)
        self.snes.setFunction(self._evaluate_residual, self._residual)
        self.snes.setJacobian(self._evaluate_jacobian, tangent.operator, tangent.lagged)
        self.snes.setLineSearchPreCheck(self._backtrack)
        self.options.configure(self.snes)
        self.ksp = self.snes.getKSP()
        tangent.equip(self.ksp)
        # With no iterations to make up for its age, a preconditioner must be new.
        tangent.keep &= self.ksp.getType() not in ("preonly", "none")
        self._judged, self._restarted = np.full(self._x.local_size, np.nan), False
        self._at: NDArray | None = None
        self._goal: float | None = None
        self._reduction = self._enough = self._norm = self._tolerance = self.reaction_norm = 0.0
        self._trouble = ""
        self.reset(0.0)

    def reset(self, largest_force: float) -> None:
        """Drop what earlier solves left behind, so that a step depends on its state alone."""
        self._largest_force = largest_force
        self.tangent.reset()
        self.energy.forget()

    def position(self) -> NDArray:
        """The state's displacement, as the vector x of the unknowns."""
        return self._unknowns.of(self.state.u.dat.data_ro)

    def prescribed(self, values: NDArray) -> NDArray:
        """x at the held entries, and zero elsewhere."""
        return self._held * self._unknowns.prescribed(values)

    def hold(self, values: NDArray) -> None:
        self._base = np.where(self._held, self._unknowns.prescribed(values), self.position())
        self.state.u.dat.data_wo[:] = self._unknowns.displacement(self._base)
        self._at = None

    def place(self, x: NDArray, values: NDArray) -> bool:
        """Move the held nodes to `values`, and the others to x. False if that inverts a cell."""
        self.hold(values)
        return math.isfinite(self._energy_at(x))

    def predict(self, values: NDArray) -> None:
        """Move the held nodes to `values`, and the others as the linearised problem does."""
        platens, moved = self.energy.platens, False
        try:
            for platen in platens:
                platen.bond()
            moved = self._extrapolate(self.position(), values)
        finally:
            for platen in platens:
                platen.unbond(keep_pressure=moved)

    def _extrapolate(self, start: NDArray, values: NDArray) -> bool:
        self._applied.follow_surface()
        # Newly broken nodes leave forces out of balance, however small the load step is. If
        # relieving them in one go inverts a cell, they are left to the line search.
        for relief in (1, 0):
            self._base, self._at = start, None
            self._move(start)
            jump = self._unknowns.prescribed(values) - start
            step = self._linearised(jump, relief, self.forces.array())
            # A body that has yet to reach a platen would be thrown far past it.
            thrown = self._reach < math.inf and self._is_thrown(step, jump[self._held])
            if self.place(start - step * (not thrown), values):
                return not thrown
        raise ConvergenceError(self._trouble or _INVERTED)

    def _is_thrown(self, step: NDArray, jump: NDArray) -> bool:
        far, prescribed = (global_max(self.state.comm, np.abs(x)) for x in (step, jump))
        return far > self._reach + 2 * prescribed

    def response(self, values: NDArray, forces: NDArray) -> NDArray:
        """The linearised change in x, for changes in the held values and the applied forces."""
        return -self._linearised(self._unknowns.prescribed(values), -1, forces)

    def _linearised(self, held_change: NDArray, factor: float, forces: NDArray) -> NDArray:
        """Return the step to subtract from x that balances `factor * forces` and `held_change`."""
        tangent, held = self.tangent, self._held
        jump, load = tangent.matrix.createVecs()
        jump.array[held] = held_change[held]
        unbalanced = factor * tangent.scale * self._unknowns.conjugate(forces, self.position())
        self.options.tune(self.ksp, "ksp", rtol=_PREDICTOR_REDUCTION)
        while True:
            tangent.assemble().mult(jump, load)
            load.array[:] += unbalanced
            load.array[held] = 0
            self._constrain()
            with self.options.active():
                self.ksp.setOperators(tangent.operator, tangent.lagged)
                self.ksp.solve(load, self._x)
            if (reason := self.ksp.getConvergedReason()) > 0:
                break
            if not tangent.recover():
                cause = reason_name(PETSc.KSP.ConvergedReason, reason)
                raise ConvergenceError(f"the displacement's linear solver failed ({cause})")
        return self._x.array_r.copy()

    @contextmanager
    def linearised(self) -> Iterator[tuple[Any, Any]]:
        """Reassemble the tangent at the state, and yield the residual and the preconditioner."""
        self._balance_at(self.position(), self._residual)
        self.tangent.update(trusting=False)
        self._constrain()
        with self.options.active():
            self.ksp.setOperators(self.tangent.operator, self.tangent.lagged)
            yield self._residual, self.ksp.pc

    def shift_by(self, change: NDArray) -> None:
        """Add `change` to the free entries of x. The next solve checks the result."""
        x = self.position() + np.where(self._held, 0, change)
        self.state.u.dat.data_wo[:], self._at = self._unknowns.displacement(x), None

    @contextmanager
    def shifted(self, change: NDArray) -> Iterator[None]:
        u = self.state.u.dat.data_ro.copy()
        try:
            self.shift_by(change)
            yield
        finally:
            self.state.u.dat.data_wo[:] = u

    def solve(self, reduction: float = 0.0, enough: float = 0.0) -> bool:
        """Reach equilibrium, or only reduce the residual by `reduction` or to `enough`. True at
        equilibrium."""
        self._x.array[:] = self._base = self.position()
        self._judged = np.full_like(self._judged, np.nan)
        self._at, self._goal, self._trouble = None, None, ""
        self._reduction, self._enough = reduction, enough
        rtol = _INEXACT_REDUCTION if self.settings.accelerate else _EXACT_REDUCTION
        self.options.tune(self.ksp, "ksp", rtol=rtol)
        # The options may end PETSc's solver anywhere, so it is started until our own test passes.
        for restarts in range(_MOST_RESTARTS):
            self._restarted = restarts > 0
            start = self._x.array_r.copy()
            self._run()
            if global_any(self.state.comm, self._x.array_r != self._judged):
                self._evaluate_residual(self.snes, self._x, self._residual)
            if self._norm <= max(self._tolerance, self._goal or 0.0):
                self._move(self._x.array_r)
                return self._norm <= self._tolerance
            if not math.isfinite(self._norm):
                raise ConvergenceError(self._trouble or _INVERTED)
            if not global_any(self.state.comm, self._x.array_r != start):
                break
        raise ConvergenceError(
            "the -u_ options stop the displacement's solver short of equilibrium"
        )

    def _run(self) -> None:
        while True:
            with self.options.active():
                self.snes.solve(None, self._x)
            if (reason := self.snes.getConvergedReason()) >= 0:
                return
            if self._trouble == _SLID_OFF:
                raise ConvergenceError(_SLID_OFF)
            if reason not in _RECOVERABLE or not self.tangent.recover():
                cause = reason_name(PETSc.SNES.ConvergedReason, reason)
                if not math.isfinite(self._norm):
                    cause = self._trouble or _INVERTED
                raise ConvergenceError(f"the displacement did not converge ({cause})")

    def _move(self, x: NDArray) -> None:
        """Put x into the state. The held values stay, whatever an inexact solve did to them."""
        if self._at is None or global_any(self.state.comm, x != self._at):
            kept, self._at = np.where(self._held, self._base, x), x.copy()
            self.state.u.dat.data_wo[:] = self._unknowns.displacement(kept)

    def _evaluate_residual(self, snes: Any, x: Any, residual: Any) -> None:
        self._judged = x.array_r.copy()
        # An inverted cell has no energy, but it has a residual, which may even vanish.
        if not math.isfinite(self._energy_at(x.array_r)):
            residual.array[:] = self._norm = math.nan
            return
        forces, scale = self._balance_at(x.array_r, residual), self.tangent.scale
        self._norm = residual.norm()
        if not math.isfinite(self._norm):
            return
        reactions = forces.ravel()[self._supported]
        self.reaction_norm = math.sqrt(global_sum(self.state.comm, reactions**2))
        force = max(
            self.reaction_norm, self.energy.applied.norm(), self._largest_force / _FORCE_MEMORY
        )
        if self.energy.prestrain or self.energy.inertia:  # They stress a body with no force on it.
            kinetic = self.energy.inertia.kinetic_energy() if self.energy.inertia else 0.0
            held = abs(self.energy.elastic_value()) + kinetic
            force = max(force, self._force_of_energy * math.sqrt(held))
        allowed = inner_tolerance(self.settings.tolerance) * force
        self._tolerance = scale * max(allowed, self._force_noise)
        if self._goal is None:
            self._goal = max(self._reduction * self._norm, self._enough)
        if not self.energy.law.damage_heals:
            self._goal = min(self._goal, _MOST_IMBALANCE * scale * max(force, self._largest_force))
        self.options.tune(snes, "snes", atol=max(self._tolerance, self._goal))

    def _balance_at(self, x: NDArray, residual: Any) -> NDArray:
        """Fills in the residual of the state, which is at x. Returns the nodal forces."""
        self._applied.follow_surface()
        forces = self.forces.array()
        residual.array[:] = self.tangent.scale * self._unknowns.conjugate(forces, x)
        residual.array[self._held] = 0
        return forces

    def _evaluate_jacobian(self, snes: Any, x: Any, matrix: Any, lagged: Any) -> None:
        self._move(x.array_r)
        self.tangent.update(trusting=snes.getIterationNumber() == 0 and not self._restarted)
        self._constrain()

    def _constrain(self) -> None:
        self.tangent.constrain()
        self.options.tune(self.ksp, "ksp", max_it=self.tangent.iteration_limit)

    def _backtrack(self, x: Any, step: Any) -> bool:
        """Halve Newton's step, in place, until the energy falls."""
        self.tangent.count(self.ksp.getIterationNumber())
        slope = self._residual.dot(step) / self.tangent.scale
        if uphill := slope < 0:  # The energy curves down along it, so the other way is far down.
            step.scale(-1)
            slope = -slope
        start = self._energy_at(x.array_r)
        noise = self._energy_noise + _SUMMED * _ROUND_OFF * abs(start)
        length = longest = 1.0
        if self.energy.platens:
            length = longest = min(1, self._reach / max(step.norm(PETSc.NormType.INFINITY), 1e-300))
            if self.energy.platens[0].skin.has_slid_off():
                self._trouble, slope = _SLID_OFF, 0
        while slope > 0 and length > _SHORTEST_STEP * longest:
            reached = self._energy_at(x.array_r - length * step.array_r)
            lower = reached <= start - _SUFFICIENT_DECREASE * length * slope + noise
            if lower and self.energy.platens and length * slope < noise:
                # Round-off hides the energy, and contacts could come and go for ever.
                self._balance_at(self.position(), residual := self._residual.duplicate())
                lower = residual.dot(step) / self.tangent.scale >= -slope / 2
            if lower:
                self.tangent.adapt(length / longest)
                step.scale(length)
                return uphill or length < 1
            length /= 2
        step.zeroEntries()
        self.snes.setConvergedReason(_NO_DESCENT)
        return True

    def _energy_at(self, x: NDArray) -> float:
        """Move to x and return the energy, or NaN if the material cannot take that displacement."""
        self._move(x)
        try:
            return self.energy.value()
        except ConvergenceError as error:
            self._trouble = str(error)
            return math.nan
