"""The attempts at one load step, from the last accepted state."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.parallel import global_any, global_max
from firedrake_pf.fields.state import Values
from firedrake_pf.meshing.refine.transfer import Transfer
from firedrake_pf.solvers.control import Aim

from .body import Body
from .external_work import ExternalWork
from .projection import projected
from .records import Past, Step
from .refiner import Refiner
from .steering import Steering

Listener = Callable[[float, int], None]

# Once a step dissipates this share of the past elastic energy, its own elastic energy counts too.
_NOTABLE_DISSIPATION = 0.003
# This share of the elastic energy is added to the scale of friction's work, which starts at zero.
_OF_ELASTIC = 0.02
# A quench strains the surface at once, however short its first step. Where that step is too long
# even so, it is solved in this many parts, or most of the heat's work would be missed.
_PARTS_OF_SHOCK = 8


class Outcome(Enum):
    CONVERGED = auto()
    TOO_LONG = auto()
    BROKE_LOOSE = auto()
    FAILED = auto()


class Growth(NamedTuple):
    """What a step has changed. `Stepper.excess` judges it.

    damage: its largest rise.
    dissipated: the new surface energy over the elastic energy.
    load: its change over the largest load.
    unseen: the missed share of friction's work.
    motion: with inertia, how far that is from being resolved. 1 is the most that is allowed.
    """

    damage: float
    dissipated: float
    load: float
    unseen: float
    motion: float = 0.0


class Increment:
    """An attempt that is abandoned leaves its refinement behind, for the next to use.

    start: the state from which attempts start, on the body's present mesh.
    is_later: whether it follows an accepted step.
    failure: the reason for the last outcome FAILED.
    """

    def __init__(
        self,
        body: Body,
        refiner: Refiner,
        steering: Steering | None,
        past: Past,
        listener: Listener | None,
    ) -> None:
        self.body, self._refiner, self._past, self._listener = body, refiner, past, listener
        self.is_later, self._fade = past.started, past.fade
        self._steering = steering if past.started and not past.opening else None
        self._accepted_mesh, self._accepted = body.state.mesh, body.state.save()
        self.start = self._accepted
        self._aim: Aim | None = None
        self._load, self._alternations, self.failure = past.load, 0, ""
        self._work = ExternalWork(body, past)
        # When the step starts, if heat flows. None does in a stage's first step.
        self._time = past.load if past.started and not past.opening else np.inf
        flows = body.heating and body.heating.pace and body.energy.prestrain
        self._is_shock = bool(flows) and self._time == body.schedule.loading.path[0]

    @property
    def load(self) -> float:
        """The load of the last attempt. Under a control, the solver finds it."""
        return self._aim.load if self._aim else self._load

    def attempt(
        self,
        goal: float,
        share: float = 1.0,
        remaining: float = 1.0,
        too_long: Callable[[], bool] | None = None,
    ) -> Outcome:
        """Minimise at a point of the path, on a fine enough mesh. `too_long` judges each iterate.

        share: how much of the constant loads is applied.
        remaining: how much is left of what was still being let go in the last step.
        """
        self._load, self._fade = goal, remaining * self._past.fade
        self._aim = self._steering.aim(goal, self._past) if self._steering else None
        try:
            self._restart(share)
            return self._solve(share, too_long)
        except ConvergenceError as error:
            self.failure = str(error)
            return Outcome.FAILED

    def growth(self) -> Growth:
        state, energy = self.body.state, self.body.energy
        damage = global_max(state.comm, state.s.dat.data_ro - self.start["s"])
        # Such damage may start with no sign in any force, so its onset counts as a break.
        if energy.prestrain and self.body.strength and not global_any(state.comm, self.start["s"]):
            damage = float(damage > 0)
        if layer := energy.domain.layer:
            lost = layer.debonding.dat.data_ro - self.start["debonding"]
            damage = max(damage, global_max(state.comm, lost))
        surface, elastic = energy.surface_value() - self._past.surface, self._past.energy_scale
        if surface > _NOTABLE_DISSIPATION * elastic:
            elastic = max(elastic, energy.elastic_value())
        change, largest = (
            abs(self.load - self._past.load),
            max(abs(self.load), self._past.largest_load),
        )
        work = self.body.friction_work()
        scale = self._past.friction_work + work.in_energy + _OF_ELASTIC * self._past.energy_scale
        unseen = work.unseen / scale if scale > 0 else 0.0
        dissipated = surface / elastic if elastic > 0 else 0.0
        return Growth(damage, dissipated, change and change / largest, unseen)

    def keep(self) -> None:
        """Start later attempts from the present state."""
        self.start = self.body.state.save()

    def accept(self, turning_point: bool) -> tuple[Step, Past]:
        """Measure the converged state, and make its damage irreversible."""
        body, displacement = self.body, self.body.solver.displacement
        friction = body.friction_work()
        step = Step(
            step=self._past.step + 1,
            load=self.load,
            elastic_energy=body.energy.elastic_value() - friction.in_energy,
            surface_energy=body.energy.surface_value(),
            max_damage=global_max(body.state.comm, body.energy.damage()),
            alternations=self._alternations,
            crack_size=body.measures.crack_size(),
            cells=body.state.cells.count,
            reactions=body.support_forces(),
            turning_point=turning_point,
            external_work=self._work.work()
            + sum(platen.work().done for platen in body.energy.platens),
            crack_volume=body.measures.crack_volume(),
            friction_work=self._past.friction_work + friction.done,
            displacements=body.displacements(),
            stage=body.schedule.now + 1,
            kinetic_energy=body.energy.inertia.kinetic_energy() if body.energy.inertia else 0.0,
            gauges=body.instruments.gauges(),
            terms={name: x for term in body.energy.terms for name, x in term.columns().items()},
        )
        body.solver.commit(controlled=self._steering is not None)
        lengths = body.survey.crack_length(), body.survey.process_zone_length()
        step = replace(step, crack_length=lengths[0], process_zone_length=lengths[1])
        return step, self._past.after(step, displacement.reaction_norm, self._fade)

    def undo(self) -> None:
        """Go back to the last accepted state, on its own mesh."""
        if self.body.state.mesh is not self._accepted_mesh:
            self.body.move_to(self._accepted_mesh)
        self.body.state.load(self._accepted)

    def _restart(self, share: float) -> None:
        self.body.state.load(self.start)
        self._work.restart()
        self._resolve_heat(share)

    def _solve(self, share: float, too_long: Callable[[], bool] | None) -> Outcome:
        body, parts = self.body, _PARTS_OF_SHOCK if self._is_shock and not too_long else 1
        for part in range(1, parts + 1):
            if parts > 1:
                self._warm(body.state.save(), share, part / parts)
            body.solver.displacement.reset(self._past.largest_force)
            held = body.supports.apply(self.load, share, self._fade)
            body.solver.predict(held, partial(body.prestrain, share))
            while (outcome := self._minimise(too_long)) is None:
                self._refine(share, part / parts)
            if part < parts:
                self._work.pause()
        assert outcome is not None
        return outcome

    def _minimise(self, too_long: Callable[[], bool] | None) -> Outcome | None:
        """Minimise on the present mesh. Return None if that mesh turns out too coarse."""
        body, steering = self.body, self._steering
        control = steering.control(self._aim) if steering and self._aim else None
        # A control of u holds the pieces of a broken body, as a support would.
        watched = self._past.started and not (steering and steering.column != "crack_size")
        for _ in body.solver.iterates(self.start, control):
            self._alternations += 1
            # On several ranks, PETSc keeps every vector that was dropped until this call.
            PETSc.garbage_cleanup(body.state.comm)
            if self._listener:
                self._listener(self.load, self._alternations)
            if too_long and too_long():
                return Outcome.TOO_LONG
            if not too_long and watched and body.has_broken_loose():
                return Outcome.BROKE_LOOSE
            if self._refiner.enabled and len(self._coarse_spots()):
                return None
        return Outcome.BROKE_LOOSE if watched and body.has_broken_loose() else Outcome.CONVERGED

    def _coarse_spots(self) -> NDArray:
        body = self.body
        spots = self._refiner.coarse_spots(
            body.state, body.equivalent_damage(), body.supports.protected
        )
        edges = (platen.edge_of_contact() for platen in body.energy.platens)
        return np.vstack([spots, *(self._refiner.coarse_among(body.state, each) for each in edges)])

    def _resolve_heat(self, share: float) -> None:
        """Take the temperature from the start to the load, on a mesh that resolves it."""
        while heating := self.body.heating:
            heating.advance(self._time, self.load, share)
            finer = self._refiner.to_sizes(self.body.state, heating.wanted_sizes(), self.start)
            if finer is None:
                return
            self._move_to(*finer)
            self.body.state.load(self.start)

    def _warm(self, iterate: Values, share: float, part: float) -> None:
        """Load an iterate, with a part of the step's change in temperature."""
        state, before = self.body.state, self.start.get("warming")
        if self.body.heating and before is not None:
            state.load(self.start)
            self.body.heating.advance(self._time, self.load, share)
            iterate["warming"] = part * state.warming.dat.data_ro + (1 - part) * before
        state.load(iterate)

    def _refine(self, share: float, part: float) -> None:
        """Carry the start and the present iterate to a finer mesh, ready to go on there."""
        body, iterate = self.body, self._move_to(*self._finer_mesh())
        self._warm(iterate, share, part)
        body.prestrain(share)
        body.solver.displacement.reset(self._past.largest_force)
        body.solver.displacement.hold(body.supports.apply(self.load, share, self._fade))

    def _finer_mesh(self) -> tuple[Any, Transfer]:
        spots, state = self._coarse_spots(), self.body.state
        return self._refiner.around_points(state, spots, self.start, self._past.started)

    def _move_to(self, mesh: Any, transfer: Transfer) -> Values:
        """Carry the start to a finer mesh. Return the present iterate there."""
        body, old = self.body, self.body.state
        body.move_to(mesh)
        self._work.carry(transfer)
        self.start, iterate = (
            projected(values, old, body.state, transfer, body.fracture)
            for values in (self.start, old.save())
        )
        return iterate
