"""Gmsh files of versions 2.2 and 4.1, text or binary.

meshio is not used: it rejects files in which only some elements are tagged, and keeps only one of
the groups that an element belongs to.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base import elements
from firedrake_pf.meshing.base.arrays import MeshArrays, assemble
from firedrake_pf.meshing.base.elements import Block, Kind, blocks_by_number
from firedrake_pf.meshing.base.info import Group

from .parsing import Numbering, as_text, as_utf8

Names = dict[int, dict[int, str]]

# Gmsh's element types up to order three, with their numbers of nodes.
_NODES_BY_TYPE = {
    elements.VERTEX: {15: 1},
    elements.LINE: {1: 2, 8: 3, 26: 4},
    elements.TRIANGLE: {2: 3, 9: 6, 20: 9, 21: 10},
    elements.QUADRILATERAL: {3: 4, 16: 8, 10: 9, 39: 12, 36: 16},
    elements.TETRAHEDRON: {4: 4, 11: 10, 29: 20},
    elements.HEXAHEDRON: {5: 8, 17: 20, 12: 27, 92: 64},
    elements.PRISM: {6: 6, 18: 15, 13: 18, 90: 40},
    elements.PYRAMID: {7: 5, 19: 13, 14: 14, 118: 30},
}


class _Section:
    """The numbers of one section, read in order. `size` is the width of a binary size_t."""

    def __init__(self, data: bytes, size: int | None) -> None:
        self.data, self.size, self.position = data, size, 0
        if size is None:
            self.values = np.fromstring(data.decode("ascii"), sep=" ")

    def read(self, dtype: str, count: int) -> NDArray:
        dtype = f"<i{self.size}" if dtype == "size" else dtype
        if self.size is None:
            values = self.values[self.position :][:count]
            self.position += count
        else:
            values = np.frombuffer(self.data, dtype, count, self.position)
            self.position += values.nbytes
        if len(values) != count:
            raise ValueError("a section ends early")
        return values if dtype == "<f8" else values.astype(np.int64)

    def one(self, dtype: str) -> int:
        return int(self.read(dtype, 1)[0])


def read_gmsh(path: Path) -> MeshArrays:
    data = as_utf8(path.read_bytes())
    header = next(_bodies(data, "MeshFormat"), b"").split(maxsplit=3)
    if not header and data.lstrip().startswith(b"$NOD"):
        raise InputError("Gmsh files of version 1 are not read: save it as 4.1 or 2.2.")
    if not header:
        raise InputError("it is not a Gmsh mesh, as it lacks $MeshFormat.")
    version, size = float(header[0]), int(header[2]) if int(header[1]) else None
    if version not in (2, 2.1, 2.2, 4.1) or (size and header[3][0] != 1):
        raise InputError(f"this kind of Gmsh {version:g} file is not read: save it as 4.1 or 2.2.")
    if any(_bodies(data, "PartitionedEntities")):
        raise InputError("it is partitioned: save it from Gmsh without partitions.")
    names: Names = {dim: {} for dim in range(4)}
    listed = as_text(b"\n".join(_bodies(data, "PhysicalNames")))
    for dim, number, name in re.findall(r'^[ \t]*([0-3])\s+(\d+)\s+"(.*)"', listed, re.MULTILINE):
        names[int(dim)][int(number)] = name
    # Any section may come several times.
    if version == 4.1:
        nodes = [_nodes_4(_Section(body, size)) for body in _bodies(data, "Nodes")]
        groups: dict[tuple[int, int], tuple[Group, ...]] = {}
        for body in _bodies(data, "Entities"):
            groups |= _entities(_Section(body, size), names)
        parts = [_elements_4(_Section(body, size), groups) for body in _bodies(data, "Elements")]
    else:
        nodes = [_nodes_2(body, size) for body in _bodies(data, "Nodes")]
        nodes += [_parametric_nodes_2(body, size) for body in _bodies(data, "ParametricNodes")]
        parts = [_elements_2(body, size, names) for body in _bodies(data, "Elements")]
    if not nodes:
        return assemble(np.zeros((0, 3)), [])
    numbers, points = (np.concatenate(columns) for columns in zip(*nodes, strict=True))
    numbering = Numbering("node", numbers)
    return assemble(
        points, [Block(b.kind, numbering.positions(b.corners), b.groups) for p in parts for b in p]
    )


def _bodies(data: bytes, name: str) -> Iterator[bytes]:
    opening, end = re.compile(rb"\$%b[ \t]*\r?\n" % name.encode()), 0
    while start := opening.search(data, end):
        end = data.find(b"$End" + name.encode(), start.end())
        if end < 0:
            raise InputError(f"it is truncated inside ${name}. Copy or export it again.")
        if start.end() < end:
            yield data[start.end() : end]


def _kind(element_type: int) -> tuple[Kind, int]:
    for kind, nodes in _NODES_BY_TYPE.items():
        if element_type in nodes:
            return kind, nodes[element_type]
    raise InputError(f"Gmsh element type {element_type} is not read: mesh with order 1 or 2.")


def _entities(section: _Section, names: Names) -> dict[tuple[int, int], tuple[Group, ...]]:
    groups = {}
    for dim, count in enumerate(section.read("size", 4)):
        for _ in range(count):
            entity = section.one("<i4")
            section.read("<f8", 6 if dim else 3)
            # A negative number is the same group with the entity reversed.
            numbers = np.unique(np.abs(section.read("<i4", section.one("size")))).tolist()
            groups[dim, entity] = tuple(Group(names[dim].get(n), n) for n in numbers)
            if dim:
                section.read("<i4", section.one("size"))
    return groups


def _nodes_4(section: _Section) -> tuple[NDArray, NDArray]:
    numbers, points = [np.zeros(0, dtype=np.int64)], [np.zeros((0, 3))]
    for _ in range(section.read("size", 4)[0]):
        dim, _, parametric = section.read("<i4", 3)
        count, width = section.one("size"), 3 + dim * parametric
        numbers.append(section.read("size", count))
        points.append(section.read("<f8", count * width).reshape(count, width)[:, :3])
    return np.concatenate(numbers), np.vstack(points)


def _elements_4(
    section: _Section, groups: dict[tuple[int, int], tuple[Group, ...]]
) -> Iterator[Block]:
    for _ in range(section.read("size", 4)[0]):
        dim, entity, element_type = section.read("<i4", 3).tolist()
        count, (kind, nodes) = section.one("size"), _kind(element_type)
        rows = section.read("size", count * (1 + nodes)).reshape(count, 1 + nodes)
        yield Block(kind, rows[:, 1:], groups.get((dim, entity), ()))


def _nodes_2(body: bytes, size: int | None) -> tuple[NDArray, NDArray]:
    count, rest = body.split(b"\n", 1)
    if size is None:
        rows = _Section(rest, None).values.reshape(int(count), 4)
        return rows[:, 0].astype(np.int64), rows[:, 1:]
    records = np.frombuffer(rest, [("number", "<i4"), ("point", "<f8", 3)], int(count))
    return records["number"].astype(np.int64), records["point"]


def _parametric_nodes_2(body: bytes, size: int | None) -> tuple[NDArray, NDArray]:
    """After its position, a node has its entity, and a parameter on a curve or two on a surface."""
    count, rest = body.split(b"\n", 1)
    section, numbers, points = _Section(rest, size), [], []
    for _ in range(int(count)):
        numbers.append(section.one("<i4"))
        points.append(section.read("<f8", 3))
        section.read("<f8", int(section.read("<i4", 2)[0]) % 3)
    return np.array(numbers, dtype=np.int64), np.array(points).reshape(-1, 3)


def _elements_2(body: bytes, size: int | None, names: Names) -> Iterator[Block]:
    count, rest = body.split(b"\n", 1)
    if size is None:  # Each record is one element: number, type, tag count, tags, nodes.
        values = _Section(rest, None).values.astype(np.int64)
        runs = _runs(values, slice(1, 3), lambda head: 3 + head[2] + _kind(head[1])[1])
        tables = [(run[0, 1], run[0, 2], run[:, 3:]) for run in runs]
    else:  # Each record is a type, an element count and a tag count, then those elements.
        values = np.frombuffer(rest, "<i4", len(rest) // 4).astype(np.int64)
        runs = _runs(values, slice(3), lambda head: 3 + head[1] * (1 + head[2] + _kind(head[0])[1]))
        tables = [
            (run[0, 0], run[0, 2], run[:, 3:].reshape(len(run) * run[0, 1], -1)[:, 1:])
            for run in runs
        ]
    if sum(len(rows) for *_, rows in tables) != int(count):
        raise ValueError("the number of elements is not the one stated")
    for layout in sorted({table[:2] for table in tables}):
        rows = np.vstack([table[2] for table in tables if table[:2] == layout])
        kind, tags = _kind(layout[0])[0], layout[1]
        numbers = np.abs(rows[:, 0]) if tags else np.zeros(len(rows), dtype=int)
        yield from blocks_by_number(kind, rows[:, tags:], numbers, names[kind.dim], none=0)


def _runs(values: NDArray, key: slice, length: Callable[[NDArray], int]) -> Iterator[NDArray]:
    """Consecutive records that agree in the columns `key`, as tables of limited height."""
    while len(values):
        width = length(values[:3])
        if not 3 < width <= len(values):
            raise ValueError("an element is incomplete")
        rows = values[: min(len(values) // width, 4096) * width].reshape(-1, width)
        alike = (rows[:, key] == rows[0, key]).all(1)
        run = rows if alike.all() else rows[: alike.argmin()]
        yield run
        values = values[run.size :]
