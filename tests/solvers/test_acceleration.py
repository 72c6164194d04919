"""Which extrapolations are kept."""

from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI

from firedrake_pf.solvers.acceleration import Iterate, Momentum


class Bowl:
    """The energy 1 + s² of one node, which is also its own state."""

    def __init__(self):
        self.s = np.zeros(1)
        self.state = SimpleNamespace(
            comm=MPI.COMM_SELF, save=lambda with_cuts: self.s, load=self.set_damage
        )

    def value(self):
        return 1 + self.s[0] ** 2

    def damage(self):
        return self.s

    def set_damage(self, s):
        self.s = s


@pytest.mark.parametrize("tolerance", [1e-4, 1e-5, 1e-6])
@pytest.mark.parametrize(("overshoot", "kept"), [(0.5, True), (2, False)])
def test_a_move_may_overshoot_the_minimum_by_the_tolerance_only(tolerance, overshoot, kept):
    """A move that is kept, and that the next alternations take back, would be made again."""
    bowl, step = Bowl(), np.array([overshoot * tolerance])
    momentum = Momentum(bowl, None, tolerance)
    for after in (-step, 0 * step):
        bowl.set_damage(after)
        momentum.extrapolate(Iterate(after - step, step[0], True, False), (-step, step))
    assert bowl.s > 0
    bowl.set_damage(step)
    result = momentum.judge(lambda: Iterate(step, 0.0, True, False))
    assert (result is not None) == kept
    assert bowl.s == (step if kept else 0)
