"""What is left to solve for, once the supports have tied some displacements to others."""

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy.sparse import coo_array

from .rigid import RigidPart
from .symmetry import Plane, Sliding


class Unknowns:
    """The flat vector x that is solved for. It is u, except on rigid parts and planes of symmetry.

    On a part its first few entries hold the motion, and the others are zero. So x has the layout
    of u, and any solver for u serves.

    held: the entries of x that are not solved for.
    are_tied: whether x differs from u anywhere.
    """

    def __init__(
        self, pinned: NDArray, parts: list[RigidPart], planes: list[Plane], comm: MPI.Comm
    ) -> None:
        self.parts, self._comm, self._shape = parts, comm, pinned.shape
        self._sliding, self.are_tied = Sliding(planes, pinned), bool(parts or planes)
        self.held = (pinned | self._sliding.dependent).ravel()
        self._first = sum(comm.allgather(pinned.size)[: comm.rank])
        # For each part: its entries of x on this rank, and the global ones that hold its motion.
        self._entries = [np.flatnonzero(part.nodes.repeat(pinned.shape[1])) for part in parts]
        self._homes = []
        for part, entries in zip(parts, self._entries, strict=True):
            size = len(part.held)
            self._homes.append(np.concatenate(comm.allgather(self._first + entries[:size]))[:size])
        self._write(self.held, [part.held for part in parts], elsewhere=True)

    def of(self, u: NDArray) -> NDArray:
        return self._write(u.flatten(), [part.motion(u) for part in self.parts])

    def prescribed(self, values: NDArray) -> NDArray:
        """x at the held entries, from the values of `Constraints`."""
        motions = [np.zeros(len(part.held)) for part in self.parts]
        for part, q in zip(self.parts, motions, strict=True):
            q[part.held_axes] = part.mean(values - part.origin)[part.held_axes]
        return self._write(values.flatten(), motions)

    def displacement(self, x: NDArray) -> NDArray:
        u, nodes = x.reshape(self._shape).copy(), self._sliding.nodes
        u[nodes] = np.einsum("pij,pj->pi", self._sliding.maps, u[nodes])
        for part, q in zip(self.parts, self._motions(x), strict=True):
            u[part.nodes] = part.displacement(q)
        return u

    def conjugate(self, forces: NDArray, x: NDArray) -> NDArray:
        """Convert nodal forces to the forces that are conjugate to x."""
        totals = [
            self._comm.allreduce(np.tensordot(forces[part.nodes], part.derivative(q), 2))
            for part, q in zip(self.parts, self._motions(x), strict=True)
        ]
        forces, nodes = forces.copy(), self._sliding.nodes
        forces[nodes] = np.einsum("pij,pi->pj", self._sliding.maps, forces[nodes])
        return self._write(forces.ravel(), totals)

    def derivative(self, x: NDArray) -> Any:
        """du/dx in this rank's rows. Its pattern is fixed, and includes the whole diagonal."""
        own, diagonal = np.arange(len(x)), np.ones(len(x))
        sliding, dim = own.reshape(self._shape)[self._sliding.nodes], self._shape[1]
        diagonal[sliding] = 0
        terms = [
            (diagonal, own, self._first + own),
            (
                self._sliding.maps.ravel(),
                sliding.repeat(dim),
                self._first + np.tile(sliding, dim).ravel(),
            ),
        ]
        for part, q, entries, homes in zip(
            self.parts, self._motions(x), self._entries, self._homes, strict=True
        ):
            diagonal[entries] = 0
            columns = np.tile(homes, len(entries))
            terms.append((part.derivative(q).ravel(), entries.repeat(len(homes)), columns))
        values, rows, columns = map(np.concatenate, zip(*terms, strict=True))
        shape = len(x), self._comm.allreduce(len(x))
        return coo_array((values, (rows, columns)), shape).tocsr()

    def _motions(self, x: NDArray) -> list[NDArray]:
        motions = []
        for homes in self._homes:
            mine, q = self._owned(homes), np.zeros(len(homes))
            q[mine] = x[homes[mine] - self._first]
            motions.append(self._comm.allreduce(q))
        return motions

    def _write(self, x: NDArray, motions: list[NDArray], elsewhere: bool = False) -> NDArray:
        for q, entries, homes in zip(motions, self._entries, self._homes, strict=True):
            mine, x[entries] = self._owned(homes), elsewhere
            x[homes[mine] - self._first] = q[mine]
        return x

    def _owned(self, entries: NDArray) -> NDArray:
        return (entries >= self._first) & (entries < self._first + len(self.held))
