"""Which data on a file's cells are its tags, in formats that do not say so."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.checks import choice
from firedrake_pf.meshing.base.arrays import MeshArrays, assemble
from firedrake_pf.meshing.base.elements import Block, blocks_by_number

# Mesh generators keep tags under the names in _TAGS, and data of their own under _BOOKKEEPING.
_TAGS = ("gmsh:physical", "medit:ref", "avsucd:material", "CellEntityIds")
_BOOKKEEPING = ("gmsh:geometrical",)
# These arrays mark an untagged cell with 0. Others use −1 or the largest integer.
_ZERO_IS_NONE = ("gmsh:physical",)


@dataclass(frozen=True, eq=False)
class Grid:
    """Elements, with arrays of data that hold one part for each block.

    names: what the user may call the grid, such as its own name and its file's.
    """

    names: tuple[str, ...]
    blocks: list[Block]
    data: dict[str, list[NDArray]]


def tagged_mesh(points: NDArray, grids: Sequence[Grid], wanted: Sequence[str]) -> MeshArrays:
    """The mesh with the `wanted` data as tags. Where that is open to doubt, tags are refused."""
    dim = max((b.kind.dim for grid in grids for b in grid.blocks if len(b.nodes)), default=0)
    options = [(grid, name) for grid in grids for name in _whole_numbers(grid)]
    known = list(dict.fromkeys(w for grid, name in options for w in (name, *grid.names) if w))
    for word in wanted:
        choice("tags", word, known or ["nothing, as it has no whole numbers on cells"])
    blocks, refusals = [block for grid in grids for block in grid.blocks], {}
    for level in range(dim + 1):
        present = [(g, n) for g, n in options if any(b.kind.dim == level for b in g.blocks)]
        chosen, doubt = _choose(present, wanted, must_be_integers=level == dim)
        for grid, name in chosen:
            blocks += _tagged(grid, name, level)
        if doubt:
            refusals["region" if level == dim else "boundary"] = doubt
    return assemble(points, blocks).with_info(refusals=refusals)


def _whole_numbers(grid: Grid) -> list[str]:
    names = [
        name
        for name, parts in grid.data.items()
        if name not in _BOOKKEEPING
        and all(part.size == len(part) and np.array_equal(part, np.round(part)) for part in parts)
    ]
    return sorted(names, key=lambda name: name not in _TAGS)


def _choose(
    options: list[tuple[Grid, str]], wanted: Sequence[str], must_be_integers: bool
) -> tuple[list[tuple[Grid, str]], str]:
    """One array from each grid that has one, and why they cannot be relied on, if so."""
    folded = {word.casefold() for word in wanted}
    asked = [(g, n) for g, n in options if folded & {word.casefold() for word in (n, *g.names)}]
    options = asked or [option for option in options if option[1] in _TAGS] or options
    first = list({grid: (grid, name) for grid, name in reversed(options)}.values())[::-1]
    if len(options) > 1 and not _are_parts_of_one(options):
        listed = "; ".join(f"{n!r} in {' of '.join(filter(None, g.names))}" for g, n in options)
        return first, f"the mesh has several sets of tags: {listed}. Name one with tags."
    for grid, name in options if must_be_integers and not asked else ():
        if name not in _TAGS and grid.data[name][0].dtype.kind == "f":
            return first, (
                f"the mesh's data {name!r} are not integers, so they may be no tags. If they are, "
                f'say so with tags = "{name}".'
            )
    return first, ""


def _are_parts_of_one(options: list[tuple[Grid, str]]) -> bool:
    """Formats that allow one kind of element in a grid need a grid for each kind."""
    kinds = [kind for grid, _ in options for kind in {block.kind for block in grid.blocks}]
    return len({name for _, name in options}) == 1 and len(kinds) == len(set(kinds))


def _tagged(grid: Grid, name: str, dim: int) -> Iterator[Block]:
    for block, part in zip(grid.blocks, grid.data[name], strict=True):
        if block.kind.dim == dim:
            tags = part.ravel().astype(float)
            tagged = (tags >= (name in _ZERO_IS_NONE)) & (tags < 2**31 - 1)
            numbers = np.where(tagged, tags, -1).astype(int)
            yield from blocks_by_number(block.kind, block.nodes, numbers, {}, -1)
