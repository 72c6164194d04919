"""Alternate minimisation at one load: the displacement, the normals, then the magnitude of d."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.cuts.finder import CutFinder
from firedrake_pf.energy.directions import align_with_stretch
from firedrake_pf.energy.functional import Energy
from firedrake_pf.energy.strength import Strength
from firedrake_pf.fields.state import Values
from firedrake_pf.problem.fracture import Fracture
from firedrake_pf.problem.settings import Settings, inner_tolerance
from firedrake_pf.supports.conditions import Supports

from .acceleration import Extrapolation, Iterate, Momentum, TrustRegion
from .contact import CoulombSolver
from .control import Control
from .damage import DamageSolver
from .displacement import DisplacementSolver
from .irreversibility import break_cut_nodes, held_normals, raise_bounds
from .monolithic import MonolithicNewton
from .normal import NormalSolver
from .profile import ProfileSolver

# Below this s the energy hardly depends on the normal, which is reset to the greatest stretch.
_UNDAMAGED = 1e-3
# While s still changes, a solve for u need only reduce its residual to this share.
_INEXACT_REDUCTION = 0.2
# Turning normals counts only above this share of the surface energy, even in an unloaded body.
_SURFACE_NOISE = 1e-8


class Alternation:
    """A state has converged when an alternation from equilibrium moves s by less than the
    tolerance, changes no cut and no friction, and releases next to no energy by turning normals."""

    def __init__(
        self,
        energy: Energy,
        supports: Supports,
        strength: Strength | None,
        fracture: Fracture,
        settings: Settings,
    ) -> None:
        self.energy, self.state = energy, energy.state
        self.fracture, self.settings = fracture, settings
        options = settings.petsc_options
        self.displacement = DisplacementSolver(
            energy, supports.constraints, supports.forces, settings
        )
        self.damage = DamageSolver(energy, strength, supports.intact, settings)
        self._friction = friction = energy.friction
        self._coulomb = self._of_cracks = None
        if friction:
            self._coulomb = self._of_cracks = CoulombSolver(energy, [friction], settings.tolerance)
        if energy.platens:
            self._coulomb = CoulombSolver(energy, energy.contacts, settings.tolerance)
        # This is −g′(0) over its value without a strength, which is 2.
        relative_slope = strength.nominal / 2 if strength else 1.0
        self.normal, self.profile, self.cuts = None, None, None
        self._newton = MonolithicNewton(self.displacement, self.damage, options)
        if energy.law.solves_normal and not fracture.frozen:
            self.normal = NormalSolver(energy, fracture.non_negative, options)
        if energy.law.has_profile:
            self.profile = ProfileSolver(
                energy, supports.intact, fracture.threshold, relative_slope, settings
            )
        if fracture.grows_cuts:
            self.cuts = CutFinder(energy, fracture, relative_slope)

    def predict(self, held_values: NDArray, prestrain: Callable[[], None]) -> None:
        """Make a starting point for a new load, from an accepted state.

        prestrain: renews that, once the rules have seen the state in equilibrium.
        """
        if self.profile:
            self.profile.solve()
        s = self.state.s.dat.data
        np.maximum(s, self.damage.bounds()[0], out=s)
        if self._friction:
            self._friction.stick()
        prestrain()
        self.displacement.predict(held_values)
        if self._of_cracks:
            self._of_cracks.follow()
        if self.normal:
            align_with_stretch(self.energy, s < _UNDAMAGED, self.fracture.non_negative)

    def iterates(self, start: Values, control: Control | None = None) -> Iterator[None]:
        """Converge from the present state, and pause at each iterate for the caller to look.

        start: the state at the start of the step.
        """
        if self.fracture.frozen:
            return self._with_frozen_crack(control)
        return self._alternate(start["s_low"] >= self.fracture.threshold, control)

    def _alternate(self, old: NDArray, control: Control | None) -> Iterator[None]:
        settings, cuts = self.settings, self.cuts
        extrapolation = self._extrapolation(control)
        if cuts:
            cuts.reset()
        settled, change = False, 1.0
        for count in range(settings.max_alternations):
            exact = settled or extrapolation.is_near or not settings.accelerate
            slack = (0.0, 0.0) if exact else (_INEXACT_REDUCTION, extrapolation.enough)
            iterate = extrapolation.judge(partial(self._alternate_once, control, *slack))
            if iterate is None:
                continue
            yield
            still = (change := iterate.change) < settings.tolerance and not iterate.turned
            # Friction comes first, as the pressures mean nothing once a cut has changed.
            slipped = self._update_friction(control, still and iterate.balanced, count)
            recut = cuts is not None and cuts.update()
            # The next two rules act at once, or the crack would depend on the length of the step.
            dropped = self.profile is not None and self.profile.drop_at_tips()
            broke = control is None and break_cut_nodes(self.state, self.fracture)
            parted = self.energy.debonding is not None and self.energy.debonding.part()
            settled = still and not (recut or parted or dropped or broke)
            if settled and cuts and cuts.square_once(old):
                settled = False
                extrapolation.restart()
            elif settled and iterate.balanced and not slipped:
                self.displacement.solve()
                return
            elif not settled and settings.accelerate:
                extrapolation.extrapolate(iterate, self.damage.all_bounds())
        raise ConvergenceError(
            f"the crack had not settled after max_alternations = {settings.max_alternations}; "
            f"the last one changed |d| by {change:.1e}"
        )

    def _extrapolation(self, control: Control | None) -> Extrapolation:
        monolithic = self.settings.monolithic
        if monolithic is None:
            suited = self.energy.law.newton_in_3d or self.state.dim == 2
            # Under a control, Newton's step can pass a cell that would hold a brittle crack.
            suited &= control is None or self.fracture.cohesive
            monolithic = self.settings.accelerate and suited
        # Newton's step knows nothing of interfaces, nor of a load that follows s.
        if monolithic and (not control or control.follows_u_alone) and not self.energy.debonding:
            return TrustRegion(self.energy, self._newton, self.settings.tolerance, control)
        return Momentum(self.energy, control.loader if control else None, self.settings.tolerance)

    def _alternate_once(self, control: Control | None, reduction: float, enough: float) -> Iterate:
        before = self.energy.damage()
        if control:
            balanced = control.balance(reduction, enough)
        else:
            balanced = self.displacement.solve(reduction, enough)
        turned = self._turn_normals()
        minimal = control.damage() if control else self.damage.solve()
        change = self.damage.change(before)
        return Iterate(before, change, balanced and minimal, turned)

    def _update_friction(
        self, control: Control | None, thoroughly: bool, alternations: int = 0
    ) -> bool:
        """Bring friction up to date. True if that changed its tractions."""
        if self._coulomb is None:
            return False
        if thoroughly:
            return self._coulomb.settle(lambda: self._balance(control))
        return self._coulomb.follow(alternations)

    def _balance(self, control: Control | None) -> None:
        """Solve for equilibrium, and for the load under a control, with the damage held."""
        if control and not any(control.balance(0.0) for _ in range(self.settings.max_alternations)):
            raise ConvergenceError("the load that the control asks for did not settle")
        self.displacement.solve()

    def _turn_normals(self) -> bool:
        """Turn the normals. Return True if that released a significant energy."""
        if self.normal is None:
            return False
        significant = inner_tolerance(self.settings.tolerance) * abs(self.energy.elastic_value())
        significant += _SURFACE_NOISE * self.energy.surface_value()
        return self.normal.step(held_normals(self.state, self.fracture), significant) > significant

    def _with_frozen_crack(self, control: Control | None) -> Iterator[None]:
        self._balance(control)
        if self._coulomb:
            self._update_friction(control, thoroughly=True)
            self.displacement.solve()
        yield

    def commit(self, controlled: bool = False) -> None:
        """Apply irreversibility to a converged state. Under a control no energy is lost to unstable
        growth, so breaking nodes must not add any either."""
        state, fracture = self.state, self.fracture
        free = ~held_normals(state, fracture)
        for term in self.energy.terms:
            term.commit()
        raise_bounds(state, fracture, balanced=controlled)
        if self.energy.law.solves_normal or fracture.frozen:
            return
        # The energy ignores these normals; they only give d a direction.
        align_with_stretch(self.energy, free, fracture.non_negative)
        if self.profile:
            self.profile.extend_normals(free & (state.s.dat.data_ro < fracture.threshold))

    def unresolved(self) -> dict[str, float]:
        """The choices that the last minimisation left open, and the energy at stake in each."""
        unresolved = {}
        if self.normal:
            unresolved["the normals found no descent, though the energy has a slope"] = (
                self.normal.missed
            )
        if self.cuts:
            unresolved["the cut of some cells kept changing, and was held"] = (
                self.cuts.held_energy()
            )
        return unresolved

    def used_options(self) -> set[str]:
        solvers: list[Any] = [self.displacement, self.damage, self.normal, self.profile]
        solvers += [self._newton, self.energy.pressures and self.displacement.tangent]
        return {key for solver in solvers if solver for key in solver.options.used}
