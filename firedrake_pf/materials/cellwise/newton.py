"""Newton's method for many small, independent minimisations: one in each cell."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from firedrake_pf.assembly.sampling import Array, CellFields
from firedrake_pf.core.parallel import global_any
from firedrake_pf.core.tensors import dot, outer

MAX_ITERATIONS = 100
MAX_HALVINGS = 40
# Convergence is quadratic, so a relative step of this size leaves an error at round-off.
LAST_STEP = 1e-8
ROUND_OFF = 1e-15
# A stretch below this means that the iteration has run into det F = 0, and found no minimum.
LEAST_STRETCH = 1e-8
# A move off a saddle is at least this share of |z|, which is far enough for the slope to take over.
_ESCAPE = 0.1
_SUFFICIENT_DECREASE = 1e-4  # Armijo's usual condition.
_FAILURE = (
    "W must have a minimum over the sliding and opening of a crack, as it does if it grows "
    "without bound when det F → 0 or |F| → ∞. No such minimum was found"
)


class Iterate(NamedTuple):
    """A point z in each cell, with the energy and its derivatives there."""

    z: Array
    energy: Array
    gradient: Array
    hessian: Array

    def take(self, other: "Iterate", where: Array) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[where] = theirs[where]


def minimise(
    cells: CellFields,
    derivatives: Callable[[Array], list[Array]],
    guesses: Sequence[Array],
    normal: Array,
    hold: bool = False,
    where: Array | None = None,
    skip: bool = False,
    failure: str = _FAILURE,
) -> Iterate:
    """A local minimum over z · normal > 0, no higher than any guess. Collective.

    `derivatives(z)` gives the energy, gradient and Hessian. With `hold`, z · normal stays as in
    the guesses. Cells outside `where` keep their best guess. Guesses may be NaN. With `skip`, a
    cell where no guess has a finite energy is no error, and keeps an infinite one.
    """

    def evaluate(z: Array) -> Iterate:
        energy, gradient, hessian = derivatives(z)
        finite = np.isfinite(energy + gradient.sum(axis=1) + hessian.sum(axis=(1, 2)))
        return Iterate(
            z.copy(), np.where(finite & (dot(z, normal) > 0), energy, np.inf), gradient, hessian
        )

    with np.errstate(invalid="ignore", over="ignore"):
        best = evaluate(guesses[0])
        for guess in guesses[1:]:
            other = evaluate(guess)
            best.take(other, other.energy < best.energy)
        active = np.ones(len(normal), dtype=bool) if where is None else where.copy()
        if skip:
            active &= np.isfinite(best.energy)
        cells.require(~active | np.isfinite(best.energy), "The stored energy is not finite")

        for _ in range(MAX_ITERATIONS):
            step, noise = np.zeros_like(best.z), np.zeros(len(normal))
            step[active], noise[active] = _descent(
                Iterate(*(part[active] for part in best)), normal[active], hold
            )
            size = np.sqrt(dot(step, step)) / dot(best.z, normal)
            active &= size > ROUND_OFF
            if not global_any(cells.comm, active):
                break
            cells.require(~_line_search(cells, evaluate, best, step, noise, active), failure)
            active &= size > LAST_STEP
            if not global_any(cells.comm, active):
                break
    collapsed = (dot(best.z, normal) < LEAST_STRETCH) & (not hold)
    cells.require(~(active | collapsed), failure)
    return best


def _descent(at: Iterate, normal: Array, hold: bool) -> tuple[Array, Array]:
    """A step downhill, and the change of energy that round-off could hide."""
    gradient, hessian = at.gradient, at.hessian
    stiffness = np.abs(hessian).max(axis=(1, 2), initial=np.finfo(float).tiny)
    if hold:
        along = outer(normal, normal)
        across = np.eye(normal.shape[1]) - along
        gradient = gradient - normal * dot(gradient, normal)[:, None]
        hessian = across @ hessian @ across + stiffness[:, None, None] * along
    if hessian.shape[1] == 1:
        curvatures, axes = hessian[:, 0], np.ones_like(hessian)
    else:
        curvatures, axes = np.linalg.eigh(hessian)
    slopes, floor = np.einsum("cia,ci->ca", axes, gradient), 1e-12 * stiffness[:, None]
    length = np.sqrt(dot(at.z, at.z))[:, None]
    moves = -slopes / np.maximum(np.abs(curvatures), floor)
    # Newton's method would rest on a saddle, as when a compressed fibre is about to buckle.
    escape = np.copysign(np.maximum(np.abs(moves), _ESCAPE * length), moves)
    moves = np.where(curvatures < -floor, escape, moves).clip(-length, length)
    step = np.einsum("cia,ca->ci", axes, moves)
    if hold:
        step -= normal * dot(step, normal)[:, None]
    return step, 1e-14 * (np.abs(at.energy) + stiffness * length[:, 0] ** 2)


def _line_search(
    cells: CellFields,
    evaluate: Callable[[Array], Iterate],
    best: Iterate,
    step: Array,
    noise: Array,
    active: Array,
) -> Array:
    """Move `best` in the active cells, halving each step until the energy falls.

    Returns the cells in which it never fell.
    """
    waiting = active.copy()
    for _ in range(MAX_HALVINGS):
        trial = evaluate(best.z + step)
        accepted = waiting & (
            trial.energy <= best.energy + _SUFFICIENT_DECREASE * dot(best.gradient, step) + noise
        )
        best.take(trial, accepted)
        waiting &= ~accepted
        if not global_any(cells.comm, waiting):
            break
        step = step / 2
    return waiting
