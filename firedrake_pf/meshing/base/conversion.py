"""Users' own Firedrake meshes, as the triangles or tetrahedra that the solver needs."""

from dataclasses import replace
from typing import Any

import firedrake
import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core import topology
from firedrake_pf.core.errors import InputError

from .arrays import MeshArrays, assemble
from .distribution import distribute
from .elements import FACE_WITH_CORNERS, HEXAHEDRON, QUADRILATERAL, Block, Kind
from .info import Group, Ids, mesh_info
from .plex import CELL_LABEL, FACET_LABEL, strata

# Firedrake lists a cell's corners like binary numbers; these orders go around its faces.
_AROUND = {QUADRILATERAL: [0, 1, 3, 2], HEXAHEDRON: [0, 1, 3, 2, 4, 5, 7, 6]}


def as_simplices(mesh: Any) -> Any:
    """The mesh itself if it has triangles or tetrahedra; else its cells split, with its tags."""
    _check(mesh)
    if mesh.ufl_cell().is_simplex:
        return mesh
    info, comm = mesh_info(mesh), mesh.comm
    coordinates = comm.gather(mesh.coordinates.dat.data_ro)
    parts = comm.gather(_local_blocks(mesh))

    def make() -> MeshArrays:
        # The cuts follow the node numbers, which must not depend on the number of ranks.
        points = np.vstack(coordinates)
        order = np.lexsort(points.T)
        number = np.argsort(order)
        blocks = [Block(kind, number[nodes], tags) for part in parts for kind, nodes, tags in part]
        try:
            arrays = assemble(points[order], blocks)
        except InputError as error:
            raise InputError(f"the mesh cannot be split into simplices: {error}") from None
        named = replace(
            info,
            boundary_groups=_renumbered(info.boundary_groups, arrays.info.boundary_groups),
            region_groups=_renumbered(info.region_groups, arrays.info.region_groups),
        )
        return replace(arrays, info=named)

    return distribute(comm, make)


def _check(mesh: Any) -> None:
    if not isinstance(mesh, firedrake.MeshGeometry):
        raise InputError(f"mesh must be a Firedrake mesh, not {mesh!r}. read_mesh reads files.")
    element, dim = mesh.ufl_coordinate_element(), mesh.topological_dimension
    if mesh.extruded:
        raise InputError("extruded meshes are not supported: use an unstructured mesh of the body.")
    if dim not in (2, 3) or dim != mesh.geometric_dimension:
        raise InputError(
            f"the mesh has {dim}D cells in {mesh.geometric_dimension}D space: use a flat 2D mesh "
            "with two coordinates, or a solid 3D mesh."
        )
    if len(mesh.dm_cell_types) > 1:
        raise InputError("the mesh mixes kinds of cell: read its file with read_mesh instead.")
    if element.degree() != 1:
        raise InputError("curved, high-order meshes are not supported: use a mesh of degree 1.")
    if element.family() not in ("Lagrange", "Q"):
        raise InputError("periodic meshes are not supported: use a mesh with all its boundaries.")


def _local_blocks(mesh: Any) -> list[tuple[Kind, NDArray, tuple[Group, ...]]]:
    """This rank's cells and tagged facets, on global node numbers."""
    plex, space = mesh.topology_dm, mesh.coordinates.function_space()
    kind = QUADRILATERAL if mesh.topological_dimension == 2 else HEXAHEDRON
    number = topology.global_numbers(space)
    cells = number[topology.cell_nodes(space)[:, _AROUND[kind]]]
    blocks: list[tuple[Kind, NDArray, tuple[Group, ...]]] = [(kind, cells, ())]
    for value, points in strata(plex, CELL_LABEL).items():
        tagged = np.isin(topology.cell_points(mesh)[: len(cells), -1], points)
        blocks.append((kind, cells[tagged], (Group(number=value),)))

    section, vertices = space.dm.getLocalSection(), range(*plex.getDepthStratum(0))
    face = FACE_WITH_CORNERS[kind.corners // 2]
    for value, points in strata(plex, FACET_LABEL).items():
        corners = [
            section.getOffset(point)
            for facet in np.intersect1d(points, topology.outer_facet_points(mesh))
            for point in plex.getTransitiveClosure(facet)[0].tolist()
            if point in vertices
        ]
        blocks.append((face, number[corners].reshape(-1, face.corners), (Group(number=value),)))
    return blocks


def _renumbered(groups: Any, by_old_id: Any) -> dict[Group, Ids]:
    return {
        group: tuple(sorted({new for old in ids for new in by_old_id.get(Group(number=old), ())}))
        for group, ids in groups.items()
    }
