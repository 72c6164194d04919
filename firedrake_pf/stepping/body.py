"""A problem on its present mesh: its state, supports, energy and solvers."""

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.cracks.survey import Survey
from firedrake_pf.energy.basic_terms import AppliedForces, CrackPressure, MeshTerm
from firedrake_pf.energy.domain import Domain
from firedrake_pf.energy.friction import Work
from firedrake_pf.energy.functional import Energy
from firedrake_pf.energy.strength import Strength
from firedrake_pf.energy.user_terms import UserTerm
from firedrake_pf.fields.layer import Placed
from firedrake_pf.fields.regions import regions_of
from firedrake_pf.fields.state import State
from firedrake_pf.heat.heating import Heating
from firedrake_pf.measures.instruments import Instruments
from firedrake_pf.measures.reactions import Reactions
from firedrake_pf.measures.results import Measures
from firedrake_pf.model.crack_laws import law_of
from firedrake_pf.model.kinematics import kinematics_of
from firedrake_pf.problem.description import Problem
from firedrake_pf.problem.fracture import Fracture
from firedrake_pf.problem.platens import by_label
from firedrake_pf.problem.schedule import Schedule
from firedrake_pf.problem.settings import Settings, default_crack_size
from firedrake_pf.solvers.alternation import Alternation
from firedrake_pf.supports.conditions import Supports
from firedrake_pf.supports.loads import StageLoads

# In the shortest time step a shear wave crosses this many of a crack's cells, and a crack one.
_CELLS_CROSSED = 2
# It takes at least this many such steps to cross the body.
_LEAST_STEPS = 100


