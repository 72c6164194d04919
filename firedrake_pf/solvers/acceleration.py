"""Extrapolates the alternation, seen as a fixed-point iteration on s."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.parallel import global_sum
from firedrake_pf.energy.functional import Energy
from firedrake_pf.fields.state import Values

from .control import Control, Loader
from .mixing import Mixing
from .monolithic import MonolithicNewton, Move

# Anderson mixing is used only if its squared misfit is below this share of the squared update.
_LARGEST_MISFIT = 0.7
# No momentum is added once the squared update falls to this share of the last: it would overshoot.
_FAST_DECAY = 0.3
# Momentum grows as in Nesterov's method, but keeps a little damping.
_MOST_MOMENTUM = 0.98
# An extrapolation may raise the energy by the square of the tolerance, kept between these shares.
# That is the noise of the inexact solves. With more, moves that overshoot could go on for ever.
_LEAST_NOISE, _MOST_NOISE = 1e-13, 1e-8
# Under a control, an extrapolation may add this many times the last squared update to the next.
_LARGEST_GROWTH = 3
# The initial and largest trust radius for s. Newton's quadratic model holds for about one cell.
_FIRST_RADIUS, _LARGEST_RADIUS = 0.1, 0.2
# The trust radius shrinks if the alternation after a Newton move changes s by this share of it.
_UNDONE = 0.8
# After a Newton move, u is solved again only if its residual exceeds this share of the earlier one.
_BALANCED_ENOUGH = 0.25
# After a Newton move below this many tolerances, u is solved exactly, as the step may then end.
_NEAR = 50


class Iterate(NamedTuple):
    """The result of one alternation: the s that it began with, the largest change in s, whether
    u and s each reached their minimum, and whether the normals still turn."""

    before: NDArray
    change: float
    balanced: bool
    turned: bool


class _Fallback(NamedTuple):
    """The state to return to if the next alternation ends with a merit above `merit`."""

    values: Values
    merit: float
    load: float


class Extrapolation(ABC):
    """Extrapolates s between alternations, and undoes that unless the next one lowers the energy.

    Under a control each alternation has its own load, so energies cannot be compared. Then an
    extrapolation is undone if the next alternation changes s far more than the last did.
    """

    # The next solve for u may stop at the residual `enough`. If `is_near`, it must be exact.
    enough, is_near = 0.0, False

    def __init__(self, energy: Energy, loader: Loader | None, tolerance: float) -> None:
        self._energy, self._state, self._loader = energy, energy.state, loader
        self._noise = min(max(tolerance**2, _LEAST_NOISE), _MOST_NOISE)
        self.restart()

    def restart(self) -> None:
        self._fallback: _Fallback | None = None

    @abstractmethod
    def extrapolate(self, iterate: Iterate, bounds: tuple[NDArray, NDArray]) -> None:
        """Move the state ahead within the bounds of s, if there is a good guess."""

    def judge(self, alternate: Callable[[], Iterate]) -> Iterate | None:
        """Run one alternation. If it fails or ends worse, undo the extrapolation; return None."""
        if self._fallback is None:
            return alternate()
        fallback, self._fallback = self._fallback, None
        with suppress(ConvergenceError):
            result = alternate()
            if self._merit(result.before) <= fallback.merit:
                return result
        self._state.load(fallback.values)
        if self._loader:
            self._loader.restore(fallback.load)
        self.restart()
        return None

    def _fallback_after(self, iterate: Iterate) -> _Fallback:
        merit = self._merit(iterate.before)
        margin = _LARGEST_GROWTH if self._loader else self._noise
        load = self._loader.aim.load if self._loader else math.nan
        # An alternation changes no cut, so the cuts need not be saved.
        return _Fallback(self._state.save(with_cuts=False), merit + margin * abs(merit), load)

    def _merit(self, before: NDArray) -> float:
        if self._loader is None:
            return self._energy.value()
        return global_sum(self._state.comm, (self._energy.damage() - before) ** 2)


class TrustRegion(Extrapolation):
    """Extrapolates u and s by Newton's method. The trust radius grows after good moves."""

    def __init__(
        self, energy: Energy, newton: MonolithicNewton, tolerance: float, control: Control | None
    ) -> None:
        super().__init__(energy, control.loader if control else None, tolerance)
        self._control = control
        self._newton, self._tolerance, self._radius = newton, tolerance, _FIRST_RADIUS
        self._move: Move | None = None

    def extrapolate(self, iterate: Iterate, bounds: tuple[NDArray, NDArray]) -> None:
        # If a plain alternation goes further than the radius allows, only widen the radius.
        if self._radius < iterate.change:
            self._radius = min(2 * self._radius, _LARGEST_RADIUS)
            return
        fallback = self._fallback_after(iterate)
        if move := self._newton.move(self._radius, bounds, self._control):
            self._fallback, self._move = fallback, move
            self.enough = _BALANCED_ENOUGH * move.residual
            self.is_near = (
                not (move.limited or iterate.turned) and move.size < _NEAR * self._tolerance
            )

    def judge(self, alternate: Callable[[], Iterate]) -> Iterate | None:
        result, move = super().judge(alternate), self._move
        self._move, self.enough, self.is_near = None, 0.0, False
        if move is None:
            return result
        if result is None:
            self._radius = move.size / 4
        elif result.change > _UNDONE * move.size:
            self._radius = move.size / 2
        else:
            wider = 2 * self._radius if move.limited else max(self._radius, 4 * move.size)
            self._radius = min(wider, _LARGEST_RADIUS)
        return result


class Momentum(Extrapolation):
    """Extrapolates s by Anderson mixing, where that fits and points downhill. While a crack runs,
    mixing would seek the unstable state behind it, so momentum carries the crack on instead."""

    def restart(self) -> None:
        super().restart()
        self._mixing, self._streak = Mixing(self._state.comm), 0

    def extrapolate(self, iterate: Iterate, bounds: tuple[NDArray, NDArray]) -> None:
        guess = self._guess(iterate.before, self._energy.damage())
        if guess is not None:
            self._fallback = self._fallback_after(iterate)
            # This is only a starting point: accepted damage always comes from the bounded solver.
            self._energy.set_damage(np.clip(guess, *bounds))

    def _guess(self, before: NDArray, after: NDArray) -> NDArray | None:
        """A better start for the next alternation than `after`, if the history offers one."""
        update, mixing = after - before, self._mixing
        mixing.add(after, update)
        self._streak += 1
        if len(mixing.images) < 2:
            return None
        mixed, left = mixing.correction()
        earlier, motion = mixing.updates[-2], after - mixing.images[-2]
        pairs = [
            (update, update),
            (earlier, earlier),
            (left, left),
            (mixed, update),
            (motion, update),
        ]
        products = self._state.comm.allreduce(np.array([a @ b for a, b in pairs]))
        size, earlier_size, misfit, mixing_descent, momentum_descent = products
        if mixing_descent > 0 and misfit < _LARGEST_MISFIT * size:
            return after + mixed
        if size < _FAST_DECAY * earlier_size or momentum_descent < 0:
            self._streak = 1
            return None
        return after + min(self._streak / (self._streak + 1), _MOST_MOMENTUM) * motion
