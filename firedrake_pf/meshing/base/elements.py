"""The kinds of element that mesh files hold, and how they split into simplices."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError

from .info import Group
from .simplices import signed_volumes

# A tetrahedron with less than this share of its element's volume would be a sliver.
_LEAST_CONE = 0.02
# A rectangle's two diagonals are equally good, and round-off must not choose between them.
_CLEARLY_BETTER = 1.001
# More tags than this must be the cells' own numbers, and labelling them would take quadratic time.
_MOST_TAGS = 100_000


@dataclass(frozen=True)
class Kind:
    """A shape of element. Its corners come first among its nodes, in the order of Gmsh and Abaqus.

    Its faces are in the order of Abaqus's S1, S2, ...
    """

    dim: int
    corners: int
    faces: tuple[tuple[int, ...], ...] = ()


VERTEX = Kind(0, 1)
LINE = Kind(1, 2)
TRIANGLE = Kind(2, 3, ((0, 1), (1, 2), (2, 0)))
QUADRILATERAL = Kind(2, 4, ((0, 1), (1, 2), (2, 3), (3, 0)))
TETRAHEDRON = Kind(3, 4, ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)))
PYRAMID = Kind(3, 5, ((0, 1, 2, 3), (0, 4, 1), (1, 4, 2), (2, 4, 3), (3, 4, 0)))
PRISM = Kind(3, 6, ((0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)))
HEXAHEDRON = Kind(
    3, 8, ((0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0))
)
SIMPLEX = (VERTEX, LINE, TRIANGLE, TETRAHEDRON)
FACE_WITH_CORNERS = {2: LINE, 3: TRIANGLE, 4: QUADRILATERAL}


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one kind, as rows of node indices, and the groups that they all belong to.

    An element may appear in several blocks.
    """

    kind: Kind
    nodes: NDArray
    groups: tuple[Group, ...] = ()

    @property
    def corners(self) -> NDArray:
        return self.nodes[:, : self.kind.corners]


def faces_of(block: Block, faces: Iterable[Sequence[int]] | None = None) -> list[Block]:
    """Some faces of each element, given by its corners, or else all of them."""
    chosen = block.kind.faces if faces is None else faces
    return [Block(FACE_WITH_CORNERS[len(f)], block.nodes[:, list(f)], block.groups) for f in chosen]


def numbered(blocks: Sequence[Block], positions: NDArray) -> Iterator[Block]:
    """The elements at these positions, counted through all the blocks."""
    for block in blocks:
        rows = positions[(positions >= 0) & (positions < len(block.nodes))]
        positions = positions - len(block.nodes)
        if len(rows):
            yield Block(block.kind, block.nodes[rows])


def blocks_by_number(
    kind: Kind, nodes: NDArray, numbers: NDArray, names: dict[int, str], none: int | None = None
) -> list[Block]:
    """One block for each tag number. The number `none` stands for no tag."""
    values, counts = np.unique(numbers, return_counts=True)
    if len(values) > _MOST_TAGS:
        raise InputError(f"it has {len(values)} different tags, which cannot be meant as groups.")
    parts = np.split(nodes[np.argsort(numbers, kind="stable")], np.cumsum(counts))
    return [
        Block(kind, part, () if n == none else (Group(names.get(n), n),))
        for n, part in zip(values.tolist(), parts, strict=False)
    ]


def split(points: NDArray, blocks: list[Block]) -> tuple[NDArray, dict[Block, NDArray]]:
    """The points, with any that are added, and each block's elements as simplices.

    In 3D, every face and every cell is a fan around its lowest node. So neighbours agree on the
    diagonal of the face that they share, without looking at each other. A cell that is too warped
    for that becomes a fan around a new node at its centre.
    """
    pieces: dict[Block, NDArray] = {}
    centres: dict[frozenset[int], int] = {}
    for block in blocks:
        corners = block.corners
        if block.kind in SIMPLEX:
            pieces[block] = corners
            continue
        if block.kind == QUADRILATERAL:
            simplices = _halves(corners, points if points.shape[1] == 2 else None)
        else:
            cones = _cones(block)
            for i in np.flatnonzero(_unsound(cones, points)):
                key = frozenset(corners[i].tolist())
                cones[:, i, 3] = centres.setdefault(key, len(points) + len(centres))
            simplices = cones.reshape(-1, 4)
        pieces[block] = simplices[_distinct(simplices)]
    return np.vstack([points, *(points[sorted(key)].mean(0) for key in centres)]), pieces


def _distinct(simplices: NDArray) -> NDArray:
    """A repeated node marks a face at the apex, or an element that was collapsed on purpose."""
    return np.diff(np.sort(simplices), axis=-1).min(-1) > 0


def _cones(block: Block) -> NDArray:
    """The tetrahedra from each triangle of the cells' faces to their lowest nodes, by triangle."""
    apex, cones = block.corners.min(1, keepdims=True), []
    for face in block.kind.faces:
        base = block.corners[:, face]
        for triangle in [base] if len(face) == 3 else np.split(_halves(base, None), 2):
            cones.append(np.hstack([triangle, apex]))
    return np.array(cones)


def _unsound(cones: NDArray, points: NDArray) -> NDArray:
    """Whether any of a cell's cones is nearly flat or turned inside out."""
    volumes = np.array([signed_volumes(points[cone]) for cone in cones])
    whole = volumes.sum(0)
    return ((volumes * np.sign(whole) < _LEAST_CONE * np.abs(whole)) & _distinct(cones)).any(0)


def _halves(quads: NDArray, plane_points: NDArray | None) -> NDArray:
    start = quads.argmin(1)

    def cut(first: NDArray) -> NDArray:
        turned = np.take_along_axis(quads, (first[:, None] + np.arange(4)) % 4, axis=1)
        return np.vstack([turned[:, [0, 1, 2]], turned[:, [0, 2, 3]]])

    if plane_points is None:
        return cut(start)

    def merit(first: NDArray) -> NDArray:
        """Negative if the diagonal lies outside; otherwise large for short, even cuts."""
        corners = plane_points[cut(first)]
        one, other = np.split(signed_volumes(corners), 2)
        diagonal = np.linalg.norm(corners[: len(quads), 0] - corners[: len(quads), 2], axis=1)
        return one * other / np.maximum(diagonal**2, 1e-300)

    return cut(start + (merit(start + 1) > _CLEARLY_BETTER * merit(start)))
