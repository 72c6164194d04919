"""Exodus II files: element blocks become regions, and side sets and node sets boundaries.

meshio is not used: it drops side sets, and the numbers and names of blocks.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import scipy
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import AXES
from firedrake_pf.meshing.base import elements
from firedrake_pf.meshing.base.arrays import MeshArrays, assemble
from firedrake_pf.meshing.base.elements import Block, faces_of, numbered
from firedrake_pf.meshing.base.info import Group

from .node_sets import Skin
from .parsing import as_text

# The kinds of element, by the first three letters of a block's type.
_KINDS = {
    **dict.fromkeys(("SPH", "CIR"), elements.VERTEX),
    **dict.fromkeys(("BAR", "BEA", "TRU", "EDG"), elements.LINE),
    "TRI": elements.TRIANGLE,
    **dict.fromkeys(("QUA", "SHE"), elements.QUADRILATERAL),
    "TET": elements.TETRAHEDRON,
    "PYR": elements.PYRAMID,
    "WED": elements.PRISM,
    "HEX": elements.HEXAHEDRON,
}
_SIDES = {
    elements.TETRAHEDRON: ((0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)),
    elements.PYRAMID: ((0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4), (0, 3, 2, 1)),
    elements.PRISM: ((0, 1, 4, 3), (1, 2, 5, 4), (0, 3, 5, 2), (0, 2, 1), (3, 4, 5)),
    elements.HEXAHEDRON: (
        *((i, (i + 1) % 4, 4 + (i + 1) % 4, 4 + i) for i in range(4)),
        (0, 3, 2, 1),
        (4, 5, 6, 7),
    ),
}
_USED = re.compile(r"coord[xyz]?|connect\d+|(eb|ss|ns)_(prop1|names)|(elem|side)_ss\d+|node_ns\d+")


def read_exodus(path: Path) -> MeshArrays:
    arrays, types = _variables(path)
    columns = [arrays[f"coord{axis}"] for axis in AXES if f"coord{axis}" in arrays]
    points = np.column_stack(columns or list(arrays["coord"])).astype(float)
    blocks = []
    for index, group in _groups(arrays, "eb", "connect"):
        name, nodes = types[f"connect{index}"].upper(), arrays[f"connect{index}"].astype(np.int64)
        if name[:3] not in _KINDS:
            raise InputError(f"elements of type {name} are not read: use simpler ones.")
        kind = _KINDS[name[:3]]
        if kind in (elements.PRISM, elements.HEXAHEDRON) and nodes.shape[1] >= 2.5 * kind.corners:
            # Exodus lists the upright edges before the upper ones.
            half = kind.corners // 2
            nodes[:, 3 * half : 5 * half] = np.roll(nodes[:, 3 * half : 5 * half], half, axis=1)
        is_triangle = name[:3] == "SHE" and nodes.shape[1] in (3, 6)
        blocks.append(Block(elements.TRIANGLE if is_triangle else kind, nodes - 1, (group,)))
    skin, sets = Skin(points, blocks), []
    if any(block.kind.dim < skin.dim for block in blocks):
        raise InputError("it has blocks of bars or shells beside the body: export the body alone.")

    side_sets = dict(_groups(arrays, "ss", "elem_ss"))
    for index, group in side_sets.items():
        owners, sides = arrays[f"elem_ss{index}"].astype(np.int64) - 1, arrays[f"side_ss{index}"]
        for side in np.unique(sides).tolist():
            for block in numbered(blocks, owners[sides == side]):
                sets += _side(replace(block, groups=(group,)), side, points.shape[1])
    taken = {word for group in side_sets.values() for word in (group.name, group.number)}
    for index, group in _groups(arrays, "ns", "node_ns"):
        own_name = group.name if group.name not in taken else None
        number = group.number if group.number not in taken else None
        if not own_name and (number is None or group.name):
            own_name = f"nodeset_{group.number}"
        sets += skin.blocks(arrays[f"node_ns{index}"].astype(np.int64) - 1, own_name, number)
    return skin.noted_in(assemble(points, blocks + sets))


def _side(block: Block, side: int, space: int) -> list[Block]:
    """Sides count from 1. A flat element in 3D space counts its front and back first."""
    index = side - (3 if block.kind.dim < space else 1)
    if block.kind.dim < space and side in (1, 2):
        return []
    sides = _SIDES.get(block.kind, block.kind.faces)
    if not 0 <= index < len(sides):
        raise InputError(f"a side set names the side {side}, which its elements do not have.")
    return faces_of(block, [sides[index]])


def _groups(arrays: dict[str, NDArray], prefix: str, stem: str) -> Iterator[tuple[int, Group]]:
    """The blocks or sets that are not empty, with the index in their variables' names."""
    indices = sorted(int(key[len(stem) :]) for key in arrays if key.startswith(stem))
    numbers, names = arrays.get(f"{prefix}_prop1"), arrays.get(f"{prefix}_names")
    for index in indices:
        name = b"" if names is None else names[index - 1].tobytes().partition(b"\0")[0]
        number = index if numbers is None else int(numbers[index - 1])
        yield index, Group(as_text(name).strip() or None, number)


def _variables(path: Path) -> tuple[dict[str, NDArray], dict[str, str]]:
    """The arrays of the mesh, and the element type of those that have one."""
    arrays, types = {}, {}
    with path.open("rb") as stream:
        start = stream.read(4)
    if start == b"CDF\x05":
        raise InputError("netCDF's CDF-5 kind is not read: convert it with nccopy -k netCDF-4.")
    is_classic = start.startswith(b"CDF")
    with scipy.io.netcdf_file(path, mmap=False) if is_classic else h5py.File(path, "r") as file:
        for name in filter(_USED.fullmatch, file.variables if is_classic else file):
            variable = file.variables[name] if is_classic else file[name]
            arrays[name] = np.array(variable[:])
            kind = (
                getattr(variable, "elem_type", b"")
                if is_classic
                else variable.attrs.get("elem_type", b"")
            )
            types[name] = kind if isinstance(kind, str) else as_text(bytes(kind))
    return arrays, types
