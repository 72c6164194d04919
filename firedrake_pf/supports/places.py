"""Where on a mesh a `Boundary` lies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_any, global_max, global_min, global_sum
from firedrake_pf.core.tensors import unit
from firedrake_pf.fields.cells import Cells
from firedrake_pf.meshing import mesh_info
from firedrake_pf.meshing.base.info import MeshInfo, Pieces, Selection
from firedrake_pf.meshing.base.pieces import Incidence, points_on
from firedrake_pf.model.kinematics import Revolved
from firedrake_pf.problem.boundaries import Boundary

# A box grows by this share of the body's size, so that a flat one finds nodes despite rounding.
_BOX_MARGIN = 1e-7
# A node further than this share of the local cell size from a given point or line is not on it.
_NOTABLE_DISTANCE = 0.01


@dataclass(frozen=True)
class Place:
    """`nodes` flags the owned nodes. Integrals over the place are `weight * f * ds`.

    cautions: warnings about the place, for the user.
    is_line: whether its nodes stand for a straight line, and not for themselves.
    radius: of an axisymmetric body, round whose axis the integrals go. None on the axis itself.
    """

    label: str
    nodes: NDArray
    weight: Any = None
    ds: Any = None
    cautions: Sequence[str] = ()
    is_line: bool = False
    radius: Any = None

    def integral(self, integrand: Any, degree: int = 1) -> Any:
        if self.radius is None:
            return self.weight * integrand * self.ds(degree=degree)
        return self.weight * integrand * Revolved(self.ds(degree=degree + 1), self.radius)

    def extents(self, cells: Cells) -> NDArray:
        """The area or the length that each owned node stands for, or 1 for points. Collective."""
        if self.ds is not None:
            areas = Assembler(self.integral(fd.TestFunction(cells.nodal_space))).array()
            return self.nodes * areas
        extents = self.nodes.astype(float)
        if self.is_line:
            own = cells.owned_points[self.nodes]
            points = np.vstack(cells.comm.allgather(own))
            direction = np.linalg.svd(points - points[0], full_matrices=False)[2][0]
            places = np.sort(points @ direction)
            ends = np.concatenate([places[:1], (places[1:] + places[:-1]) / 2, places[-1:]])
            extents[self.nodes] = np.interp(own @ direction, places, np.diff(ends))
        return extents


def locate_all(boundaries: Sequence[Boundary], cells: Cells) -> list[tuple[Boundary, Place]]:
    """Each boundary with its place. Labels that differ only in letter case take the first one."""
    places: list[tuple[Boundary, Place]] = []
    spellings: dict[str, str] = {}
    for number, boundary in enumerate(boundaries, start=1):
        kind = next(k for k in ("on", "box", "line", "point") if getattr(boundary, k) is not None)
        label = boundary.label or f"{kind}{number}"
        label = spellings.setdefault(label.casefold(), label)
        place = _locate(boundary, label, cells)
        if cells.radius is not None:
            if global_any(cells.comm, place.nodes & ~cells.on_axis()):
                place = replace(place, radius=cells.radius)
            elif boundary.has_tractions or boundary.rigid:
                raise InputError(
                    f"boundary {label!r} lies on the axis, where it has no area for traction or "
                    "pressure, or to be rigid. The axis needs no boundary: remove it."
                )
        places.append((boundary, place))
    return places


def _locate(boundary: Boundary, label: str, cells: Cells) -> Place:
    if boundary.box is not None:
        return _in_box(np.asarray(boundary.box), label, cells)
    if boundary.point is not None:
        return at_point(np.asarray(boundary.point), f"boundary {label!r}", label, cells)
    if boundary.line is not None:
        return _on_line(np.asarray(boundary.line), label, cells)
    info, ids, cautions, curves = mesh_info(cells.mesh), set[int](), [], []
    nodes = np.zeros(len(cells.points), dtype=bool)
    owned = nodes[: len(cells.owned_points)]
    for tag in boundary.tags:
        selection = info.select(tag)
        if boundary.needs_area or (boundary.has_forces and selection.ids):
            _require_area(selection, info, f"boundary {label!r}: {tag!r}", cells.dim)
        ids.update(selection.ids)
        cautions += [info.cautions[group] for group in selection.groups if group in info.cautions]
        for pieces in selection.pieces:
            owned |= _on_pieces(pieces, cells)
            curves += [pieces.corners.reshape(-1, cells.dim)] if pieces.dim else []
    is_line = bool(curves) and _is_straight(np.vstack(curves))
    if boundary.has_forces and (curves and (ids or not is_line)):
        raise InputError(
            f"boundary {label!r}: a force is spread over facets, points or one straight line, and "
            "this is none of them. Give each part its own force."
        )
    if not ids:
        return Place(label, owned, cautions=cautions, is_line=is_line)
    # One by one: given several, Firedrake finds no nodes on a rank that lacks any one of them.
    for number in sorted(ids):
        nodes[cells.nodal_space.boundary_nodes(number)] = True
    return Place(label, owned, 1, ufl.ds(tuple(sorted(ids)), domain=cells.mesh, degree=1), cautions)


def _require_area(selection: Selection, info: MeshInfo, name: str, dim: int) -> None:
    if any(pieces.dim == dim - 1 and not pieces.group.of_nodes for pieces in selection.pieces):
        raise InputError(f"{name} has facets inside the body, which take no traction or pressure.")
    if not selection.ids:
        raise InputError(f"{name} tags points, which have no area.")
    if info.unsure_area.intersection(selection.groups):
        raise InputError(
            f"{name} is a set of nodes that also spans a side with no node of its own, so its "
            "area is in doubt. Give each side its own set, or use a surface or a box."
        )


def _is_straight(points: NDArray) -> bool:
    spans = np.linalg.svd(points - points[0], compute_uv=False)
    return bool(spans[1] <= 1e-6 * spans[0])


def _on_line(ends: NDArray, label: str, cells: Cells) -> Place:
    name = f"boundary {label!r}"
    if ends.shape != (2, cells.dim) or (ends[0] == ends[1]).all():
        raise InputError(f"{name}: line must be two different points of {cells.dim} numbers each.")
    cautions = [text for end in ends for text in at_point(end, name, label, cells).cautions]
    along, offsets = ends[1] - ends[0], cells.owned_points - ends[0]
    shares = (offsets @ along / (along @ along)).clip(0, 1)
    away = np.linalg.norm(offsets - shares[:, None] * along, axis=1)
    sizes = cells.sum_corners(cells.sizes[:, None]) / cells.sum_corners(
        np.ones((len(cells.nodes), 1))
    )
    nodes = away <= _NOTABLE_DISTANCE * sizes
    if global_sum(cells.comm, nodes) < 2:
        raise InputError(f"{name}: the line {ends.tolist()} does not lie in the body. Move it.")
    return Place(label, nodes, cautions=cautions, is_line=True)


def _on_pieces(pieces: Pieces, cells: Cells) -> NDArray:
    """Flag the nodes on the pieces. Of coincident nodes, take the one on the piece's own side."""
    piece, node = points_on(
        pieces.corners, cells.points, 1e-9 * np.ptp(cells.bounds(), axis=0).max()
    )
    hit, cell = Incidence(cells.points, cells.nodes).cells_at(node)
    is_corner = cells.nodes[cell] == node[hit, None]
    direction = unit(pieces.beside[piece[hit]] - cells.points[node[hit]])
    rising = np.einsum("cij,cj->ci", unit(cells.shape_gradients(cell)), direction) > -1e-6
    enters = (is_corner | rising).all(1, keepdims=True)
    return cells.sum_corners(1.0 * (is_corner & enters), cell) > 0


