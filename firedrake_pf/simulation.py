"""A problem taken along a load path, one accepted step at a time."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import asdict, replace
from typing import Any

from mpi4py import MPI
from numpy.typing import NDArray

from firedrake_pf.assembly.engines import engine_for
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import warn
from firedrake_pf.meshing import attach_info, mesh_info
from firedrake_pf.problem.description import Problem
from firedrake_pf.problem.loading import Loading
from firedrake_pf.problem.settings import Settings
from firedrake_pf.solvers.options import PREFIXES, silence_report_at_exit, unused_options
from firedrake_pf.stepping.cautions import Cautions
from firedrake_pf.stepping.increment import Increment, Listener
from firedrake_pf.stepping.loop import advance, begin
from firedrake_pf.stepping.records import Past, Snapshot, Step
from firedrake_pf.stepping.refiner import Refiner
from firedrake_pf.stepping.setting_up import initial_body
from firedrake_pf.stepping.steering import Steering
from firedrake_pf.stepping.stepper import Stepper


class Simulation:
    """Checks a problem at once, and solves it as the user loops over `steps()`."""

    def __init__(
        self, problem: Problem, loading: Loading, settings: Settings | None = None
    ) -> None:
        self.problem, self.loading, self.settings = problem, loading, settings or Settings()
        silence_report_at_exit()
        # A mesh that is none is refused as the body is set up.
        self.comm = getattr(problem.mesh, "comm", MPI.COMM_WORLD)
        self._refiner, self._steering = Refiner(problem, self.settings), None
        if self.settings.monolithic and loading.control:
            raise InputError("monolithic = true needs a fixed load: with a control, leave it out.")
        with self._engine():
            self._body = initial_body(problem, self.settings, self._refiner)
            if loading.control:
                self._steering = Steering(loading.control, self._body, self.settings.tolerance)
            else:
                for load in loading.path:  # Formulas may fail at one load and not at another.
                    self._body.supports.apply(load, 1.0)
        self._stepper, self._past = Stepper(loading, sudden=bool(self._body.strength)), Past()
        self._cautions = Cautions(self.settings, self.comm)

    @property
    def mesh(self) -> Any:
        """The present mesh, which refinement replaces."""
        return self._body.state.mesh

    @property
    def progress(self) -> float:
        """The share of the load path that has been travelled."""
        return self._stepper.progress

    def steps(self, on_iteration: Listener | None = None) -> Iterator[Step]:
        """Yield each accepted step, from step 0 at the start of the path.

        `on_iteration(load, count)` is called on all ranks in each alternation. After any
        exception the simulation is back at its last accepted step.
        """
        options_checked = False
        while not (self._past.started and self._stepper.finished):
            with self._engine():
                body = self._body
                increment = Increment(body, self._refiner, self._steering, self._past, on_iteration)
                step = self._take_step(increment)
                if step.step > 0 and not options_checked:
                    options_checked = True
                    self._warn_of_unused_options()
                self._cautions.review(body, increment.start, step.load, self._past.energy_scale)
            yield step

    def fields(self) -> dict[str, Any]:
        """New Firedrake functions of the last accepted step.

        P1: displacement, d, damage. DG0: energy_density, stress (first Piola–Kirchhoff), open,
        and in 2D stress_zz, the stress out of the plane.
        """
        with self._engine():
            return self._body.measures.fields()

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
        return Snapshot(self.mesh, functions, asdict(self._past) | self._stepper.save())

    def restore(self, snapshot: Snapshot) -> None:
        """Go back, or forward, to a snapshot of the same problem. The path may have grown."""
        self._stepper.restore(snapshot.scalars)
        if snapshot.mesh is not self.mesh:
            attach_info(snapshot.mesh, mesh_info(self.mesh))
            with self._engine():
                self._body.move_to(snapshot.mesh, self.problem)
        self._body.state.load({name: f.dat.data_ro for name, f in snapshot.functions.items()})
        self._past = Past.among(snapshot.scalars)

    def _engine(self) -> AbstractContextManager[None]:
        return engine_for(self.settings.fast, self.comm)

    def _take_step(self, increment: Increment) -> Step:
        stepper, stepping = self._stepper, self._stepper.save()
        try:
            if self._past.started:
                turning_point = advance(increment, stepper)
            else:
                given_whole = self.problem.fracture.frozen and self.problem.initial_d is not None
                begin(increment, stepper.load, smear=not given_whole)
                turning_point = True
            step, self._past = increment.accept(turning_point)
            if self._steering and step.step == 0:
                self._past = replace(self._past, origin=step.columns()[self._steering.column])
        except BaseException:
            increment.undo()
            stepper.restore(stepping)
            raise
        return step

    def _warn_of_unused_options(self) -> None:
        if unused := self.unused_options():
            warn(
                self.comm,
                f"nothing used the PETSc options {' '.join(unused)}. Check their spelling and "
                f"their prefix, which is one of -{', -'.join(PREFIXES)}.",
            )
