"""A problem taken along a load path, one accepted step at a time."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, replace
from typing import Any

from mpi4py import MPI
from numpy.typing import NDArray

from firedrake_pf.assembly.engines import engine_for
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import warn
from firedrake_pf.cracks.findings import CrackShape, Tip
from firedrake_pf.meshing import attach_info, mesh_info
from firedrake_pf.problem.description import Problem
from firedrake_pf.problem.loading import Loading, Stage
from firedrake_pf.problem.schedule import Ending, Schedule
from firedrake_pf.problem.settings import Settings
from firedrake_pf.solvers.control import OF_CRACKS
from firedrake_pf.solvers.options import PREFIXES, silence_report_at_exit, unused_options
from firedrake_pf.stepping.cautions import Cautions
from firedrake_pf.stepping.clock import Clock
from firedrake_pf.stepping.increment import Increment, Listener
from firedrake_pf.stepping.loop import advance, begin
from firedrake_pf.stepping.motion import TimeIncrement
from firedrake_pf.stepping.records import Past, Snapshot, Step
from firedrake_pf.stepping.refiner import Refiner
from firedrake_pf.stepping.setting_up import initial_body
from firedrake_pf.stepping.staging import continued, enter_next_stage
from firedrake_pf.stepping.steering import Steering
from firedrake_pf.stepping.stepper import Stepper


class Simulation:
    """Checks a problem at once, and solves it as the user loops over `steps()`.

    stages: all its loadings, in order. `loading` is the present one.
    """

    def __init__(
        self, problem: Problem, loading: Loading | Sequence[Stage], settings: Settings | None = None
    ) -> None:
        self.problem, self.settings = problem, settings or Settings()
        schedule = Schedule.of(loading)
        self.stages = schedule.stages
        silence_report_at_exit()
        # A mesh that is none is refused as the body is set up.
        self.comm = getattr(problem.mesh, "comm", MPI.COMM_WORLD)
        self._refiner, self._past = Refiner(problem, self.settings), Past()
        for control in ((stage.control or "").casefold() for stage in self.stages):
            if self.settings.monolithic and control in OF_CRACKS:
                raise InputError(
                    f"monolithic = true cannot follow the control {control}: leave it out."
                )
        if self.settings.monolithic and problem.interfaces:
            raise InputError("monolithic = true cannot be combined with interfaces: leave it out.")
        with self._engine():
            self._body = initial_body(problem, self.settings, self._refiner, schedule)
            self._follow(schedule.loading)
            self._steering = self._first_steering = self._steer()
        self._cautions = Cautions(self.settings, self.comm)

    @property
    def mesh(self) -> Any:
        """The present mesh, which refinement replaces."""
        return self._body.state.mesh

    @property
    def progress(self) -> float:
        """The share of the load path that has been travelled."""
        return (self._body.schedule.now + self._stepper.progress) / len(self.stages)

    def steps(self, on_iteration: Listener | None = None) -> Iterator[Step]:
        """Yield each accepted step, from step 0 at the start of the path.

        `on_iteration(load, count)` is called on all ranks in each alternation. After any
        exception the simulation is back at its last accepted step.
        """
        options_checked = False
        if not self._past.started:
            self._check_new_run()
        while not (self._stage_is_over and self._body.schedule.is_last):
            with self._engine():
                step = self._reviewed_step(on_iteration)
                if step.step > 0 and not options_checked:
                    options_checked = True
                    self._warn_of_unused_options()
            yield step

    def _reviewed_step(self, on_iteration: Listener | None) -> Step:
        body = self._body
        take = self._open_stage if self._stage_is_over else self._take_step
        step, increment = take(on_iteration)
        self._cautions.review(body, increment.start, step.load, self._past.energy_scale)
        if body.energy.inertia:
            self._cautions.review_balance(step, self._past, self.comm)
        return step

    def _check_new_run(self) -> None:
        """Refuse what only a stored run may still have. The first step does so too."""
        if self._body.strength:
            self._body.strength.require_length_for_new_run()

    def _growth(self) -> tuple[float, int]:
        """The crack's size and the number of cells, in the present alternation. Collective."""
        return self._body.measures.crack_size(), self._body.state.cells.count

    def fields(self) -> dict[str, Any]:
        """New Firedrake functions of the last accepted step.

        P1: displacement, d, damage, and any temperature or velocity. DG0: energy_density, open,
        stress (first Piola–Kirchhoff), cauchy_stress, principal_stress, and in 2D stress_zz.
        """
        with self._engine():
            return self._body.fields()

    def cracks(self) -> list[CrackShape]:
        """The sharp cracks of the last accepted step. Collective; all ranks get all of them."""
        with self._engine():
            return self._body.survey.cracks()

    def process_zones(self) -> list[CrackShape]:
        """Likewise, the cracks that still bear a cohesive traction. Only in 2D."""
        with self._engine():
            return self._body.survey.process_zones()

    def tips(self) -> list[Tip]:
        """Likewise, the tips of the sharp cracks, with their G, K and speed."""
        with self._engine():
            return self._body.survey.tips(self._past.trail)

    def boundary_nodes(self) -> dict[str, NDArray]:
        """The positions of this rank's nodes on each boundary."""
        nodes: dict[str, NDArray] = {}
        for _, place in self._body.supports.places:
            nodes[place.label] = place.nodes | nodes.get(place.label, False)
        return {label: self._body.state.cells.owned_points[on] for label, on in nodes.items()}

    def unused_options(self) -> list[str]:
        """The PETSc flags that nothing has used so far."""
        used = self._body.used_options() | self._cautions.options.used
        return unused_options(self.settings.petsc_options, used)

    def snapshot(self) -> Snapshot:
        functions = {k: f.copy(deepcopy=True) for k, f in self._body.state.functions().items()}
        ended = {"ended": [asdict(ending) for ending in self._body.schedule.ended]}
        return Snapshot(self.mesh, functions, asdict(self._past) | self._stepper.save() | ended)

    def restore(self, snapshot: Snapshot) -> None:
        """Go back, or forward, to a snapshot of the same problem. The path may have grown."""
        ended = [Ending(**ending) for ending in snapshot.scalars.get("ended", ())]
        schedule = continued(self._body.schedule, ended)
        # A path that does not fit is refused before anything changes.
        Stepper(schedule.loading).restore(snapshot.scalars)
        with self._engine():
            if snapshot.mesh is not self.mesh or ended or self._body.schedule.ended:
                attach_info(snapshot.mesh, mesh_info(self.mesh))
                self._body.move_to(snapshot.mesh, self.problem, schedule)
            self._body.state.load({name: f.dat.data_ro for name, f in snapshot.functions.items()})
            self._follow(schedule.loading)
            self._stepper.restore(snapshot.scalars)
            self._past = past = Past.among(snapshot.scalars)
            self._steering = self._steer() if ended else self._first_steering
            self._body.supports.apply(past.load, 1.0, past.fade)

    @property
    def _stage_is_over(self) -> bool:
        return self._past.started and self._stepper.finished

    def _follow(self, loading: Loading) -> None:
        self.loading, self._stepper = loading, self._stepper_for(loading)

    def _stepper_for(self, loading: Loading) -> Stepper:
        body = self._body
        sudden = bool(body.strength or body.energy.debonding)
        if loading.dynamic:
            return Clock(loading, sudden, body.shortest_time())
        return Stepper(loading, sudden, body.heating.pace if body.heating else None)

    def _steer(self) -> Steering | None:
        if control := self.loading.control:
            return Steering(control, self._body, self.settings.tolerance, self._past.gains)
        return None

    def _open_stage(self, on_iteration: Listener | None) -> tuple[Step, Increment]:
        """Take the next stage's first step, at the start of its path."""
        before = self.snapshot()
        try:
            self._past, self._steering = enter_next_stage(self._body, self._past), None
            self._follow(self._body.schedule.loading)
            step, increment = self._take_step(on_iteration)
            if steering := self._steer():
                gains, origin = list(steering.gains.values()), step.columns()[steering.column]
                self._past, self._steering = (
                    replace(self._past, gains=gains, origin=origin),
                    steering,
                )
        except BaseException:
            self.restore(before)
            raise
        return step, increment

    def _engine(self) -> AbstractContextManager[None]:
        return engine_for(self.settings.fast, self.comm)

    def _take_step(self, on_iteration: Listener | None) -> tuple[Step, Increment]:
        kind = TimeIncrement if self.loading.dynamic else Increment
        increment = kind(self._body, self._refiner, self._steering, self._past, on_iteration)
        stepper, stepping = self._stepper, self._stepper.save()
        try:
            if self._past.started and not self._past.opening:
                turning_point = advance(increment, stepper)
            else:
                given_whole = self.problem.fracture.frozen and self.problem.initial_d is not None
                begin(increment, stepper.load, smear=not (given_whole or self._past.started))
                turning_point = True
            step, self._past = increment.accept(turning_point)
            if self._steering and step.step == 0:
                self._past = replace(self._past, origin=step.columns()[self._steering.column])
        except BaseException:
            increment.undo()
            stepper.restore(stepping)
            raise
        return step, increment

    def _warn_of_unused_options(self) -> None:
        if unused := self.unused_options():
            warn(
                self.comm,
                f"nothing used the PETSc options {' '.join(unused)}. Check their spelling and "
                f"their prefix, which is one of -{', -'.join(PREFIXES)}.",
            )
