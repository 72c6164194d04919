"""Exodus II files: element blocks become regions, and side sets and node sets boundaries.

Blocks of bars or shells on the body's edges or faces are boundaries too.

meshio is not used: it drops side sets, and the numbers and names of blocks.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import AXES
from firedrake_pf.meshing.base import elements
from firedrake_pf.meshing.base.arrays import MeshArrays, assemble
from firedrake_pf.meshing.base.elements import Block, faces_of
from firedrake_pf.meshing.base.info import Group
from firedrake_pf.meshing.base.simplices import find_rows

from .exodus_sides import Side, side_blocks, sides_of
from .node_sets import Skin
from .parsing import as_text, open_hdf5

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
_SHELLS = {2: elements.LINE, 3: elements.TRIANGLE, 6: elements.TRIANGLE, 7: elements.TRIANGLE}
_USED = re.compile(r"coord[xyz]?|connect\d+|(eb|ss|ns)_(prop1|names)|(elem|side)_ss\d+|node_ns\d+")
_ONLY_TAGS = "its blocks of bars or shells ({}) are read as tags, and add no stiffness."


def read_exodus(path: Path) -> MeshArrays:
    arrays, types = _variables(path)
    columns = [arrays[f"coord{axis}"] for axis in AXES if f"coord{axis}" in arrays]
    points = np.column_stack(columns or list(arrays["coord"])).astype(float)
    typed = [
        _block(types[f"connect{index}"].upper(), arrays[f"connect{index}"], group)
        for index, group in _groups(arrays, "eb", "connect")
    ]
    skin = Skin(points, [block for _, block in typed])

    side_sets, sides = dict(_groups(arrays, "ss", "elem_ss")), list[Side]()
    for index, group in side_sets.items():
        owners = arrays[f"elem_ss{index}"].astype(np.int64) - 1
        sides += sides_of(group, owners, arrays[f"side_ss{index}"], typed)
    sets, refusals = side_blocks(sides, skin, points.shape[1])
    taken = list(side_sets.values())
    for index, group in _groups(arrays, "ns", "node_ns"):
        taken.append(own := _apart(group, side_sets.values(), "nodeset"))
        sets += skin.blocks(arrays[f"node_ns{index}"].astype(np.int64) - 1, own.name, own.number)

    body = [block for _, block in typed if block.kind.dim == skin.dim]
    lower = [block for _, block in typed if block.kind.dim < skin.dim]
    if skin.dim > 1:
        _check_on_body(lower, body)
    sets += [replace(b, groups=(_apart(b.groups[0], taken, "block"),)) for b in lower]
    mesh = assemble(points, body + sets)
    # A set that is in doubt may have no edges at all, and so be missing.
    hint = next(iter(refusals.values()), "")
    mesh = skin.noted_in(mesh.with_info(refusals=refusals, hint=hint[:1].upper() + hint[1:]))
    inner = [b.groups[0].label for b in lower if b.kind.dim and not skin.is_outer(b).all()]
    return mesh.with_caution(_ONLY_TAGS.format(", ".join(inner)) if inner else "")


def _block(name: str, connectivity: NDArray, group: Group) -> tuple[str, Block]:
    """A block, and its type without its number of nodes."""
    if name[:3] not in _KINDS:
        raise InputError(f"elements of type {name} are not read: use simpler ones.")
    kind, nodes = _KINDS[name[:3]], connectivity.astype(np.int64) - 1
    if name[:3] == "SHE":
        kind = _SHELLS.get(nodes.shape[1], kind)
    if kind in (elements.PRISM, elements.HEXAHEDRON) and nodes.shape[1] >= 2.5 * kind.corners:
        # Exodus lists the upright edges before the upper ones.
        half = kind.corners // 2
        nodes[:, 3 * half : 5 * half] = np.roll(nodes[:, 3 * half : 5 * half], half, axis=1)
    return name.rstrip("0123456789 "), Block(kind, nodes, (group,))


def _apart(group: Group, others: Iterable[Group], stem: str) -> Group:
    """Each kind of set has numbers of its own, but a boundary is found by one name or number."""
    taken = {word for other in others for word in (other.name, other.number)}
    name, number = (group.name if group.name not in taken else None), group.number
    number = None if number in taken else number
    if not name and (number is None or group.name):
        name = f"{stem}_{group.number}"
    return Group(name, number)


def _check_on_body(lower: list[Block], body: list[Block]) -> None:
    """Bars and shells can only be tags if they are edges or faces of the body's cells."""
    faces = [face for block in body for face in faces_of(block)] if lower else []
    for block in lower:
        if block.kind == elements.VERTEX:
            parts = [solid.nodes.reshape(-1, 1) for solid in body]
        elif block.kind == elements.LINE:
            parts = [edge.nodes for face in faces for edge in faces_of(face) or [face]]
        else:
            parts = [face.nodes for face in faces if face.kind == block.kind]
        if (find_rows(block.corners, np.vstack([block.corners[:0], *parts])) < 0).any():
            raise InputError(
                f"its block {block.groups[0].label!r} has points, bars or shells that are no "
                "corners, edges or faces of the body's cells: export the body alone."
            )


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
    with scipy.io.netcdf_file(path, mmap=False) if is_classic else open_hdf5(path) as file:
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
