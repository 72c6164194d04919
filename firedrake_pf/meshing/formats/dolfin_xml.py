"""The XML meshes of legacy DOLFIN, with the tags in them or in files beside them.

meshio is not used: it takes the tags of facets for those of cells.
"""

import gzip
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import AXES
from firedrake_pf.meshing.base.arrays import MeshArrays
from firedrake_pf.meshing.base.elements import SIMPLEX, Block
from firedrake_pf.meshing.base.simplices import facets_of

from .parsing import Numbering
from .tag_data import Grid, tagged_mesh

_COMPANIONS = ("_physical_region", "_facet_region", "_subdomains", "_boundaries")
_BY_INDEX = (
    "The tags in {} go by DOLFIN's own numbers of facets, which no file holds. Use the mesher's "
    "own file, or write the mesh and its tags from DOLFIN with XDMFFile."
)


def read_dolfin(path: Path, tags: Sequence[str] = (), tag_files: Sequence[Path] = ()) -> MeshArrays:
    mesh = _root(path).find("mesh")
    if mesh is None:
        raise InputError("it is not a DOLFIN mesh, as it has no <mesh>.")
    shape = mesh.attrib["celltype"]
    if shape not in ("triangle", "tetrahedron"):
        raise InputError(f"cells of the type {shape} are not read: write the mesh as XDMF.")
    dim = 2 if shape == "triangle" else 3
    points = _rows(mesh.findall("vertices/vertex"), AXES[: int(mesh.attrib["dim"])], float)
    # DOLFIN sorts a cell's corners, and its facet i lies opposite corner i.
    cells = np.sort(_rows(mesh.findall(f"cells/{shape}"), [f"v{i}" for i in range(dim + 1)], int))

    stem, dot, suffix = path.name.rpartition(".xml")
    companions = [path.with_name(stem + ending + dot + suffix) for ending in _COMPANIONS]
    grids, hint = [Grid((), [Block(SIMPLEX[dim], cells)], {})], ""
    for file in [path, *(tag_files or filter(Path.exists, companions))]:
        root = mesh if file == path else _root(file)
        for stored in (*root.iter("mesh_value_collection"), *root.iter("mesh_function")):
            values, entities = stored.findall("value"), stored.findall("entity")
            level = int(stored.get("dim", -1))
            if entities and level == dim:
                nodes, numbers = cells, _rows(entities, ["value"], float)[:, 0]
            elif values and level >= dim - 1:
                owners = _numbers(values, "cell_index")
                facets = facets_of(cells[owners]).reshape(len(owners), dim + 1, dim)
                local = np.arange(len(owners)), _numbers(values, "local_entity")
                nodes = cells[owners] if level == dim else facets[local]
                numbers = np.array([float(value.attrib["value"]) for value in values])
            else:
                hint = _BY_INDEX.format(file.name) if entities and level == dim - 1 else hint
                continue
            if stored.get("type") != "double":
                numbers = numbers.clip(-1, 2**31).astype(np.int64)
            data = {stored.get("name") or file.name: [numbers]}
            grids.append(Grid((file.name,), [Block(SIMPLEX[level], nodes)], data))
    hint = hint or "Tags in another file are read if tag_files names it."
    return tagged_mesh(points, grids, tags).with_info(hint=hint)


def _root(path: Path) -> Element:
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as stream:
        return ElementTree.parse(stream).getroot()


def _numbers(items: list[Element], name: str) -> NDArray:
    numbers = np.array([int(item.attrib[name]) for item in items], dtype=np.int64)
    if (numbers < 0).any():
        raise ValueError(f"a {name} is negative")
    return numbers


def _rows(items: list[Element], names: Sequence[str], kind: type) -> NDArray:
    """Return the named attributes of the items as rows, in the order of their indices."""
    rows = np.array([[kind(item.attrib[name]) for name in names] for item in items])
    order = Numbering("index", _numbers(items, "index")).positions(np.arange(len(items)))
    return rows.reshape(len(items), len(names))[order]
