"""What a list of nodes stands for: the outer faces that it spans, or else the nodes themselves."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from firedrake_pf.core.tensors import dot
from firedrake_pf.meshing.base import elements
from firedrake_pf.meshing.base.arrays import MeshArrays
from firedrake_pf.meshing.base.elements import FACE_WITH_CORNERS, VERTEX, Block, Kind
from firedrake_pf.meshing.base.info import Group
from firedrake_pf.meshing.base.simplices import find_rows, row_keys

# Faces that meet at under 30° belong to one side of the body.
_SMOOTH = np.cos(np.radians(30))
# The edges whose middles follow a quadratic element's corners, in the order of Abaqus and MED.
_EDGES = {
    elements.TRIANGLE: "01 12 20",
    elements.QUADRILATERAL: "01 12 23 30",
    elements.TETRAHEDRON: "01 12 20 03 13 23",
    elements.PYRAMID: "01 12 23 30 04 14 24 34",
    elements.PRISM: "01 12 20 34 45 53 03 14 25",
    elements.HEXAHEDRON: "01 12 23 30 45 56 67 74 04 15 26 37",
}


class _Faces(NamedTuple):
    """Outer faces of one kind. `needed` adds the nodes in the middle of their edges."""

    corners: NDArray
    needed: NDArray


class Skin:
    """Turns node sets into blocks, and remembers which of them cannot be taken at face value."""

    def __init__(self, points: NDArray, blocks: Sequence[Block]) -> None:
        self._points = points
        self.dim = max((block.kind.dim for block in blocks if len(block.nodes)), default=0)
        self._solids = [b for b in blocks if b.kind.dim == self.dim and len(b.nodes)]
        self._unsure_area: set[Group] = set()
        self._refusals: dict[Group | str, str] = {}

    def noted_in(self, arrays: MeshArrays) -> MeshArrays:
        refusals = {**arrays.info.refusals, **self._refusals}
        return arrays.with_info(unsure_area=frozenset(self._unsure_area), refusals=refusals)

    def is_outer(self, faces: Block) -> NDArray:
        outer = self._faces.get(faces.kind.corners)
        return find_rows(faces.corners, outer.corners if outer else faces.corners[:0]) >= 0

    def blocks(self, nodes: NDArray, name: str | None, number: int | None = None) -> list[Block]:
        """The outer faces on these nodes if they take in all of them, or else the nodes alone."""
        member = np.zeros(len(self._points), dtype=bool)
        member[nodes] = True
        spanned = [f.corners[member[f.needed].all(1)] for f in self._faces.values()]
        left = member & self._is_corner
        for faces in spanned:
            left[faces] = False
        # Between the corners of quadratic elements, only their middle nodes could hold anything.
        has_middles = (member & ~self._is_corner).any()
        is_linear = all(block.nodes.shape[1] == block.kind.corners for block in self._solids)
        group = Group(name, number, of_nodes=bool(is_linear or has_middles))
        if self._has_lone_middles(member):
            self._refusals[group] = (
                f"the node set {group.label!r} has nodes in the middle of edges that it does not "
                "span, and only corners are kept. Use point, or a set of corners."
            )
        if left.any():
            return [Block(VERTEX, nodes[:, None], (group,))]
        if self._has_bridges(spanned):
            self._unsure_area.add(group)
        return [Block(FACE_WITH_CORNERS[faces.shape[1]], faces, (group,)) for faces in spanned]

    @cached_property
    def _is_corner(self) -> NDArray:
        flags = np.zeros(len(self._points), dtype=bool)
        for block in self._solids:
            flags[block.corners] = True
        return flags

    @cached_property
    def _faces(self) -> dict[int, _Faces]:
        """The faces of the solid elements, grouped by their number of corners."""
        found: dict[int, list[NDArray]] = {}
        for block in self._distinct_solids():
            for face in block.kind.faces:
                columns = [*face, *_middles(block, face)]
                found.setdefault(len(face), []).append(block.nodes[:, columns])
        outer = {}
        for count, parts in found.items():
            needed = np.vstack(parts)
            _, first, times = np.unique(
                row_keys(needed[:, :count]), return_index=True, return_counts=True
            )
            outer[count] = _Faces(needed[first[times == 1], :count], needed[first[times == 1]])
        return outer

    def _distinct_solids(self) -> Iterator[Block]:
        """Layers of elements on the same nodes count once."""
        seen: dict[Kind, NDArray] = {}
        for block in sorted(self._solids, key=lambda block: -block.nodes.shape[1]):
            earlier = seen.get(block.kind, block.corners[:0])
            seen[block.kind] = np.vstack([earlier, block.corners])
            first = np.unique(row_keys(seen[block.kind]), return_index=True)[1] - len(earlier)
            yield Block(block.kind, block.nodes[np.sort(first[first >= 0])])

    def _has_lone_middles(self, member: NDArray) -> bool:
        lone = np.zeros_like(member)
        for block in self._solids:
            lone[block.nodes] = True
        lone &= member & ~self._is_corner
        for block in self._solids if lone.any() else ():
            lone[block.nodes[member[block.corners].sum(1) >= 2]] = False
        return bool(lone.any())

    def _has_bridges(self, spanned: list[NDArray]) -> bool:
        """Whether a side of the body has no node of its own, but only lies between other sides."""
        spanned = [faces for faces in spanned if len(faces)]
        if not spanned:
            return False
        normals = np.vstack([self._normals(faces) for faces in spanned])
        sizes = np.concatenate([np.full(len(faces), faces.shape[1]) for faces in spanned])
        face, node = np.arange(len(sizes)).repeat(sizes), np.concatenate(spanned, axis=None)
        incidence = coo_array((np.ones(len(face)), (face, node))).tocsr()
        one, other = (incidence @ incidence.T).nonzero()
        smooth = np.abs(dot(normals[one], normals[other])) > _SMOOTH
        joined = coo_array((np.ones(smooth.sum()), (one[smooth], other[smooth])), (len(sizes),) * 2)
        count, side = connected_components(joined, directed=False)
        node, side = np.unique([node, side[face]], axis=1)
        own = np.unique(side[np.bincount(node)[node] == 1])
        return 0 < len(own) < count

    def _normals(self, faces: NDArray) -> NDArray:
        """Return the faces' unit normals. In 2D the edges' directions serve as well."""
        x = self._points[faces]
        vectors = x[:, 1] - x[:, 0]
        if faces.shape[1] > 2:
            vectors = np.cross(x[:, 2] - x[:, 0], x[:, -1] - x[:, 1])
        return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def _middles(block: Block, face: Sequence[int]) -> Sequence[int]:
    """The columns of the nodes on a face's edges. In a linear element, its corners stand in."""
    edges = [set(map(int, edge)) for edge in _EDGES[block.kind].split()]
    if block.nodes.shape[1] < block.kind.corners + len(edges):
        return face
    return [block.kind.corners + edges.index({face[i - 1], face[i]}) for i in range(len(face))]
