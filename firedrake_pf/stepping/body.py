"""A problem on its present mesh: its state, supports, energy and solvers."""

from typing import Any

from numpy.typing import NDArray

from firedrake_pf.discrete.friction import Friction, Work
from firedrake_pf.discrete.functional import Energy
from firedrake_pf.discrete.instruments import Instruments
from firedrake_pf.discrete.measures import Measures
from firedrake_pf.discrete.reactions import Reactions
from firedrake_pf.discrete.regions import regions_of
from firedrake_pf.discrete.state import State
from firedrake_pf.discrete.strength import Strength
from firedrake_pf.discrete.supports import Supports
from firedrake_pf.problem.description import Problem
from firedrake_pf.problem.fracture import Fracture
from firedrake_pf.problem.prescribed import Prescribed
from firedrake_pf.problem.settings import Settings
from firedrake_pf.solvers.alternation import Alternation


class Body:
    """Only this class hands out the parts of a problem. Its attributes change with the mesh.

    Forms are compiled when first needed, so that checking a problem is quick.
    """

    def __init__(self, problem: Problem, settings: Settings, mesh: Any) -> None:
        self._problem, self._settings = problem, settings
        self._solver: Alternation | None = None
        self._used_options: set[str] = set()
        self.move_to(mesh)

    @property
    def fracture(self) -> Fracture:
        return self._problem.fracture

    def move_to(self, mesh: Any, problem: Problem | None = None) -> None:
        """Start again on another mesh, with an empty state. A resumed run brings its own model."""
        self._problem = problem = problem or self._problem
        fracture = problem.fracture
        state = State(mesh, fracture.cohesive, fracture.has_friction)
        regions = regions_of(mesh, problem.material, fracture)
        body_force = Prescribed.of(problem, "body_force")
        pressure, small = (
            Prescribed.of(self.fracture, "crack_pressure"),
            regions[0].material.small_strain,
        )
        supports = Supports(state, problem.boundaries, body_force, pressure, small)
        work, crack_pressure = supports.forces.work, supports.crack_pressure
        energy = Energy(state, regions, fracture, work, crack_pressure, problem.is_mixed)
        strength = Strength(energy, fracture.length) if fracture.cohesive else None
        instruments = Instruments(state, problem.gauges, supports.places)
        reactions = Reactions(energy, supports.holds, supports.places)
        self._used_options, self._solver = self.used_options(), None
        self.state, self.supports, self.energy = state, supports, energy
        self.strength, self.friction = strength, Friction(energy) if fracture.has_friction else None
        self.measures, self.reactions, self.instruments = Measures(energy), reactions, instruments

    @property
    def solver(self) -> Alternation:
        if self._solver is None:
            self._solver = Alternation(
                self.energy,
                self.supports,
                self.strength,
                self.friction,
                self.fracture,
                self._settings,
            )
        return self._solver

    def used_options(self) -> set[str]:
        """The PETSc options that a solver has read, on any mesh."""
        return self._used_options | (self._solver.used_options() if self._solver else set())

    def external_forces(self) -> NDArray:
        """The nodal forces of the loads and the supports together."""
        reactions = self.solver.displacement.forces.array() * self.supports.holds.where
        return reactions + self.energy.applied.array()

    def friction_work(self) -> Work:
        return self.friction.work() if self.friction else Work()

    def softening(self) -> NDArray:
        """At the nodes, with halos: the damage, or what stands for it in finding new cracks."""
        return self.strength.softening() if self.strength else self.state.s.dat.data_ro_with_halos

    def has_broken_loose(self) -> bool:
        """Only η holds a body that has broken under applied forces: that is no equilibrium."""
        return bool(self.energy.applied) and self.measures.hangs_by_residual_stiffness(
            self.solver.displacement.forces.array(), self.supports.holds.where
        )
