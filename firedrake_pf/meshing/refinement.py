"""Local conforming refinement by PETSc's skeleton-based bisection, and the transfer of fields."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import firedrake
import numpy as np
import petsctools
from firedrake.cython.mgimpl import transform_source_points
from firedrake.petsc import PETSc
from mpi4py import MPI
from numpy.typing import NDArray

from ..parallel import global_any
from .info import attach_info, mesh_info
from .plex import FACET_LABEL, closures, set_label, strata, to_firedrake
from .simplices import MAX_CELLS, check_cell_count, signed_volumes, sizes
from .surfaces import Surface

_MARKS = "refine"
_FIREDRAKE_LABELS = (
    "pyop2_core",
    "pyop2_owned",
    "pyop2_ghost",
    "exterior_facets",
    "interior_facets",
)
# The ends of a cell's edges, in FIAT's order.
_EDGES = {2: [[1, 2], [0, 2], [0, 1]], 3: [[2, 3], [1, 3], [1, 2], [0, 3], [0, 2], [0, 1]]}
# Bisection cuts longest edges. In slightly skewed coordinates no two edges of a cell are equally
# long, so the choice depends neither on rounding nor on the numbering.
_SKEW = np.eye(3) + 1e-6 * np.sqrt([[2, 3, 5], [0, 71, 11], [0, 0, 313]])
_IMBALANCE = 1.2
# A cell keeps at least this part of its volume when its nodes move onto a surface.
_LEAST_VOLUME = 0.3


@dataclass(frozen=True, eq=False)
class _Level:
    """This rank's share of a mesh, without overlap, indexed by the DMPlex's vertices and cells."""

    plex: Any
    points: NDArray
    closure: NDArray

    @property
    def first_vertex(self) -> int:
        return int(self.plex.getDepthStratum(0)[0])

    @property
    def cells(self) -> NDArray:
        return self.closure[:, : self.points.shape[1] + 1] - self.first_vertex


class Transfer:
    """Carries P1 and DG0 functions of any shape to the refined mesh, and keeps no hold on the old."""

    def __init__(
        self, mesh: Any, nodes: NDArray, ends: list[NDArray], cells: NDArray, first_vertex: int
    ) -> None:
        self._mesh, self._nodes, self._ends, self._cells = mesh, nodes, ends, cells
        self._first_vertex = first_vertex

    def __call__(self, function: Any) -> Any:
        element = function.ufl_element()
        old = function.dat.data_ro_with_halos
        if (element.family(), element.degree()) == ("Lagrange", 1):
            values, start, points = old[self._nodes], self._first_vertex, _vertices(self._mesh)
            for first, second in self._ends:
                values = (values[first] + values[second]) / 2
        elif element.degree() == 0:
            values, start, points = old[self._cells], 0, self._mesh.cell_closure[:, -1]
        else:
            raise ValueError(f"only P1 and DG0 functions can be transferred, not {element}.")
        result = firedrake.Function(
            firedrake.FunctionSpace(self._mesh, element), name=function.name()
        )
        owned = result.dat.data_wo
        owned[:] = self._migrate(values, start, points[: len(owned)])
        return result

    def _migrate(self, values: NDArray, start: int, points: NDArray) -> NDArray:
        """Values at the last level's points from `start` on, at the given points of the new mesh."""
        forest = self._mesh.sfBC
        if not forest:
            return values[points - start]
        result = np.empty((len(points), *values.shape[1:]))
        roots, leaves = (
            np.zeros(forest.getGraph()[0]),
            np.zeros(self._mesh.topology_dm.getChart()[1]),
        )
        for component in np.ndindex(values.shape[1:]):
            roots[start : start + len(values)] = values[:, *component]
            forest.bcastBegin(MPI.DOUBLE, roots, leaves, MPI.REPLACE)
            forest.bcastEnd(MPI.DOUBLE, roots, leaves, MPI.REPLACE)
            result[:, *component] = leaves[points]
        return result


def refine_to_size(
    mesh: Any, wanted: Callable[[NDArray, NDArray], NDArray], *, max_cells: int = MAX_CELLS
) -> tuple[Any, Callable[[Any], Any]]:
    """Refine until `wanted(centroids, sizes)` marks no cell on any rank. Collective.

    A cell's size is the edge of the regular simplex of its volume. `wanted` is called equally often
    on all ranks. Returns the new mesh, and a function that carries P1 and DG0 functions over to it.
    If nothing is marked, these are the same mesh and the identity.
    """
    comm, info = mesh.comm, mesh_info(mesh)
    coordinates = mesh.coordinates.dat.data_ro_with_halos
    corners = coordinates[mesh.coordinates.cell_node_map().values]
    marked = np.asarray(wanted(corners.mean(1), sizes(corners)), dtype=bool)
    if not global_any(comm, marked):
        return mesh, lambda function: function

    plex, nodes, cells = _without_overlap(mesh)
    level, marked, ends = _Level(plex, coordinates[nodes], closures(plex)), marked[cells], []
    while global_any(comm, marked):
        level, parent_nodes, parent_cells = _bisect(level, marked)
        ends.append(parent_nodes)
        cells = cells[parent_cells]
        counts = comm.allgather(len(cells))
        check_cell_count(sum(counts), max_cells, "refine less")
        _snap(level, info.surfaces, comm)
        corners = level.points[level.cells]
        marked = np.asarray(wanted(corners.mean(1), sizes(corners)), dtype=bool)

    _set_coordinates(level.plex, level.points)
    first_vertex = level.first_vertex
    refined = to_firedrake(level.plex, comm, bool(max(counts) > _IMBALANCE * np.mean(counts)))
    attach_info(refined, info)
    return refined, Transfer(refined, nodes, ends, cells, first_vertex)


