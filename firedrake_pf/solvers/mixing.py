"""Anderson mixing, for a fixed-point iteration on a distributed array."""

from collections import deque

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

# Mixing remembers this many iterates. Older ones belong to another state of the cracks.
_DEPTH = 5


class Mixing:
    """images: the results of the last iterations. updates: how far each moved."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self.images: deque[NDArray] = deque(maxlen=_DEPTH)
        self.updates: deque[NDArray] = deque(maxlen=_DEPTH)

    def add(self, image: NDArray, update: NDArray) -> None:
        self.images.append(image)
        self.updates.append(update)

    def correction(self) -> tuple[NDArray, NDArray]:
        """What to add to the last image, and the part of its update that this leaves over."""
        update = self.updates[-1]
        if len(self.images) < 2:
            return np.zeros_like(update), update
        images, updates = np.diff(self.images, axis=0), np.diff(self.updates, axis=0)
        gram = self._comm.allreduce(updates @ np.vstack([updates, update]).T)
        weights = np.linalg.lstsq(gram[:, :-1], gram[:, -1], rcond=1e-10)[0]
        return -weights @ images, update - weights @ updates
