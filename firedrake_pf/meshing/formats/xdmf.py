"""XDMF files, with tags in further grids or files.

meshio is not used: it reads one grid, needs attributes that have defaults, and ignores offsets.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base import elements
from firedrake_pf.meshing.base.arrays import MeshArrays
from firedrake_pf.meshing.base.elements import FACE_WITH_CORNERS, Block, Kind

from .tag_data import Grid, tagged_mesh
from .xdmf_items import Node

_COMPANIONS = ("_facet_region", "_physical_region", "_facets", "_boundaries")
# Each shape with the stems of its names, and its numbers in a mixed topology with their nodes.
_SHAPES = {
    elements.VERTEX: (("polyvertex",), {1: 1}),
    elements.LINE: (("polyline", "edge"), {2: 2, 34: 3}),
    elements.TRIANGLE: (("triangle", "tri"), {4: 3, 36: 6}),
    elements.QUADRILATERAL: (("quadrilateral", "quad"), {5: 4, 35: 9, 37: 8}),
    elements.TETRAHEDRON: (("tetrahedron", "tet"), {6: 4, 38: 10}),
    elements.PYRAMID: (("pyramid",), {7: 5, 39: 13}),
    elements.PRISM: (("wedge",), {8: 6, 40: 15, 41: 18}),
    elements.HEXAHEDRON: (("hexahedron", "hex"), {9: 8, 48: 20, 49: 24, 50: 27, 51: 64}),
}
_BY_STEM = {stem: kind for kind, (stems, _) in _SHAPES.items() for stem in stems}
_BY_NUMBER = {n: (kind, size) for kind, (_, sizes) in _SHAPES.items() for n, size in sizes.items()}
# In a mixed topology, elements of these types state their number of nodes.
_POLY = {1: "polyvertex", 2: "polyline", 3: "polygon"}
_DEEPEST = 8


def read_xdmf(path: Path, tags: Sequence[str] = (), tag_files: Sequence[Path] = ()) -> MeshArrays:
    companions = [path.with_stem(path.stem + ending) for ending in _COMPANIONS]
    points, grids = np.zeros((0, 3)), []
    for file in dict.fromkeys([path, *(tag_files or filter(Path.exists, companions))]):
        for node in (g for domain in Node.read(file).children("Domain") for g in _grids(domain)):
            geometry = node.children("Geometry")
            own = _points(geometry[0]) if geometry else points
            points = points if len(points) else own
            if not _same_points(points, own):
                raise InputError(
                    f"a grid in {file.name} has other nodes than the first. Write one mesh, with "
                    "the tags of cells and facets on its own nodes."
                )
            grids.append(_grid(node, (node.get("Name"), file.name), len(points)))
    hint = f"Tags in another file are read if tag_files names it, or if it is {companions[2].name}."
    return tagged_mesh(points, grids, tags).with_info(hint=hint)


def _grids(parent: Node, depth: int = 0) -> Iterator[Node]:
    """Yield the grids below `parent`. Of a time series, only the first grid is read."""
    children = parent.children("Grid")
    for grid in children[:1] if parent.get("CollectionType").lower() == "temporal" else children:
        kind = grid.get("GridType", default="Uniform").lower()
        if kind in ("collection", "tree") and depth < _DEEPEST:
            yield from _grids(grid, depth + 1)
        elif kind != "uniform":
            raise InputError(f"grids of the type {grid.get('GridType')} are not read.")
        elif grid.children("Topology"):
            yield grid


def _points(geometry: Node) -> NDArray:
    kind, arrays = geometry.get("GeometryType", "Type", default="XYZ").upper(), geometry.arrays()
    if kind in ("XY", "XYZ"):
        # Some writers leave the type of two columns to its default.
        points = arrays[0].reshape(-1, 2 if arrays[0].shape[1:] == (2,) else len(kind))
    elif kind in ("X_Y", "X_Y_Z"):
        points = np.column_stack([array.ravel() for array in arrays])
    else:
        raise InputError(f"geometry of the type {kind} is not read: write an unstructured mesh.")
    origin = np.array(geometry.get("Origin").split(), dtype=float)
    return points + origin[: points.shape[1]] if len(origin) else points.astype(float)


def _same_points(one: NDArray, other: NDArray) -> bool:
    dim = min(one.shape[1], other.shape[1])
    return one is other or (
        len(one) == len(other)
        and np.allclose(one[:, :dim], other[:, :dim], 0, 1e-6 * np.ptp(one, axis=0).max())
    )


def _grid(node: Node, names: tuple[str, ...], point_count: int) -> Grid:
    topology = node.children("Topology")[0]
    name = topology.get("TopologyType", "Type").lower()
    if topology.get("Order"):
        raise InputError("the Order of a topology is not read: write its nodes in the usual order.")
    values = (topology.arrays() or [np.arange(point_count)])[0].astype(np.int64)
    if name == "mixed":
        parts = _mixed(values.ravel().tolist())
    else:
        stem, _, count = name.partition("_")
        stated = int(count.rpartition("_")[2] or topology.get("NodesPerElement", default="0"))
        # Without either, only the shape of its array tells that a line has more than two nodes.
        columns = values.shape[-1] if stem in _POLY.values() and values.ndim > 1 else 0
        kind, size = _shape(stem, stated or columns)
        nodes = values.reshape(-1, size)
        parts = [(kind, nodes, np.arange(len(nodes)))]
    shift = int(topology.get("Offset", default="0")) - int(topology.get("BaseOffset", default="0"))
    cell_count, data = sum(len(nodes) for _, nodes, _ in parts), {}
    for attribute in node.children("Attribute"):
        if attribute.get("Center", default="Node").lower() == "cell":
            with suppress(InputError):  # A field that cannot be read offers no tags.
                if (array := attribute.arrays()[0]).size == cell_count:
                    data[attribute.get("Name")] = [array.ravel()[rows] for *_, rows in parts]
    return Grid(names, [Block(kind, nodes + shift) for kind, nodes, _ in parts], data)


def _shape(stem: str, count: int) -> tuple[Kind, int]:
    kind = FACE_WITH_CORNERS.get(count) if stem == "polygon" else _BY_STEM.get(stem)
    if (
        kind is None
        or 0 < count < kind.corners
        or (stem in _POLY.values() and count > kind.corners)
    ):
        nodes = f" with {count} nodes" if count else ""
        raise InputError(f"cells of the type {stem}{nodes} are not read: use simpler cells.")
    return kind, count or kind.corners


def _mixed(values: list[int]) -> list[tuple[Kind, NDArray, Any]]:
    """The elements of each shape and order, and their places in the list."""
    found: dict[tuple[Kind, int], tuple[list[list[int]], list[int]]] = {}
    position = index = 0
    while position < len(values):
        number, position = values[position], position + 1
        if number in _POLY:
            shape, position = _shape(_POLY[number], values[position]), position + 1
        else:
            shape = _BY_NUMBER.get(number) or _shape(str(number), 0)
        nodes, places = found.setdefault(shape, ([], []))
        nodes.append(values[position : position + shape[1]])
        places.append(index)
        position, index = position + shape[1], index + 1
    return [
        (kind, np.array(nodes).reshape(-1, size), places)
        for (kind, size), (nodes, places) in found.items()
    ]
