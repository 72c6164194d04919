"""Extrapolates the alternation, seen as a fixed-point iteration on s."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.parallel import global_sum
from firedrake_pf.discrete.functional import Energy
from firedrake_pf.discrete.state import Values

from .control import Loader
from .mixing import Mixing

# Mixing fits if it explains enough of the update to leave this share of its squared size.
_LARGEST_MISFIT = 0.7
# An update whose squared size falls to this share is converging fast, and momentum would overshoot.
_FAST_DECAY = 0.3
# Momentum grows as in Nesterov's method, but keeps a little damping.
_MOST_MOMENTUM = 0.98
# A guess may raise the energy by this share, which is the noise of the inexact solves.
_ENERGY_NOISE = 1e-8
# Under a control, it may raise the square of the next update by this many times that of the last.
_LARGEST_GROWTH = 3

T = TypeVar("T")


class _Fallback(NamedTuple):
    """A state to return to, unless the next sweep ends with its `merit` or less."""

    values: Values
    merit: float
    load: float


class Extrapolation:
    """Moves s ahead between sweeps, and takes a move back unless the next sweep ends lower.

    Under a control each sweep has another load, so energies cannot be compared. Then a move is
    taken back if the next sweep has far more to correct than the last.
    """

    def __init__(self, energy: Energy, loader: Loader | None) -> None:
        self._energy, self._state, self._loader = energy, energy.state, loader
        self.restart()

    def restart(self) -> None:
        self._accelerator = _Accelerator(self._state.comm)
        self._fallback: _Fallback | None = None

    def leap(self, before: NDArray, bounds: tuple[NDArray, NDArray]) -> None:
        """Go on from a sweep that began at s = `before`."""
        state = self._state
        guess = self._accelerator.guess(before, state.s.dat.data_ro.copy())
        if guess is not None:
            merit = self._merit(before)
            margin = _LARGEST_GROWTH if self._loader else _ENERGY_NOISE
            load = self._loader.aim.load if self._loader else math.nan
            self._fallback = _Fallback(state.save(), merit + margin * abs(merit), load)
            # Only a starting point: the damage that is accepted always comes from the VI.
            state.s.dat.data_wo[:] = np.clip(guess, *bounds)

    def judge(self, sweep: Callable[[], T]) -> T | None:
        """The result of a sweep, or None if it showed that the last leap did not pay."""
        if self._fallback is None:
            return sweep()
        fallback, self._fallback, before = self._fallback, None, self._state.s.dat.data_ro.copy()
        with suppress(ConvergenceError):
            result = sweep()
            if self._merit(before) <= fallback.merit:
                return result
        self._state.load(fallback.values)
        if self._loader:
            self._loader.restore(fallback.load)
        self.restart()
        return None

    def _merit(self, before: NDArray) -> float:
        if self._loader is None:
            return self._energy.value()
        return global_sum(self._state.comm, (self._state.s.dat.data_ro - before) ** 2)


class _Accelerator:
    """Anderson mixing where it fits and points downhill. While a crack runs, mixing would seek
    the unstable state behind it, so momentum carries the crack on instead."""

    def __init__(self, comm: MPI.Comm) -> None:
        self.comm = comm
        self._mixing = Mixing(comm)
        self._streak = 0

    def guess(self, before: NDArray, after: NDArray) -> NDArray | None:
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
        size, earlier_size, misfit, mixing_descent, momentum_descent = self.comm.allreduce(
            np.array([a @ b for a, b in pairs])
        )
        if mixing_descent > 0 and misfit < _LARGEST_MISFIT * size:
            return after + mixed
        if size < _FAST_DECAY * earlier_size or momentum_descent < 0:
            self._streak = 1
            return None
        return after + min(self._streak / (self._streak + 1), _MOST_MOMENTUM) * motion
