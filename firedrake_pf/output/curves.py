"""Which curve a history is about."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.checks import choice
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import AXES
from firedrake_pf.stepping.records import Row, by_axis

# Opposite grips carry equal forces. This factor favours the one whose force has the load's sign.
_SIGN_BONUS = 1.01


def of_stage(steps: Sequence[Row], stage: int | None = None) -> list[Row]:
    """The steps of one stage, by default the last. Each has a load of its own."""
    chosen = [step for step in steps if step.stage == (steps[-1].stage if stage is None else stage)]
    if not chosen:
        raise InputError(f"stage must be a number from 1 to {steps[-1].stage}, not {stage}.")
    return chosen


def main_reaction(
    steps: Sequence[Row], boundary: str | None = None, axis: str | None = None
) -> tuple[str, int]:
    """The boundary and component with the largest force, among those asked for."""
    known = steps[0].reactions
    labels = list(known) if boundary is None else [choice("boundary", boundary, known)]
    axes = AXES[: len(known[labels[0]])]
    indices = range(len(axes)) if axis is None else [axes.index(choice("axis", axis, axes))]
    loads = np.array([step.load for step in steps])

    def weight(candidate: tuple[str, int]) -> float:
        forces = np.array([step.reactions[candidate[0]][candidate[1]] for step in steps])
        if steps[0].stage > 1:  # What earlier stages have left is not this one's doing.
            forces = forces - forces[0]
        return float(np.abs(forces).max() * (_SIGN_BONUS if forces @ loads > 0 else 1.0))

    return max(((label, index) for label in labels for index in indices), key=weight)


def column(steps: Sequence[Row], name: str) -> tuple[str, NDArray]:
    """A column's own spelling, and its values."""
    name = choice("column", name, steps[0].columns())
    return name, np.array([step.columns()[name] for step in steps])


def force_curve(steps: Sequence[Row], control: str | None, moved: bool) -> tuple[str, str] | None:
    """The columns to plot, where a reaction against the load would tell nothing.

    moved: whether the load moves a support. If it does not, the load is itself the force.
    """
    if moved and not control:
        return None if steps[0].reactions else ("load", "crack_size")
    first = steps[0]
    travels = [*by_axis("gauge", first.gauges)] or [*by_axis("displacement", first.displacements)]
    if control and control.casefold() != "crack_size":
        x = control
    elif travels:
        x = max(travels, key=lambda name: np.ptp(np.nan_to_num(column(steps, name)[1])))
    elif math.isfinite(first.crack_volume):
        x = "crack_volume"
    else:
        return None
    if not moved:
        return x, "load"
    label, axis = main_reaction(steps)
    return x, f"reaction_{label}_{AXES[axis]}"