def _in_box(box: NDArray, label: str, cells: Cells) -> Place:
    if box.shape != (2, cells.dim):
        raise InputError(
            f"boundary {label!r}: box must be two corners of {cells.dim} numbers each."
        )
    body, points = cells.bounds(), cells.owned_points
    margin = _BOX_MARGIN * np.ptp(body, axis=0).max()
    inside = fd.Function(cells.nodal_space)
    within = (points >= box.min(0) - margin) & (points <= box.max(0) + margin)
    inside.dat.data_wo[:] = within.all(1)
    # Within a facet this is 1 only if all its corners are inside.
    weight, ds = ufl.conditional(inside > 0.999, 1, 0), ufl.ds(domain=cells.mesh, degree=1)
    nodes = fd.assemble(weight * fd.TestFunction(inside.function_space()) * ds).dat.data_ro
    nodes = nodes > 1e-9 * margin ** (cells.dim - 1)
    nodes &= inside.dat.data_ro > 0
    if not global_any(cells.comm, nodes):
        raise InputError(
            f"boundary {label!r}: the box {box.tolist()} holds no whole boundary facet. "
            f"Enlarge or move it; the body spans {body.tolist()}."
        )
    return Place(label, nodes, weight, ds)


def at_point(point: NDArray, name: str, label: str, cells: Cells) -> Place:
    """The nearest node. `name` begins any message."""
    if len(point) != cells.dim:
        raise InputError(f"{name}: point must have {cells.dim} coordinates.")
    comm, points = cells.comm, cells.owned_points
    distance = np.linalg.norm(points - point, axis=1)
    least, cell_size = global_min(comm, distance), global_max(comm, cells.sizes)
    if least > cell_size:
        raise InputError(
            f"{name}: the point {point.tolist()} is outside the body, "
            f"which spans {cells.bounds().tolist()}."
        )
    # Ties go to the lowest coordinates, whichever rank holds them.
    chosen = distance <= least + 1e-9 * cell_size
    for x in points.T:
        chosen &= x <= global_min(comm, x[chosen]) + 1e-9 * cell_size
    cautions, size = [], global_max(comm, cells.sizes[cells.touching(chosen)])
    if least > _NOTABLE_DISTANCE * size:
        cautions.append(
            f"{name}: the point {point.tolist()} is outside the mesh, so the node at a distance of "
            f"{least:.3g} stands for it."
        )
    if global_sum(comm, chosen) > 1:
        cautions.append(
            f"{name}: several nodes lie at {point.tolist()}, as on the lips of a slit, and all of "
            "them are taken. For one alone, use a tag of the mesh or a point beside them."
        )
    return Place(label, chosen, cautions=cautions)
