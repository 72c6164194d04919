"""MED files, as Salome and Gmsh write them: their groups become regions and boundaries.

meshio is not used: it fails on elements that belong to no group.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base import elements
from firedrake_pf.meshing.base.arrays import MeshArrays, assemble
from firedrake_pf.meshing.base.elements import Block
from firedrake_pf.meshing.base.info import Group

from .node_sets import Skin
from .parsing import as_text, open_hdf5

_KINDS = {
    "PO1": elements.VERTEX,
    **dict.fromkeys(("SE2", "SE3", "SE4"), elements.LINE),
    **dict.fromkeys(("TR3", "TR6", "TR7"), elements.TRIANGLE),
    **dict.fromkeys(("QU4", "QU8", "QU9"), elements.QUADRILATERAL),
    **dict.fromkeys(("TE4", "T10"), elements.TETRAHEDRON),
    **dict.fromkeys(("PY5", "P13"), elements.PYRAMID),
    **dict.fromkeys(("PE6", "P15", "P18"), elements.PRISM),
    **dict.fromkeys(("HE8", "H20", "H27"), elements.HEXAHEDRON),
}
_NAME_LENGTH = 80
# Cylindrical and spherical coordinates.
_ROUND_FRAMES = (1, 2)


def read_med(path: Path) -> MeshArrays:
    with open_hdf5(path) as file:
        name, mesh = _only("meshes", file["ENS_MAA"])
        families = _families(mesh["FAS"] if "FAS" in mesh else file["FAS"][name])
        is_round = mesh.attrs.get("REP") in _ROUND_FRAMES
        if "NOE" not in mesh:
            mesh = _only("time steps of its mesh", mesh)[1]
        if "COO" not in mesh["NOE"]:
            raise InputError("structured grids are not read: export an unstructured mesh.")
        if is_round or mesh["NOE"]["COO"].attrs.get("REP") in _ROUND_FRAMES:
            raise InputError("its nodes are not in Cartesian coordinates: export them so.")
        points, blocks = _table(mesh["NOE"]["COO"]).astype(float), []
        # Faces and edges may be kept apart from the cells.
        parts = [item for part in ("MAI", "FAC", "ARE") for item in mesh.get(part, {}).items()]
        for type_name, stored in parts:
            if type_name not in _KINDS:
                raise InputError(f"cells of the type {type_name} are not read: use simpler cells.")
            if "NOD" not in stored:
                raise InputError("its cells are given by their faces: export them by their nodes.")
            nodes = _table(stored["NOD"]).astype(np.int64) - 1
            family = stored["FAM"][()] if "FAM" in stored else np.zeros(len(nodes), dtype=int)
            for number in np.unique(family).tolist():
                groups = tuple(map(Group, families.get(number, ())))
                blocks.append(Block(_KINDS[type_name], nodes[family == number], groups))
        node_family = mesh["NOE"]["FAM"][()] if "FAM" in mesh["NOE"] else np.zeros(0, dtype=int)
    skin, taken = Skin(points, blocks), {g.name for b in blocks if b.kind.dim for g in b.groups}
    named = {name for number in np.unique(node_family) for name in families.get(number, ())}
    for name in sorted(named - taken):
        numbers = [number for number, names in families.items() if name in names]
        blocks += skin.blocks(np.flatnonzero(np.isin(node_family, numbers)), name)
    return skin.noted_in(assemble(points, blocks))


def _only(what: str, group: Any) -> tuple[str, Any]:
    if len(group) != 1:
        raise InputError(f"it holds {len(group)} {what}: export one alone.")
    return next(iter(group.items()))


def _table(dataset: Any) -> NDArray:
    """MED stores all first entries, and then all second ones."""
    return dataset[()].reshape(-1, dataset.attrs["NBR"]).T


def _families(stored: Any) -> dict[int, list[str]]:
    """The names of the groups that each family of elements or nodes belongs to."""
    families = {}
    parts = [stored, *(stored[part] for part in ("ELEME", "NOEUD") if part in stored)]
    for family in (f for part in parts for f in part.values() if "NUM" in f.attrs):
        # MED 2 has one run of characters, and later versions have a row for each name.
        rows = family["GRO"]["NOM"][()] if "GRO" in family else np.zeros(0)
        if rows.ndim == 1 and rows.itemsize == 1:
            rows = np.split(rows, range(_NAME_LENGTH, len(rows), _NAME_LENGTH))
        names = (as_text(row.tobytes().partition(b"\0")[0]).strip() for row in rows)
        families[int(family.attrs["NUM"])] = list(filter(None, names))
    return families
