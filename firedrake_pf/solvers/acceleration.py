"""Extrapolates the alternation, seen as a fixed-point iteration on s."""

from collections import deque

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

_DEPTH = 5


class Accelerator:
    """Anderson mixing where it fits and points downhill. While a crack runs, mixing would seek
    the unstable state behind it, so momentum carries the crack on instead."""

    def __init__(self, comm: MPI.Comm) -> None:
        self.comm = comm
        self._images: deque[NDArray] = deque(maxlen=_DEPTH)
        self._updates: deque[NDArray] = deque(maxlen=_DEPTH)
        self._streak = 0

    def guess(self, before: NDArray, after: NDArray) -> NDArray | None:
        """A better start for the next alternation than `after`, if the history offers one."""
        update = after - before
        self._images.append(after)
        self._updates.append(update)
        self._streak += 1
        if len(self._images) < 2:
            return None
        images, updates = np.diff(self._images, axis=0), np.diff(self._updates, axis=0)
        gram = self.comm.allreduce(updates @ np.vstack([updates, update]).T)
        weights = np.linalg.lstsq(gram[:, :-1], gram[:, -1], rcond=1e-10)[0]
        mixed, left, earlier = -weights @ images, update - weights @ updates, self._updates[-2]
        pairs = [
            (update, update),
            (earlier, earlier),
            (left, left),
            (mixed, update),
            (images[-1], update),
        ]
        size, earlier_size, misfit, mixing_descent, momentum_descent = self.comm.allreduce(
            np.array([a @ b for a, b in pairs])
        )
        if mixing_descent > 0 and misfit < 0.7 * size:
            return after + mixed
        if size < 0.3 * earlier_size or momentum_descent < 0:
            self._streak = 1
            return None
        return after + min(self._streak / (self._streak + 1), 0.98) * images[-1]
