"""Which faces the numbers in Exodus's side sets stand for.

Solids and QUAD elements count their sides from 1. A shell counts its front and back first, so its
edges start at 3. By the specification, a TRI element is a shell if the nodes have three
coordinates. Writers differ on that, so the file's own side sets must tell.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base import elements
from firedrake_pf.meshing.base.elements import Block, faces_of
from firedrake_pf.meshing.base.info import Group

from .node_sets import Skin

_SOLID_SIDES = {
    elements.TETRAHEDRON: ((0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)),
    elements.PYRAMID: ((0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4), (0, 3, 2, 1)),
    elements.PRISM: ((0, 1, 4, 3), (1, 2, 5, 4), (0, 3, 5, 2), (0, 2, 1), (3, 4, 5)),
    elements.HEXAHEDRON: (
        *((i, (i + 1) % 4, 4 + (i + 1) % 4, 4 + i) for i in range(4)),
        (0, 3, 2, 1),
        (4, 5, 6, 7),
    ),
}
# The number of a flat element's first edge.
_PLANE, _SHELL = 1, 3
_IN_DOUBT = (
    "the side set {!r} could mean different things, as writers number the sides of {} elements "
    "in different ways, and the file does not show which it uses. Use a node set or a box."
)


@dataclass(frozen=True)
class Side:
    """One side of some elements of one type. The block's group is the side set."""

    element_type: str
    block: Block
    number: int

    def faces(self, first: int) -> Block:
        """The sides before the `first` are the front and back, which are the element itself."""
        kind = self.block.kind
        known = _SOLID_SIDES.get(kind, kind.faces)
        if not 1 <= self.number < first + len(known):
            raise InputError(
                f"the side set {self.block.groups[0].label!r} names the side {self.number}, which "
                f"its {self.element_type} elements do not have. Export it again."
            )
        if self.number < first:
            return self.block
        return faces_of(self.block, [known[self.number - first]])[0]


def side_blocks(
    sides: Sequence[Side], skin: Skin, space: int
) -> tuple[list[Block], dict[Group | str, str]]:
    """The faces of the side sets, and why some of the sets must not be used."""
    blocks: list[Block] = []
    refusals: dict[Group | str, str] = {}
    for name, kind in dict.fromkeys((side.element_type, side.block.kind) for side in sides):
        alike = [side for side in sides if (side.element_type, side.block.kind) == (name, kind)]
        first, is_sure = _first_side(alike, skin, space)
        for side in alike:
            # The front and back of a flat body are no boundary.
            if (faces := side.faces(first)).kind.dim < skin.dim:
                blocks.append(faces)
            if not is_sure:
                refusals[side.block.groups[0]] = _IN_DOUBT.format(side.block.groups[0].label, name)
    return blocks, refusals


def _first_side(sides: list[Side], skin: Skin, space: int) -> tuple[int, bool]:
    """The number of the first face or edge of one type of element, and whether that is sure."""
    name, kind = sides[0].element_type, sides[0].block.kind
    if kind.dim == 3:
        return 1, True
    if kind.dim < 2:
        # Both sides of a beam are the beam, but those of a truss may be its ends.
        return _SHELL, kind == elements.VERTEX or name.startswith(("BEA", "SHE"))
    is_shell, is_quad = "SHE" in name, name.startswith("QUA") and "SHE" not in name
    specified = _SHELL if is_shell or (space == 3 and not is_quad) else _PLANE
    numbers = [side.number for side in sides]
    if max(numbers) > kind.corners:
        # Only a shell has that many. But then 1 and 2 are a front and back, which others lack.
        return _SHELL, specified == _SHELL or min(numbers) >= _SHELL
    if is_quad or skin.dim == 3 or (is_shell and space == 3):
        return specified, True
    if specified == _PLANE and min(numbers) < _SHELL:
        return _PLANE, True
    if shown := set(_evidence(sides, skin)):
        return min(shown), len(shown) == 1
    return specified, space == 2 and min(numbers) >= _SHELL


def _evidence(sides: list[Side], skin: Skin) -> Iterator[int]:
    """For each side set that lies on the outside in only one numbering, that numbering."""
    for group in {side.block.groups for side in sides}:
        own = [side for side in sides if side.block.groups == group]
        fitting = [
            first
            for first in (_PLANE, _SHELL)
            if all(side.number >= first and skin.is_outer(side.faces(first)).all() for side in own)
        ]
        if len(fitting) == 1:
            yield fitting[0]


def sides_of(
    group: Group, owners: NDArray, numbers: NDArray, blocks: Sequence[tuple[str, Block]]
) -> Iterator[Side]:
    """The sides of a set. Its elements are counted from 0, through all the blocks."""
    if ((owners < 0) | (owners >= sum(len(block.nodes) for _, block in blocks))).any():
        raise InputError(
            f"the side set {group.label!r} names elements that it does not have. Export it again."
        )
    for element_type, block in blocks:
        inside = (owners >= 0) & (owners < len(block.nodes))
        for number in np.unique(numbers[inside]).tolist():
            nodes = block.nodes[owners[inside & (numbers == number)]]
            yield Side(element_type, Block(block.kind, nodes, (group,)), number)
        owners = owners - len(block.nodes)
