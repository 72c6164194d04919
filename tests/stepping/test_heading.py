"""Where a running crack is expected to go."""

import firedrake as fd
import numpy as np
import pytest

from firedrake_pf.fields.state import State
from firedrake_pf.stepping.heading import points_ahead

LENGTH = 0.02


def ahead(angle, before, now):
    """For a crack from the centre of a square, in its own axes, with all lengths in units of ε."""
    state = State(fd.UnitSquareMesh(100, 100))
    axes = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) / LENGTH
    along, across = ((state.cells.owned_points - 0.5) @ axes).T
    old, new = (1.0 * ((abs(across) < 0.4) & (along > -9) & (along < x)) for x in (before, now))
    state.s.dat.data[:] = new
    return ((points_ahead(state, old, LENGTH) - 0.5) @ axes).T


@pytest.mark.parametrize("angle", [0, 0.5, 2.0])
@pytest.mark.parametrize(("run", "reach"), [(3, 9), (12, 22)])
def test_a_tip_goes_straight_on_for_twice_its_run_or_ten_lengths(angle, run, reach):
    along, across = ahead(angle, 0, run)
    assert along.min() > run - 1 and along.max() == pytest.approx(reach, abs=2)
    # Each node of the tip sends a ray. They fan out a little, and one stays near the true way.
    assert np.abs(across).max() < 0.5 + np.tan(np.radians(20)) * (reach - run)
    assert np.hypot(along - reach, across).min() < 2


def test_a_crack_at_rest_has_nothing_ahead():
    assert ahead(0.5, 3, 3).size == 0
