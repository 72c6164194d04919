"""Least squares for misfits that are noisy, costly, and missing for some values.

A point holds the logarithm of each value over its start. So values keep their signs, and steps and
errors are relative.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .uncertainty import LinearModel, weights

# Gives the misfit at each point, or None where there is none. NaN marks what a run did not reach.
Misfits = Callable[[Sequence[NDArray]], list[NDArray | None]]

# Adaptive steps and meshes move a curve by some 0.1%, so a difference must move it far more.
DIFFERENCE = 0.05
# The first step may double or halve a value.
_FIRST_STEP = 0.7
# The search ends when the next step is below a third of the error, taken within these limits.
_SMALL_STEPS = (0.003, 0.02)
# A shorter step than this would only sample the noise.
_LEAST_STEP = 0.002
# A step in one value alone must leave less than this share of the misfit.
_PROGRESS = 0.95
# A difference needs this share of the measured points that its base reaches.
_SHARED = 0.8
# SciPy steps to the edge of its trust region if the Jacobian is singular. This keeps it regular.
_DAMPING = 1e-3


class Stopped(Exception):
    """The search cannot go on. The message says why."""


class _Settled(Exception):
    pass


class _Detour(Exception):
    def __init__(self, point: NDArray) -> None:
        self.point = point


class Found(NamedTuple):
    """point: the best so far. model: the misfit near it, or None if the search was stopped."""

    point: NDArray
    model: LinearModel | None
    reason: str = ""


def search(misfits: Misfits, names: Sequence[str], curves: NDArray) -> Found:
    """Go on from zero until no step helps. curves: the curve of each entry of a misfit.

    `misfits` is asked for a point several times, so it must remember its answers.
    """
    from scipy.optimize import least_squares  # It would slow the start of every command.

    count = len(names)
    found = Found(np.zeros(count), None)

    def weighted(misfit: NDArray) -> NDArray:
        return np.append(np.nan_to_num(misfit) * weights(misfit, curves), np.zeros(count))

    def try_each_alone(step: NDArray) -> None:
        """One value may pass a limit, such as that of the length, or a kink that stops them all."""
        assert found.model
        ways = (found.point + np.diag(step))[(np.abs(step) > DIFFERENCE) & (count > 1)]
        tried = zip(misfits(list(ways)), ways, strict=True)
        sizes = [(float(np.linalg.norm(weighted(m))), way) for m, way in tried if m is not None]
        size, way = min(sizes, key=lambda pair: pair[0], default=(np.inf, step))
        if size < _PROGRESS * found.model.rms:
            raise _Detour(way)

    def residuals(move: NDArray) -> NDArray:
        point = origin + move
        if found.model and np.abs(point - found.point).max() < _LEAST_STEP:
            try_each_alone(found.model.step.clip(-_FIRST_STEP, _FIRST_STEP))
            raise _Settled
        if (misfit := misfits([point])[0]) is not None:
            return weighted(misfit)
        try_each_alone(point - found.point)
        return np.full(len(curves) + count, np.inf)  # SciPy then shortens its step.

    def jacobian(move: NDArray) -> NDArray:
        nonlocal found
        found = Found(origin + move, None)
        model = _differences(misfits, found.point, names, curves)
        found = Found(found.point, model)
        if (np.abs(model.step) < np.clip(model.errors() / 3, *_SMALL_STEPS)).all():
            raise _Settled
        return np.vstack([model.jacobian, _DAMPING * np.eye(count)])

    while True:
        origin = found.point
        try:
            # From zero, SciPy's first trust region is one x_scale wide.
            least_squares(
                residuals, 0 * origin, jacobian, x_scale=_FIRST_STEP, ftol=None, gtol=None
            )
        except _Detour as detour:
            found = Found(detour.point, None)
            continue
        except _Settled:
            pass
        except Stopped as stop:
            return Found(found.point, None, str(stop))
        return found


def _differences(
    misfits: Misfits, point: NDArray, names: Sequence[str], curves: NDArray
) -> LinearModel:
    """Forwards, or backwards where a greater value gives no curve."""
    (base,) = misfits([point])
    assert base is not None
    slopes: dict[int, NDArray] = {}
    for step in (DIFFERENCE, -DIFFERENCE):
        lacking = [i for i in range(len(point)) if i not in slopes]
        moved = misfits([point + step * np.eye(len(point))[i] for i in lacking])
        for i, misfit in zip(lacking, moved, strict=True):
            if misfit is not None and _reached(misfit - base) >= _SHARED * _reached(base):
                slopes[i] = (misfit - base) / step
    if failing := [name for i, name in enumerate(names) if i not in slopes]:
        raise Stopped(f"neither a greater nor a smaller {failing[0]} gives a curve to compare")
    return LinearModel(base, np.column_stack([slopes[i] for i in range(len(point))]), curves)


def _reached(misfit: NDArray) -> int:
    return int(np.isfinite(misfit).sum())
