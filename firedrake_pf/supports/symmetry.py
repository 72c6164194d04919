"""Planes of symmetry at any angle: flat boundaries whose nodes slide within them."""

from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_max, global_min
from firedrake_pf.fields.cells import Cells

from .places import Place

# A mesher or single precision may round a unit normal, or the body's size, by this share.
_ROUNDED = 1e-6


class Plane(NamedTuple):
    nodes: NDArray
    normal: NDArray

    @property
    def where(self) -> NDArray:
        """The nodal components on which it acts."""
        return np.outer(self.nodes, self.normal != 0)


def plane_of(place: Place, cells: Cells) -> Plane:
    """Collective. Refuses a place that is not flat."""
    comm, test = cells.comm, fd.TestFunction(fd.VectorFunctionSpace(cells.mesh, "CG", 1))
    areas = Assembler(place.integral(ufl.dot(ufl.FacetNormal(cells.mesh), test))).array()
    normal = np.linalg.eigh(comm.allreduce(areas.T @ areas))[1][:, -1]
    heights = cells.owned_points[place.nodes] @ normal
    thickness = global_max(comm, heights, -np.inf) - global_min(comm, heights)
    if thickness > _ROUNDED * np.ptp(cells.bounds(), axis=0).max():
        raise InputError(
            f"boundary {place.label!r} is not flat, so it is no plane of symmetry. Give each "
            "plane its own boundary."
        )
    return Plane(place.nodes, np.where(np.abs(normal) > _ROUNDED, normal, 0))


class Sliding:
    """On each plane, one component of a node's displacement follows from the others.

    nodes: the owned nodes on any plane.
    maps: for each of them, the matrix that fills in those components.
    dependent: those components, of all owned nodes.
    """

    def __init__(self, planes: list[Plane], pinned: NDArray) -> None:
        self.nodes = np.flatnonzero(sum((p.nodes for p in planes), np.zeros(len(pinned))))
        self.maps = np.tile(np.eye(pinned.shape[1]), (len(self.nodes), 1, 1))
        self.dependent = np.zeros_like(pinned)
        for plane in planes:
            normals = plane.nodes[self.nodes, None] * (plane.normal @ self.maps)
            free = np.abs(normals) * ~pinned[self.nodes]
            rows = np.flatnonzero(free.max(1) > _ROUNDED)
            axes = free[rows].argmax(1)
            columns = self.maps[rows, :, axes] / normals[rows, axes, None]
            self.maps[rows] -= columns[:, :, None] * normals[rows, None]
            self.dependent[self.nodes[rows], axes] = True
