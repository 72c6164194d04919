"""Chooses the load steps. It only doubles and halves them, so round-off rarely changes a choice."""

import math
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

from firedrake_pf.core.errors import InputError
from firedrake_pf.heat.heating import Pace
from firedrake_pf.problem.loading import FEWEST_STEPS, LEAST_STEP, Loading

# A step that fails to converge may shrink to this share of the smallest ordinary step.
_RESERVE = 1 / 64
# This bounds how much of a peak in the force one step may miss (see `excess`).
_HIDDEN = 6e-4
# The longest step, as a share of the load, in which a node may go from intact to broken.
_BREAKING = 0.01
# Under a control cracks grow stably, so a step may dissipate this share of the elastic energy.
_CONTROLLED = 0.03
# With a strength, up to this share does not count if the last step's rate foretold it.
_FORESEEN = 0.1
# A step's error in work, about its dissipated share times its share of the load, may be this large.
_UNSEEN = 2e-3
# The rise in damage enters the limit _BREAKING to this power, so diffuse damage hardly counts.
_RISE_POWER = 4
# A step is far from a peak if its relative loss of stiffness is below this times its gain in load.
_HARMLESS = 0.3
# Excess grows as the step squared. The step doubles below _ROOMY, and halves above _TIGHT.
_ROOMY, _TIGHT = 0.2, 0.6
# By default min_step is at most the load over this.
_MOST_STEPS = 250
# While heat flows, a step is at most this share of the time so far.
_OF_ELAPSED = 0.5
# A crack's G then grows at most as √t, and not as a load squared, so it takes 4 times the share.
_PER_LOAD = 4


