"""Minimises the energy over s = |d|, with s_low ≤ s ≤ 1."""

from typing import Any

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.parallel import global_max
from firedrake_pf.energy.functional import Energy
from firedrake_pf.energy.strength import Strength
from firedrake_pf.problem.settings import Settings

from .bounded import BoundedSolver

# Newton's method stops early once a step is below this share of its total change in s.
_ROUGHLY = 0.2
_MOST_STEPS, _SHORTEST_STEP = 50, 1e-6
# This curvature, in units of Gc/ε, keeps the Hessian regular in a damaged but unloaded body.
_REGULAR = 1e-3
# Round-off may raise the energy by this share.
_NOISE = 1e-12


class DamageSolver:
    """Where the energy is not quadratic in s, each of Newton's steps is a quadratic programme."""

    def __init__(
        self, energy: Energy, strength: Strength | None, intact: NDArray, settings: Settings
    ) -> None:
        self._energy, self.state, self._strength = energy, energy.state, strength
        self._intact, self._tolerance = intact, settings.tolerance
        extra: Any = 0
        if strength:
            space = self.state.cells.nodal_space
            product = fd.TestFunction(space) * fd.TrialFunction(space)
            concave = energy.domain.integral(lambda part: strength.concavity(part) * product)
            extra = _REGULAR * energy.domain.mass() + concave
            # In a nearly incompressible material, voids make the stiffness fall faster with s.
            voids = max([1.0, *(pressure.stiffness_ratio for pressure in energy.pressures)])
            self._steepness = voids * global_max(self.state.comm, strength.nominal)
        self._bounded = BoundedSolver(
            energy, energy.total, extra, settings, not settings.accelerate
        )
        self.snes, self.options = self._bounded.snes, self._bounded.options
        self.last_hessian = self._bounded.last_hessian
        self._is_quadratic = energy.is_quadratic_in_damage

    def bounds(self) -> tuple[NDArray, NDArray]:
        low = np.maximum(self.state.s_low.dat.data_ro, self.state.profile.dat.data_ro)
        return low, np.where(self._intact, low, 1.0)

    def all_bounds(self) -> tuple[NDArray, NDArray]:
        """Those of `Energy.damage`."""
        if not (debonding := self._energy.debonding):
            return self.bounds()
        low, high = map(np.append, self.bounds(), debonding.bounds())
        return low, high

    def change(self, before: NDArray) -> float:
        """Return the largest change in s, or in all of `Energy.damage`, scaled by `weights`."""
        s, count = self._energy.damage()[: len(before)], len(self._intact)
        changes = np.abs(s - before)
        changes[:count] *= self.weights(np.minimum(s, before)[:count])
        return global_max(self.state.comm, changes)

    def weights(self, s: NDArray) -> NDArray | float:
        """With a strength, a small s already softens the material, so its changes weigh more."""
        return np.maximum(1 / (2 / self._steepness + 2 * s), 1) if self._strength else 1.0

    def solve(self) -> bool:
        """Minimise over s. Return True if s is within the tolerance of its minimiser."""
        s, bounds = self.state.s.dat, self.bounds()
        if self._energy.debonding:
            self._energy.debonding.minimise()
        if self._is_quadratic:
            solution, settled = self._bounded.solve(s.data_ro, *bounds)
            s.data_wo[:] = solution
            return settled
        with self._energy.swelling.held():
            return self._newton(bounds)

    def _newton(self, bounds: tuple[NDArray, NDArray]) -> bool:
        s = self.state.s.dat
        # Refinement can leave damage in a no_damage zone. The line search would refuse to undo it.
        s.data_wo[:] = np.clip(s.data_ro, *bounds)
        if self._strength:
            self._strength.follow_stress()
        first = s.data_ro.copy()
        for _ in range(_MOST_STEPS):
            start = s.data_ro.copy()
            solution, settled = self._bounded.solve(start, *bounds)
            level = self._energy.value()
            s.data_wo[:] = solution
            if (step := self.change(start)) < self._tolerance:
                return settled
            self._backtrack(start, solution, level)
            if step < _ROUGHLY * self.change(first):
                break
        return False

    def _backtrack(self, start: NDArray, solution: NDArray, level: float) -> None:
        length = 1.0
        while self._energy.value() > level + _NOISE * abs(level) and length > _SHORTEST_STEP:
            length /= 2
            self.state.s.dat.data_wo[:] = start + length * (solution - start)
