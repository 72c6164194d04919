"""A step in time of a body with inertia, by the scheme TR-BDF2.

The trapezoidal rule goes part of the way, and a backward difference the rest. Each is one
minimisation, whose acceleration a gives v = v* + τ a and u = u* + τ v from known u* and v*.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import NDArray

from firedrake_pf.core.tensors import dot
from firedrake_pf.fields.state import Values
from firedrake_pf.meshing.refine.transfer import Transfer

from .increment import Growth, Increment, Outcome
from .launch import launch_velocity
from .records import Past, Step

# Over the step: τ, which this choice makes the same in both parts, and the first part's length.
_LAG = 1 - math.sqrt(0.5)
_MIDDLE = 2 * _LAG
# The second part's u* and v* lie this many times the first part's changes beyond the start.
_BEYOND = (1 - _LAG) / _MIDDLE
# In the shortest step: the τ with which a stage's first acceleration is found.
_INSTANT = 0.01
# The τ with which a finer mesh settles: in a wave's crossings of the body, and in shortest steps.
_EVERYWHERE, _LOCALLY = 10, 2
# A step may damp this share of the motion's energy away, in units of the solver's tolerance.
_DAMPED = 0.5
# The root of the elastic energy may change by this share of the root of the motion's energy.
_JOLT = 0.25


class TimeIncrement(Increment):
    """The load is the time. Constant loads act at once, and what the stage lets go is gone."""

    _damped = 0.0
    _is_whole = False

    def attempt(
        self,
        goal: float,
        share: float = 1.0,
        remaining: float = 1.0,
        too_long: Callable[[], bool] | None = None,
    ) -> Outcome:
        return super().attempt(goal, share, 0.0, too_long)

    def growth(self) -> Growth:
        """The motion is judged by what the scheme damps, and by how suddenly the stress changes.
        A step that is too long to see any acceleration can still be seen to jolt the body."""
        growth, past = super().growth(), self._past
        if not self._is_whole:
            return growth
        elastic, tolerance = self._elastic(), self.body.settings.tolerance
        scale = max(past.motion, past.motion_at(self._inertia.kinetic_energy(), elastic))
        scale = max(scale, tolerance**2 * max(elastic, past.energy_scale)) or math.inf
        jolt = (math.sqrt(elastic) - math.sqrt(past.elastic)) ** 2 / (_JOLT**2 * scale)
        damped = math.sqrt(self._damped / (_DAMPED * tolerance * scale))
        return growth._replace(motion=max(jolt, damped))

    def accept(self, turning_point: bool) -> tuple[Step, Past]:
        step, past = super().accept(turning_point)
        if self._opens:
            work = step.external_work + step.kinetic_energy - self._past.kinetic
            step = replace(step, external_work=work)
            past = replace(
                past, work=work, preload=past.elastic, motion=0.0, lost=step.lost, trail=()
            )
        motion = past.motion_at(step.kinetic_energy, past.elastic)
        survey = self.body.survey
        trail = survey.trail(past.trail).extended(step.load, survey.tip_points())
        return step, replace(past, motion=max(past.motion, motion), trail=trail)

    @property
    def _inertia(self) -> Any:
        return self.body.energy.inertia

    @property
    def _opens(self) -> bool:
        return self._past.opening or not self._past.started

    def _elastic(self) -> float:
        return max(self.body.energy.elastic_value() - self.body.friction_work().in_energy, 0.0)

    def _solve(self, share: float, too_long: Callable[[], bool] | None) -> Outcome:
        """A step is short, so on a finer mesh it starts again."""
        solve = self._start_moving if self._opens else self._move_on
        while (outcome := solve(share, too_long)) is None:
            self._move_to(*self._finer_mesh())
            self._restart(share)
        return outcome

    def _start_moving(self, share: float, too_long: Callable[[], bool] | None) -> Outcome | None:
        """Find the acceleration with which the loads start, by a solve in which no time passes."""
        body, inertia = self.body, self._inertia
        inertia.lag = _INSTANT * body.shortest_time()
        body.solver.displacement.reset(self._past.largest_force)
        inertia.velocity.dat.data_wo[:] = launch_velocity(body, inertia.lag)
        held = body.supports.apply(0.0, share, 0.0)
        body.solver.predict(held, partial(body.prestrain, share))
        outcome = self._minimise(too_long)
        inertia.take_acceleration()
        return outcome

    def _move_on(self, share: float, too_long: Callable[[], bool] | None) -> Outcome | None:
        body, inertia, self._is_whole = self.body, self._inertia, False
        step, warming = self.load - self._past.load, body.state.warming
        u, v, a = (self.start[name] for name in ("u", "velocity", "acceleration"))
        inertia.lag = lag = _LAG * step
        body.solver.displacement.reset(self._past.largest_force)

        if warming is not None:
            final = warming.dat.data_ro.copy()
            warming.dat.data_wo[:] = _MIDDLE * final + (1 - _MIDDLE) * self.start["warming"]
        outcome = self._part(self._past.load + _MIDDLE * step, u + lag * v, v + lag * a, too_long)
        if outcome is not Outcome.CONVERGED:
            return outcome
        self._work.pause()
        middle = inertia.acceleration.dat.data_ro.copy()

        if warming is not None:
            warming.dat.data_wo[:] = final
        u = u + _BEYOND * (body.state.u.dat.data_ro - u)
        v = v + _BEYOND * (inertia.velocity.dat.data_ro - v)
        if (outcome := self._part(self.load, u, v, too_long)) is not Outcome.CONVERGED:
            return outcome
        self._damped, self._is_whole = self._damping(step, a, middle), True
        return Outcome.TOO_LONG if too_long and too_long() else outcome

    def _part(
        self, time: float, u: NDArray, v: NDArray, too_long: Callable[[], bool] | None
    ) -> Outcome | None:
        """Minimise at a time, from u* and v*."""
        body, inertia, lag = self.body, self._inertia, self._inertia.lag
        inertia.anchor.dat.data_wo[:] = u + lag * (v + lag * inertia.acceleration.dat.data_ro)
        body.solver.predict(body.supports.apply(time, 1.0, 0.0), partial(body.prestrain, 1.0))
        outcome = self._minimise(too_long)
        inertia.velocity.dat.data_wo[:] = v + lag * inertia.take_acceleration()
        self._rest_on_platens(time - self._past.load)
        return outcome

    def _rest_on_platens(self, elapsed: float) -> None:
        """A node that has hit a platen moves with it. With the speed and the acceleration that the
        scheme gives it, it would bounce off and chatter."""
        v, a = self._inertia.velocity.dat.data, self._inertia.acceleration.dat.data
        for platen in self.body.energy.platens:
            n, own = (
                platen.pressed_normals(),
                (platen.position() - platen.last_position()) / elapsed,
            )
            v -= dot(v - own, n)[:, None] * n
            a -= dot(a, n)[:, None] * n

    def _damping(self, step: float, first: NDArray, middle: NDArray) -> float:
        """The energy that the step has damped. A vibration loses the share (ωτ)⁴ of its own,
        and at every phase ω⁴ times that energy is ½ ∫ ρ (ȧ² − a · ä)."""
        last, product = self._inertia.acceleration.dat.data_ro, self._inertia.product
        rise, bend = (
            last - first,
            2 * ((last - middle) / (1 - _MIDDLE) - (middle - first) / _MIDDLE),
        )
        return _LAG**4 * step**2 * (product(rise, rise) + abs(product(middle, bend))) / 2

    def _move_to(self, mesh: Any, transfer: Transfer) -> Values:
        """New nodes are out of balance, and would send out waves, so the start settles first.

        It does so everywhere under the old nodes' forces of inertia, as interpolation would change
        their sum. Then it settles locally, to spread them over the new nodes.
        """
        body, past = self.body, self._past
        forces = body.state.u.copy(deepcopy=True)
        forces.dat.data_wo[:] = self._inertia.masses[:, None] * self.start["acceleration"]
        iterate, inertia = super()._move_to(mesh, transfer), self._inertia
        if not past.started:
            return iterate
        body.state.load(self.start)
        held = body.supports.apply(past.load, float(not past.opening), past.fade)
        kept = transfer(forces, at_old_nodes=True).dat.data_ro / inertia.masses[:, None]
        for acceleration, lag in (
            (kept, _EVERYWHERE * inertia.crossing),
            (self.start["acceleration"], _LOCALLY * body.shortest_time()),
        ):
            inertia.acceleration.dat.data_wo[:], inertia.lag = acceleration, lag
            body.solver.displacement.reset(past.largest_force)
            body.solver.displacement.hold(held)
            body.solver.displacement.solve()
            inertia.take_acceleration()
        self.keep()
        return iterate
