"""Predicts where a running crack will go, so that one refinement lasts for many alternations."""

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.fields.state import State

_IN_CRACK = 0.8
# A node is a tip if the centroid of the crack's nodes within _AROUND ε lies over _BEHIND ε from it.
_AROUND, _BEHIND = 3.0, 1.1
# A tip is expected to run on for this many times as far as it has come in the step.
_FURTHER = 2
# A path is predicted at most this many ε ahead, by dimension. A wrong guess wastes cells for good.
_FURTHEST = {2: 10, 3: 2}
# With inertia a crack that has reached coarse cells counts as having just run this many ε.
_LAST_STRETCH = 8


def before_last_stretch(state: State, spots: NDArray, length: float) -> NDArray:
    """The damage, less that near some spots. A time step is too short to show where a tip heads."""
    far = tree_of(spots).query(state.cells.owned_points)[0] > _LAST_STRETCH * length
    return far * state.s.dat.data_ro


def points_ahead(state: State, s_before: NDArray, length: float) -> NDArray:
    """Return points ε apart, straight ahead of the tips that ran in this step, on all ranks."""
    now, before = (
        np.concatenate(state.comm.allgather(state.cells.owned_points[s > _IN_CRACK]))
        for s in (state.s.dat.data_ro, s_before)
    )
    # If there was no crack before the step, this distance is infinite.
    come = tree_of(before).query(now)[0] / length
    moved, steps = now[come > 1], np.arange(1, _FURTHEST[state.dim] + 1)
    around = tree_of(now).query_ball_point(moved, _AROUND * length)
    lead = moved - np.reshape([now[near].mean(0) for near in around], moved.shape)
    size = np.linalg.norm(lead, axis=1)
    tips, counts = np.nonzero(
        (size > _BEHIND * length)[:, None] & (steps <= _FURTHER * come[come > 1, None])
    )
    return moved[tips] + (length * steps[counts] / size[tips])[:, None] * lead[tips]