class Body:
    """Only this class hands out the parts of a problem. Its attributes change with the mesh.

    Forms are compiled when first needed, so that checking a problem is quick.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        mesh: Any,
        schedule: Schedule | None = None,
        interfaces: Sequence[Placed] = (),
    ) -> None:
        self._interfaces = interfaces
        self._problem, self.settings, self.schedule = problem, settings, schedule or Schedule()
        self._solver: Alternation | None = None
        self._used_options: set[str] = set()
        self.heating: Heating | None = None
        self.move_to(mesh)

    @property
    def fracture(self) -> Fracture:
        return self._problem.fracture

    def move_to(
        self, mesh: Any, problem: Problem | None = None, schedule: Schedule | None = None
    ) -> None:
        """Start again on another mesh or in another stage, with an empty state. A resumed run
        brings its own model."""
        schedule = schedule or self.schedule
        self._problem = problem = problem or self._problem
        fracture, temperature = problem.fracture, problem.temperature
        state = State(mesh, problem.is_prestrained, heated=temperature is not None)
        if (
            state.cells.radius is not None
            and law_of(fracture).solves_normal
            and not fracture.frozen
        ):
            raise InputError(
                'axisymmetric cannot be combined with orientation = "energy", whose normals would '
                "turn into the hoop. Use the default model, or a 3D sector."
            )
        regions = regions_of(mesh, problem.material, fracture)
        kinematics = kinematics_of(regions[0].material, state.cells.radius)
        loads = StageLoads(state, schedule)
        spread = (
            loads.everywhere("body_force", problem),
            loads.everywhere("crack_pressure", fracture),
        )
        supports = Supports(state, problem.boundaries, problem.platens, loads, *spread, kinematics)
        domain = Domain(
            state,
            regions,
            kinematics,
            fracture,
            problem.is_mixed,
            supports.clamps,
            self._interfaces,
        )
        external = _external_terms(problem, domain, supports)
        dynamic = schedule.loading.dynamic
        energy = Energy(domain, external, problem.has_friction, supports.tools, dynamic)
        if not dynamic:
            supports.constraints.refuse_rigid_motion(energy.restoring_forces, domain.modulus)
        strength = Strength(energy, fracture.length) if energy.law.resistance else None
        heating = Heating(temperature, domain, supports, self.settings) if temperature else None
        instruments = Instruments(state, problem.gauges, supports.places)
        reactions = Reactions(energy, supports)
        self._used_options, self._solver, self.schedule = self.used_options(), None, schedule
        self.state, self.supports, self.energy, self.strength = state, supports, energy, strength
        self.measures, self.reactions, self.instruments = Measures(energy), reactions, instruments
        self.survey, self.heating = Survey(self.measures, supports), heating

    @property
    def solver(self) -> Alternation:
        if self._solver is None:
            self._solver = Alternation(
                self.energy, self.supports, self.strength, self.fracture, self.settings
            )
        return self._solver

    def used_options(self) -> set[str]:
        """The PETSc options that a solver has read, on any mesh."""
        users = (user for user in (self._solver, self.heating) if user)
        return self._used_options.union(*(user.used_options() for user in users))

    def prestrain(self, share: float) -> None:
        """Follow the temperature. share: how much of the stage's constant loads is applied."""
        if self.energy.prestrain:
            self.energy.prestrain.update(1.0 if self.schedule.now else share)

    def fields(self) -> dict[str, Any]:
        fields = self.measures.fields() | (self.heating.fields() if self.heating else {})
        if any(stage.dynamic for stage in self.schedule.stages):
            fields["velocity"] = fd.Function(self.state.u.function_space(), name="velocity")
            if self.energy.inertia:
                fields["velocity"].dat.data_wo[:] = self.energy.inertia.velocity.dat.data_ro
        return fields

    def shortest_time(self) -> float:
        """The shortest step that is of use: a shear wave's way across the finest cells. A step's
        error grows as its fourth power, so a tighter tolerance shortens it by the fourth root."""
        assert self.energy.inertia
        size = self.settings.crack_size or default_crack_size(self.fracture.length)
        extent = np.ptp(self.state.cells.bounds(), axis=0).max()
        way = float(min(_CELLS_CROSSED * size, extent / _LEAST_STEPS))
        tighter = min(self.settings.tolerance / Settings.tolerance, 1) ** 0.25
        return tighter * way / self.energy.inertia.shear_speed

    def external_forces(self) -> NDArray:
        """The nodal forces of the loads and the supports together."""
        reactions = self.solver.displacement.forces.array() * self.supports.constraints.where
        return reactions + self.energy.applied.array()

    def friction_work(self) -> Work:
        return Work(
            *map(sum, zip(*(contact.work() for contact in self.energy.contacts), strict=True))
        )

    def support_forces(self) -> dict[str, NDArray]:
        return self.reactions(self.solver.displacement.forces.array().copy())

    def displacements(self) -> dict[str, NDArray]:
        """Those of the loaded boundaries, and of the platens. An absent platen has NaN."""
        absent = np.full(self.state.dim, np.nan)
        platens = dict.fromkeys(by_label(self._problem.platens), absent)
        platens |= {platen.tool.label: platen.position() for platen in self.energy.platens}
        return self.instruments.displacements() | platens

    def equivalent_damage(self) -> NDArray:
        """Return the nodal damage with halos, or with a strength its equivalent for refinement."""
        if self.strength:
            return self.strength.equivalent_damage()
        return self.state.s.dat.data_ro_with_halos

    def has_broken_loose(self) -> bool:
        """Only η holds a body that has broken under applied forces: that is no equilibrium."""
        if self.energy.inertia:
            return False
        pushed = self.energy.loads or any(platen.floating for platen in self.energy.platens)
        return bool(pushed) and self.measures.hangs_by_residual_stiffness(
            self.solver.displacement.forces.array(), self.supports.constraints.where
        )


def _external_terms(problem: Problem, domain: Domain, supports: Supports) -> list[MeshTerm]:
    """The terms of the energy that act on the body from outside."""
    terms: list[MeshTerm] = []
    if supports.forces.work is not None:
        terms.append(AppliedForces(supports.forces.work))
    if supports.crack_pressure is not None:
        terms.append(CrackPressure(domain, supports.crack_pressure))
    return terms + [UserTerm(term, domain, supports.loads.of(0).load) for term in problem.terms]
