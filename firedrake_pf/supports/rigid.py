"""Pins and grips: boundaries whose nodes follow a few unknowns, as one rigid body."""

import math
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm, expm_frechet
from scipy.spatial.transform import Rotation

from firedrake_pf.core.parallel import global_sum
from firedrake_pf.core.tensors import outer
from firedrake_pf.fields.cells import Cells

from .places import Place


class RigidPart:
    """A node at r from the centre has u = c + (R − I) r. At small strain R − I is skew.

    Its motion q is c, then the rotation's components times the part's radius.
    held: which components of q are prescribed.
    """

    def __init__(
        self, place: Place, held_axes: list[int], cells: Cells, small_strain: bool
    ) -> None:
        self.place, self.nodes, self.held_axes = place, place.nodes, held_axes
        self._comm, self._dim, self._small_strain = cells.comm, cells.dim, small_strain
        extents = place.extents(cells)[self.nodes]
        self._weights = extents / global_sum(self._comm, extents)
        self._points = cells.owned_points
        self.start_from(np.zeros_like(self._points))
        axes, self._radius = np.eye(self._dim), math.sqrt(np.trace(self._inertia))
        spins = [outer(axes[j], axes[i]) for i, j in combinations(range(self._dim), 2)]
        self._spins = np.array([spin - spin.T for spin in spins]) / self._radius
        self.held = np.isin(range(self._dim + len(spins)), held_axes)
        if cells.radius is not None:  # A ring can only move along its axis.
            self.held[[0, 2]] = True

    def start_from(self, u: NDArray) -> None:
        """Take the shape that this displacement gives it. Its motion counts from there."""
        self.origin, points = u, self._points if self._small_strain else self._points + u
        self._arms = points[self.nodes] - self.mean(points)
        self._inertia = self._comm.allreduce(self._arms.T * self._weights @ self._arms)

    def mean(self, nodal: NDArray) -> NDArray:
        """Return the mean of nodal values over the part's area. Collective."""
        return self._comm.allreduce(np.tensordot(self._weights, nodal[self.nodes], 1))

    def turning(self, motions: NDArray) -> NDArray:
        """For each of some small motions of the body, the part's moments of it. Collective."""
        arms = self._weights[:, None] * self._arms / self._radius
        moments = self._comm.allreduce(np.einsum("mpi,pj->mij", motions[:, self.nodes], arms))
        return moments.reshape(len(motions), -1)

    def restrain(self, components: NDArray) -> bool:
        """Keep these nodal components at zero. Return False unless holding entries of q does so."""
        rows = self.derivative(np.zeros(len(self.held)))[components[self.nodes]]
        gram = self._comm.allreduce(rows.T @ rows)
        involved = np.diag(gram) > 1e-12 * gram.max()
        self.held |= involved
        return np.linalg.matrix_rank(gram, 1e-12 * gram.max()) == involved.sum()

    def displacement(self, q: NDArray) -> NDArray:
        spin = np.tensordot(q[self._dim :], self._spins, 1)
        turn = spin if self._small_strain else expm(spin) - np.eye(self._dim)
        return q[: self._dim] + self._arms @ turn.T + self.origin[self.nodes]

    def derivative(self, q: NDArray) -> NDArray:
        """Return du/dq, indexed by node, axis and component of q."""
        rates, spin = self._spins, np.tensordot(q[self._dim :], self._spins, 1)
        if not self._small_strain:
            rates = np.array([expm_frechet(spin, rate, compute_expm=False) for rate in rates])
        shifts = np.broadcast_to(np.eye(self._dim), (len(self._arms), self._dim, self._dim))
        return np.concatenate([shifts, np.einsum("kij,pj->pik", rates, self._arms)], axis=2)

    def motion(self, u: NDArray) -> NDArray:
        """The q that fits a displacement best. Collective."""
        u = u - self.origin
        centre, spins = self.mean(u), self._spins
        moment = self._comm.allreduce((u[self.nodes] - centre).T * self._weights @ self._arms)
        if self._small_strain:
            gram = np.einsum("kij,jm,lim->kl", spins, self._inertia, spins)
            return np.append(centre, np.linalg.solve(gram, np.einsum("kij,ij->k", spins, moment)))
        left, _, right = np.linalg.svd(moment + self._inertia)
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
        rotation = np.eye(3)
        rotation[: self._dim, : self._dim] = left @ right
        spin = np.cross(np.eye(3), Rotation.from_matrix(rotation).as_rotvec())
        angles = np.einsum("kij,ij->k", spins, spin[: self._dim, : self._dim]) * self._radius**2 / 2
        return np.append(centre, angles)
