"""From blocks of elements to checked and tagged simplices, as meshers and readers return them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import AXES

from .elements import Block, split
from .info import Group, Ids, MeshInfo, Pieces
from .pieces import Incidence
from .simplices import facets_of, find_rows, qualities, row_keys

UNTAGGED = -1
# Cells of lower quality have no volume, to rounding.
_FLAT = 1e-11
# A mesh thinner than this share of its size is flat, to the digits that files keep.
_IN_PLANE = 1e-8
# The cube of a larger coordinate would overflow.
_LARGEST = 1e90


@dataclass(frozen=True, eq=False)
class MeshArrays:
    """Positively oriented simplices, their boundary facets, and the id of each."""

    points: NDArray
    cells: NDArray
    cell_ids: NDArray
    facets: NDArray
    facet_ids: NDArray
    info: MeshInfo

    def with_info(self, **changes: Any) -> "MeshArrays":
        return replace(self, info=replace(self.info, **changes))

    def with_caution(self, text: str) -> "MeshArrays":
        """Add to what whoever reads the mesh is told."""
        told = " Also, ".join(filter(None, [self.info.cautions.get(""), text]))
        return self.with_info(cautions={**self.info.cautions, "": told}) if text else self


def assemble(points: NDArray, blocks: Sequence[Block]) -> MeshArrays:
    """Split, check and tag the elements. Those of the highest dimension are the cells."""
    blocks = [block for block in blocks if len(block.nodes)]
    dim = max((block.kind.dim for block in blocks), default=0)
    if dim < 2:
        raise InputError(
            "it holds no 2D or 3D cells. Generate the mesh before saving it; in Gmsh, also put the "
            "surface or volume in a physical group."
        )
    used = np.zeros(len(points), dtype=bool)
    for block in blocks:
        if block.corners.min() < 0 or block.corners.max() >= len(points):
            raise InputError("it has elements on nodes that it does not define. Export it again.")
        used[block.corners] |= block.kind.dim == dim
    points, cautions = _in_dimension(points, used, dim)

    points, simplices = split(points, [block for block in blocks if block.kind.dim >= dim - 1])
    solid = [block for block in simplices if block.kind.dim == dim]
    listed = np.vstack([simplices[block] for block in solid])
    _, first, cell_of = np.unique(row_keys(listed), return_index=True, return_inverse=True)
    cells = _oriented(points, listed[first])
    cell_ids, regions = _ids(len(cells), _members(solid, simplices, cell_of))

    facets = _boundary(points, cells)
    skin = [block for block in simplices if block.kind.dim == dim - 1 and block.groups]
    facet_of = find_rows(np.vstack([facets[:0], *(simplices[block] for block in skin)]), facets)
    facet_ids, boundaries = _ids(len(facets), _members(skin, simplices, facet_of))

    loose: dict[str, list[NDArray]] = {}
    for block in blocks:
        for group in block.groups:
            if block.kind.dim < dim - 1 or (block.kind.dim < dim and group not in boundaries):
                loose.setdefault(group.label, []).append(block.corners[used[block.corners]])
    nodes = {label: np.unique(np.concatenate(parts)) for label, parts in loose.items()}
    tagged_points = {label: points[some] for label, some in nodes.items() if len(some)}

    lower = [(b, b.corners) for b in blocks if b.kind.dim < dim - 1]
    ends = np.cumsum([len(simplices[block]) for block in skin], dtype=int)
    for block, found in zip(skin, np.split(facet_of, ends)[:-1], strict=True):
        lower.append((block, simplices[block][found < 0]))
    pieces, filled = _pieces(lower, Incidence(points, cells))
    for group in filled:
        cautions[group] = (
            f"the node set {group.label!r} fills whole cells. It holds its own nodes, but none "
            "that refinement adds between them."
        )

    untagged = bool((cell_ids == UNTAGGED).any())
    info = MeshInfo(boundaries, regions, untagged, tagged_points, pieces=pieces, cautions=cautions)
    kept = np.unique(cells)
    index = np.zeros(len(points), dtype=np.int64)
    index[kept] = np.arange(len(kept))
    return MeshArrays(points[kept], index[cells], cell_ids, index[facets], facet_ids, info)


def _pieces(
    lower: list[tuple[Block, NDArray]], incidence: Incidence
) -> tuple[list[Pieces], list[Group]]:
    """The tagged simplices that have no id, and the node sets that fill whole cells."""
    rows_of: dict[tuple[Group, int], list[NDArray]] = {}
    for block, rows in lower:
        for group in block.groups if len(rows) else ():
            rows_of.setdefault((group, rows.shape[1]), []).append(rows)
    pieces, filled = [], []
    for (group, _), parts in rows_of.items():
        kinds = [np.vstack(parts)]
        if group.of_nodes and kinds[0].shape[1] == 1:
            *between, cells = incidence.between(kinds[0][:, 0])
            if len(cells):
                filled.append(group)
            else:
                kinds += between
        pieces += [piece for rows in kinds for piece in incidence.pieces(group, rows)]
    return pieces, filled


def _in_dimension(
    points: NDArray, used: NDArray, dim: int
) -> tuple[NDArray, dict[Group | str, str]]:
    """The coordinates that count, and a caution if they are not the first ones."""
    if not (np.abs(points[used]) < _LARGEST).all():
        raise InputError("some node coordinates are not finite numbers. Export the mesh again.")
    extent = np.ptp(points[used], axis=0)
    if len(extent) < dim:
        raise InputError(f"its {dim}D cells have nodes with only {len(extent)} coordinates.")
    flat = np.flatnonzero(extent <= _IN_PLANE * extent.max())
    if len(extent) == dim or 2 in flat:
        return np.array(points[:, :dim], dtype=float), {}
    if not len(flat):
        raise InputError(
            "it is a surface that does not lie in a plane z = constant, nor in one of constant x "
            "or y. Turn a 2D mesh into the xy plane; for a 3D body, mesh the volume and put it in "
            "a physical group."
        )
    return np.delete(points, flat[0], axis=1).astype(float), {"": turned_plane(int(flat[0]))}


def turned_plane(normal_axis: int) -> str:
    first, second = (axis for axis in AXES if axis != AXES[normal_axis])
    return (
        f"it lies in a plane of constant {AXES[normal_axis]}, so the study's x is its {first}, and "
        f"the study's y is its {second}."
    )


def _place(points: NDArray, rows: NDArray) -> str:
    return "(" + ", ".join(f"{x:.6g}" for x in points[rows[0]].mean(0)) + ")"


def _oriented(points: NDArray, cells: NDArray) -> NDArray:
    quality = qualities(points[cells])
    flat = cells[np.abs(quality) < _FLAT]
    if len(flat) or not len(cells):
        where = f", the first at {_place(points, flat)}" if len(flat) else ""
        raise InputError(f"it has degenerate cells, with no volume{where}. Mesh the body again.")
    cells[quality < 0, :2] = cells[quality < 0, 1::-1]
    return cells


def _boundary(points: NDArray, cells: NDArray) -> NDArray:
    """The facets that have one cell, after checking that all others have one on each side."""
    corners = cells.shape[1]
    facets = facets_of(cells)
    side = np.tile((-1) ** np.arange(corners), len(cells))
    for i, j in zip(*np.triu_indices(corners - 1, 1), strict=True):
        side[facets[:, i] > facets[:, j]] *= -1
    _, first, inverse, count = np.unique(
        row_keys(facets), return_index=True, return_inverse=True, return_counts=True
    )
    folded = facets[first[(count > 2) | (np.abs(np.bincount(inverse, side)) > 1)]]
    if len(folded):
        raise InputError(f"its cells overlap at {_place(points, folded)}. Mesh the body again.")
    return facets[first[count == 1]]


def _members(
    blocks: list[Block], pieces: dict[Block, NDArray], index: NDArray
) -> dict[Group, NDArray]:
    """Each group's entities, given the entity (or -1) of each of the blocks' pieces in turn."""
    parts: dict[Group, list[NDArray]] = {}
    ends = np.cumsum([len(pieces[block]) for block in blocks], dtype=int)
    for block, found in zip(blocks, np.split(index, ends)[:-1], strict=True):
        for group in block.groups if (found >= 0).any() else ():
            parts.setdefault(group, []).append(found[found >= 0])
    return {group: np.concatenate(some) for group, some in parts.items()}


def _ids(count: int, members: dict[Group, NDArray]) -> tuple[NDArray, dict[Group, Ids]]:
    """One id for each combination of groups that occurs. A lone group keeps its number."""
    groups = sorted(members, key=lambda group: (group.number is None, group.number or 0))
    combinations: list[tuple[Group, ...]] = [()]
    combination_of = np.zeros(count, dtype=np.int64)
    for group in groups:
        before, inverse = np.unique(combination_of[members[group]], return_inverse=True)
        combination_of[members[group]] = len(combinations) + inverse
        combinations += [(*combinations[i], group) for i in before]

    def usable(number: int | None) -> bool:
        return number is not None and 0 <= number < 2**30

    spare = max((group.number or 0 for group in groups if usable(group.number)), default=0)
    ids = np.full(len(combinations), UNTAGGED)
    table: dict[Group, Ids] = dict.fromkeys(groups, ())
    for i in np.setdiff1d(combination_of, [0]):
        if len(combinations[i]) == 1 and usable(combinations[i][0].number):
            ids[i] = combinations[i][0].number
        else:
            ids[i] = spare = spare + 1
        for group in combinations[i]:
            table[group] = tuple(sorted((*table[group], int(ids[i]))))
    return ids[combination_of], table