class Stepper:
    """`load` is the last accepted load, on the way from `path[leg]` to `path[leg + 1]`.

    Under a control, it is the change in the controlled column.
    sudden: whether a peak can come without warning, as it does in a material with a strength.
        Then only the dissipation that the last step predicts counts as far from a peak.
    pace: that of heat, if the load is the time. Heat spreads as the root of the time, so steps are
        then measured against the time that has passed.
    """

    def __init__(self, loading: Loading, sudden: bool = False, pace: Pace | None = None) -> None:
        self.loading, self._sudden, self._pace = loading, sudden, pace
        # The last step's dissipated share of the elastic energy, over its share of the load.
        self._rate = 0.0
        self.load, self.leg = loading.path[0], 0
        # The distance travelled and the largest load, up to each point of the path.
        self._distances = [0.0, *accumulate(abs(b - a) for a, b in pairwise(loading.path))]
        self._peaks = list(accumulate(map(abs, loading.path), max))
        self._size, self._just_halved = math.inf, False
        self._skip_finished_legs()

    @property
    def finished(self) -> bool:
        return self.leg == len(self.loading.path) - 1

    @property
    def progress(self) -> float:
        on_leg = abs(self.load - self.loading.path[self.leg])
        return (self._distances[self.leg] + on_leg) / self._distances[-1]

    @property
    def position(self) -> str:
        control = self.loading.control
        return f"a change in {control} of {self.load:g}" if control else f"load {self.load:g}"

    @property
    def target(self) -> float:
        end = self.loading.path[self.leg + 1]
        if self._length >= abs(end - self.load):
            return end
        # Rounded, so that sums of steps stay tidy and pass through zero exactly.
        digits = 13 - math.ceil(math.log10(self._leg_scale))
        return round(self.load + math.copysign(self._length, end - self.load), digits) + 0.0

    @property
    def remaining(self) -> float:
        """Of the way that is left to the first turning point, the share beyond the target."""
        end = next(load for load in self.loading.path if load != self.loading.path[0])
        return 0.0 if self._distances[self.leg] else (end - self.target) / (end - self.load)

    @property
    def at_floor(self) -> bool:
        """Whether the next step must be accepted, however much changes in it."""
        return self._length <= self._smallest * (1 + 1e-6)

    def excess(
        self,
        damage_rise: float,
        dissipated: float,
        load_share: float,
        unseen_friction: float = 0.0,
        motion: float = 0.0,
    ) -> float:
        """Measure the change in the step to the target, where 1 is the most that is allowed.

        `dissipated`, the new surface energy over the elastic energy, is about the share of its
        stiffness that the body loses. The force peaks where that reaches the share by which the
        load grows, and the product of the two bounds what a step can hide of a peak.
        With a strength, what the last step's rate foretold does not count: that is no new peak.
        `damage_rise` catches cracks that are too small to change the stiffness.
        Under a control the load's share is not that of the step, so it is given as `load_share`.
        `unseen_friction` is the share of friction's work that is missed as faces start to slip.
        `motion` counts only with inertia.
        """
        slipping = unseen_friction / _UNSEEN
        share = self._length / self._scale
        foreseen = min(self._rate * share, _FORESEEN) * self._sudden
        if control := self.loading.control:
            # A crack's size dissipates at a steady rate, whatever the force does.
            new = max(dissipated - foreseen * (control.casefold() != "crack_size"), 0)
            return max((new / _CONTROLLED) ** 2, new * load_share / _UNSEEN, slipping)
        expected = foreseen if self._sudden else _HARMLESS * share
        hidden = (dissipated - expected) / _HIDDEN
        return max(share * max(hidden, damage_rise**_RISE_POWER / _BREAKING), slipping)

    def accept(self, excess: float, dissipated: float = 0.0) -> bool:
        """Move to the target. True if it is a turning point."""
        rate = max(dissipated, 0.0) * self._scale / self._length
        size, smallest, leg = min(self._size, self._largest), self._smallest, self.leg
        if size < smallest or (excess < _ROOMY and not self._just_halved):
            size *= 2
        elif excess > _TIGHT:
            size = max(size / 2, smallest)
        self.load, self._just_halved = self.target, False
        self._skip_finished_legs()
        self._size, self._rate = (size, rate) if self.leg == leg else (math.inf, 0.0)
        return self.leg != leg

    def shrink(self, failed: bool) -> bool:
        """Halve the step. Return False if it cannot be any shorter."""
        floor = self._smallest * (_RESERVE if failed else 1)
        if self._length <= floor * (1 + 1e-6):
            return False
        self._size, self._just_halved = max(self._length / 2, floor), True
        return True

    def save(self) -> dict[str, Any]:
        return {
            "travelled": [*self.loading.path[: self.leg + 1], self.load],
            "step_size": None if math.isinf(self._size) else self._size,
            "rate": self._rate,
            "dynamic": self.loading.dynamic,
            "control": self.loading.control and self.loading.control.casefold(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        if (begun := saved.get("control")) != self.save()["control"]:
            raise InputError(f"the run began with the control {begun or 'load'}: keep that.")
        if saved.get("dynamic", False) != self.loading.dynamic:
            raise InputError(
                f"the run began with dynamic = {str(not self.loading.dynamic).lower()}: keep that, "
                "and add a stage."
            )
        *turns, load = saved["travelled"]
        path = self.loading.path
        if len(turns) > 1 and load == turns[-1] and tuple(turns) != path[: len(turns)]:
            turns.pop()  # The last leg may have been prolonged.
        leg = len(turns) - 1
        ends = path[leg : leg + 2]
        if tuple(turns) != path[: leg + 1] or not min(ends) <= load <= max(ends):
            travelled = turns if load == turns[-1] else [*turns, load]
            raise InputError(
                f"the load path {list(path)} does not continue the one already travelled, "
                f"{travelled}. Keep that part, and add to its end."
            )
        self.load, self.leg, self._just_halved = load, leg, False
        self._size, self._rate = saved["step_size"] or math.inf, saved.get("rate", 0.0)
        self._skip_finished_legs()

    @property
    def _leg_scale(self) -> float:
        return max(map(abs, self.loading.path[self.leg : self.leg + 2]))

    @property
    def _scale(self) -> float:
        """The size of the loads so far, so that a path far beyond failure still resolves it."""
        if self._pace:
            return _PER_LOAD * max(self._elapsed, min(self._pace))
        return max(self._peaks[self.leg], abs(self.load), self._leg_scale / FEWEST_STEPS)

    @property
    def _largest(self) -> float:
        default = max(self._leg_scale / FEWEST_STEPS, self.loading.min_step or 0)
        largest = self.loading.max_step or default
        if not self._pace:
            return largest
        allowed = max(self._pace.first, _OF_ELAPSED * self._elapsed, self.loading.min_step or 0)
        return largest / 2 ** max(math.ceil(math.log2(largest / allowed) - 1e-6), 0)

    @property
    def _elapsed(self) -> float:
        return self.load - self.loading.path[0]

    @property
    def _smallest(self) -> float:
        if self.loading.min_step:
            # Steps that are lost in round-off would be taken for ever.
            least = min(LEAST_STEP * self._leg_scale / _RESERVE, self._largest)
            return max(self.loading.min_step, least)
        halvings = math.ceil(math.log2(self._largest / (self._scale / _MOST_STEPS)) - 1e-6)
        return self._largest / 2 ** max(halvings, 0)

    @property
    def _length(self) -> float:
        length = min(self._size, self._largest)
        left = abs(self.loading.path[self.leg + 1] - self.load)
        return left if left <= length * (1 + 1e-6) else length

    def _skip_finished_legs(self) -> None:
        while not self.finished and self.load == self.loading.path[self.leg + 1]:
            self.leg += 1


def shorter_steps(loading: Loading, times: int, timed: bool) -> Loading:
    """The same path, with limits on its steps that are at least so many times shorter.

    timed: whether heat may flow. Its first steps are far shorter, so `min_step` stays unset.
    """
    if loading.dynamic:  # Its own limits follow the tolerance.
        limits = {key: getattr(loading, key) for key in ("max_step", "min_step")}
        return replace(loading, **{key: x and x / times for key, x in limits.items()})
    largest = max(map(abs, loading.path)) / FEWEST_STEPS
    most = loading.max_step or max(largest, loading.min_step or 0)
    if timed and not loading.min_step:
        return replace(loading, max_step=most / times)
    least = loading.min_step or min(most, largest * FEWEST_STEPS / _MOST_STEPS / 2)
    return replace(loading, max_step=most / times, min_step=least / times)