def _vertices(mesh: Any) -> NDArray:
    """The DMPlex point of each P1 node."""
    nodes = mesh.coordinates.cell_node_map().values_with_halo
    points = np.empty(nodes.max(initial=-1) + 1, dtype=int)
    points[nodes] = mesh.cell_closure[:, : nodes.shape[1]]
    return points


def _without_overlap(mesh: Any) -> tuple[Any, NDArray, NDArray]:
    """A DMPlex of the owned cells, and the mesh's node or cell at each of its vertices and cells."""
    plex = mesh.topology_dm.clone()
    index = np.empty(plex.getChart()[1], dtype=int)
    for points in (_vertices(mesh), mesh.cell_closure[:, -1]):
        index[points] = np.arange(len(points))
    for label in _FIREDRAKE_LABELS:
        plex.removeLabel(label)
    if mesh.comm.size > 1:
        whole = plex
        plex, _ = whole.filter(whole.getLabel("depth"), whole.getDimension(), True, True)
        index = index[plex.getSubpointIS().indices]
        whole.destroy()
    if plex.hasLabel(FACET_LABEL):
        plex.labelComplete(plex.getLabel(FACET_LABEL))
    return plex, index[slice(*plex.getDepthStratum(0))], index[slice(*plex.getHeightStratum(0))]


def _set_coordinates(plex: Any, points: NDArray) -> None:
    vector = plex.getCoordinatesLocal().duplicate()
    vector.array[:] = points.ravel()
    plex.setCoordinatesLocal(vector)


def _bisect(level: _Level, marked: NDArray) -> tuple[_Level, NDArray, NDArray]:
    """The next level, the two nodes that each of its nodes lies between, and its cells' parents."""
    plex, dim, cells = level.plex, level.points.shape[1], level.cells
    ends = np.empty((plex.getChart()[1], 2), dtype=int)
    ends[level.first_vertex :][: len(level.points)] = np.arange(len(level.points))[:, None]
    ends[level.closure[:, dim + 1 :][:, : len(_EDGES[dim])]] = cells[:, _EDGES[dim]]

    _set_coordinates(plex, level.points @ _SKEW[:dim, :dim])
    chosen = np.flatnonzero(marked)
    set_label(plex, _MARKS, chosen, np.ones_like(chosen))
    plex.setSaveTransform()
    options = {"dm_plex_transform_type": "refine_sbr"}
    with petsctools.inserted_options(parameters=options, options_prefix=""):
        finer = plex.adaptLabel(_MARKS)
    finer.removeLabel(_MARKS)
    source = transform_source_points(finer)
    # Through its transform, each mesh would keep all coarser ones alive.
    finer.getTransform().setDM(PETSc.DMPlex().create(comm=plex.comm))
    plex.destroy()

    parents = ends[source[slice(*finer.getDepthStratum(0))]].T
    points = (level.points[parents[0]] + level.points[parents[1]]) / 2
    return (
        _Level(finer, points, closures(finer)),
        parents,
        source[slice(*finer.getHeightStratum(0))],
    )


def _snap(level: _Level, surfaces: Mapping[int, Surface], comm: Any) -> None:
    """Move boundary nodes onto their true surfaces, or as far as the cells around them allow."""
    if not any(surface.radius for surface in surfaces.values()):
        return
    points, start = level.points, level.first_vertex
    on = {
        surfaces[value]: tagged[(tagged >= start) & (tagged < start + len(points))] - start
        for value, tagged in strata(level.plex, FACET_LABEL).items()
        if value in surfaces
    }
    astray = np.zeros(len(points), dtype=bool)
    for surface, nodes in on.items():
        if surface.radius:
            astray[nodes] |= np.abs(surface.distance(points[nodes])) > 1e-9 * surface.radius
    target, on = points.copy(), {surface: nodes[astray[nodes]] for surface, nodes in on.items()}
    # Projecting in turn finds the curve where surfaces meet. Flat sides come last, to stay flat.
    turns = sorted((s for s in on if len(on[s])), key=lambda surface: not surface.radius)
    for surface in 30 * turns:
        target[on[surface]] = surface.nearest(target[on[surface]])

    cells = level.cells
    cells = cells[astray[cells].any(1)]
    before, share = signed_volumes(points[cells]), np.ones(len(points))
    while True:
        moved = points + share[:, None] * (target - points)
        crushed = signed_volumes(moved[cells]) / before < _LEAST_VOLUME
        if not global_any(comm, crushed):
            points[:] = moved
            return
        share[np.unique(cells[crushed])] /= 2
        share = _least_on_any_rank(level, share) if comm.size > 1 else share


def _least_on_any_rank(level: _Level, values: NDArray) -> NDArray:
    forest, vertices = level.plex.getPointSF(), slice(*level.plex.getDepthStratum(0))
    leaves = np.zeros(level.plex.getChart()[1])
    leaves[vertices] = values
    roots = leaves.copy()
    forest.reduceBegin(MPI.DOUBLE, leaves, roots, MPI.MIN)
    forest.reduceEnd(MPI.DOUBLE, leaves, roots, MPI.MIN)
    leaves[:] = roots
    forest.bcastBegin(MPI.DOUBLE, roots, leaves, MPI.REPLACE)
    forest.bcastEnd(MPI.DOUBLE, roots, leaves, MPI.REPLACE)
    return leaves[vertices]
