"""Chooses the time steps of a dynamic stage."""

import math
from typing import Any

from firedrake_pf.problem.loading import Loading

from .stepper import Stepper

# By default a step is at most the stage's duration over this, so that it skips no pulse of load.
_FEWEST_STEPS = 100
# The rise in damage that a step may hold. A crack that starts to run soon exceeds it.
_RISE = 0.25


class Clock(Stepper):
    """Its steps are the shortest one times powers of two. A stage starts with the shortest.

    shortest: the body's own, which `min_step` replaces.
    """

    def __init__(self, loading: Loading, sudden: bool, shortest: float) -> None:
        self._shortest = min(loading.min_step or shortest, loading.max_step or math.inf)
        super().__init__(loading, sudden)
        self._size = self._smallest

    @property
    def position(self) -> str:
        return f"time {self.load:g}"

    def excess(
        self,
        damage_rise: float,
        dissipated: float,
        load_share: float,
        unseen_friction: float = 0.0,
        motion: float = 0.0,
    ) -> float:
        static = super().excess(damage_rise, dissipated, load_share, unseen_friction)
        return max(static, (damage_rise / _RISE) ** 2, motion)

    def accept(self, excess: float, dissipated: float = 0.0) -> bool:
        if (turned := super().accept(excess, dissipated)) and not self.finished:
            self._size = self._smallest
        return turned

    def restore(self, saved: dict[str, Any]) -> None:
        """A path that was prolonged has a slightly different shortest step."""
        super().restore(saved)
        if not self.finished:
            ratio = saved["step_size"] / self._smallest if saved["step_size"] else 1
            self._size = self._smallest * 2.0 ** round(math.log2(ratio))

    @property
    def _smallest(self) -> float:
        """It divides the leg, so that no sliver of a step is left at its end."""
        leg = self.loading.path[self.leg + 1] - self.loading.path[self.leg]
        return leg / math.ceil(leg / min(self._shortest, self._longest) - 1e-6)

    @property
    def _largest(self) -> float:
        smallest = self._smallest
        return smallest * 2 ** max(math.floor(math.log2(self._longest / smallest) + 1e-6), 0)

    @property
    def _longest(self) -> float:
        loading = self.loading
        return loading.max_step or max(loading.path[-1] / _FEWEST_STEPS, loading.min_step or 0)
