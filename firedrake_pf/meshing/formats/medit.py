"""Medit's files, text or binary. The references of their elements are the tags.

meshio is not used: it skips cells of higher order in binary files with a warning.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base import elements
from firedrake_pf.meshing.base.arrays import MeshArrays
from firedrake_pf.meshing.base.elements import Block

from .parsing import as_numbers, as_utf8
from .tag_data import Grid, tagged_mesh

# Each keyword of elements with its code in binary files, its shape and its number of nodes.
_ELEMENTS = {
    "Edges": (5, elements.LINE, 2),
    "Triangles": (6, elements.TRIANGLE, 3),
    "Quadrilaterals": (7, elements.QUADRILATERAL, 4),
    "Tetrahedra": (8, elements.TETRAHEDRON, 4),
    "Prisms": (9, elements.PRISM, 6),
    "Hexahedra": (10, elements.HEXAHEDRON, 8),
    "Pyramids": (49, elements.PYRAMID, 5),
    "EdgesP2": (25, elements.LINE, 3),
    "TrianglesP2": (24, elements.TRIANGLE, 6),
    "QuadrilateralsQ2": (27, elements.QUADRILATERAL, 9),
    "TetrahedraP2": (30, elements.TETRAHEDRON, 10),
    "PrismsP2": (86, elements.PRISM, 18),
    "HexahedraQ2": (33, elements.HEXAHEDRON, 27),
    "PyramidsP2": (87, elements.PYRAMID, 14),
}
_BY_CODE = {code: keyword for keyword, (code, _, _) in _ELEMENTS.items()}
_DIMENSION, _VERTICES, _END = 3, 4, 54
# What guides a mesher or describes a solution, and so changes no cell.
_HARMLESS = re.compile(
    r"(Required|Normal|Tangent|SubDomain|Parallel|SolAt)\w*|\w+OnGeometric\w+|Corners|Ridges|"
    r"Identifier|Geometry|AngleOfCornerBound|BoundingBox|Time|Iterations"
)
# Other codes are those of polygons, polyhedra, elements above second order, or orders of nodes.
_HARMLESS_CODES = {*range(46), *range(48, 86), 94, 95, *range(104, 127)}
# Strings, comments, and the keywords whose next line is free text.
_PROSE = re.compile(rb'"[^"\n]*"|#[^\n]*|(?<!\S)(Identifier|Geometry)[ \t\r]*\n[^\n]*')
_UNREAD = "its {} is not read, and may hold cells. Export plain cells of first or second order."
_NO_END = "it lacks the keyword End, so it may be truncated."

Tables = Iterator[tuple[str, NDArray]]


def read_medit(path: Path, tags: Sequence[str] = ()) -> MeshArrays:
    data = path.read_bytes()
    tables = list(_binary(data) if path.suffix.lower() == ".meshb" else _text(as_utf8(data)))
    vertices = [rows for keyword, rows in tables if keyword == "Vertices"]
    if len(vertices) != 1:
        raise InputError("it is not a Medit mesh, as it does not have one list of Vertices.")
    cells = [(_ELEMENTS[k][1], rows.astype(np.int64)) for k, rows in tables if k in _ELEMENTS]
    blocks = [Block(kind, rows[:, :-1] - 1) for kind, rows in cells]
    grid = Grid((path.name,), blocks, {"medit:ref": [rows[:, -1] for _, rows in cells]})
    arrays = tagged_mesh(vertices[0].astype(float), [grid], tags)
    return arrays.with_caution("" if tables[-1][0] == "End" else _NO_END)


def _text(data: bytes) -> Tables:
    if b"MeshVersionFormatted" not in data:
        raise InputError("it is not a Medit mesh, as it lacks MeshVersionFormatted.")
    parts, dim, real = re.split(rb"(?<!\S)([A-Za-z]\w*)", _PROSE.sub(b" ", data)), 0, "f8"
    for word, body in zip(parts[1::2], parts[2::2], strict=True):
        keyword = word.decode().replace("Hexaedra", "Hexahedra")
        if keyword == "MeshVersionFormatted":
            real = "f4" if int(body) < 2 else "f8"
        elif keyword == "Dimension":
            dim = int(body)
        elif keyword == "Vertices":
            yield keyword, _rows(keyword, body, dim + 1)[:, :dim].astype(real)
        elif keyword in _ELEMENTS:
            yield keyword, _rows(keyword, body, _ELEMENTS[keyword][2] + 1)
        elif keyword == "End":
            yield keyword, np.zeros(0)
        elif not _HARMLESS.fullmatch(keyword):
            raise InputError(_UNREAD.format(f"keyword {keyword[:40]}"))


def _rows(keyword: str, body: bytes, width: int) -> NDArray:
    values = as_numbers(body, np.dtype(float))
    if not len(values) or len(values) != 1 + values[0] * width:
        raise ValueError(f"the number of {keyword} is not the one stated")
    return values[1:].reshape(-1, width)


def _binary(data: bytes) -> Tables:
    """Each code is followed by the position of the next, and most by a count and a table."""
    order = "<" if data[0] == 1 else ">"
    mark, version = np.frombuffer(data, f"{order}i4", 2).tolist()
    if mark != 1 or version not in (1, 2, 3, 4):
        raise InputError("it is not a binary Medit mesh. If it is text, let its name end in .mesh.")
    real, place, whole = (f"{order}{t}{8 if version > v else 4}" for v, t in enumerate("fii", 1))
    head, position, dim = np.dtype([("code", f"{order}i4"), ("next", place)]), 8, 0
    while (code := int(np.frombuffer(data, f"{order}i4", 1, position)[0])) != _END:
        following = int(np.frombuffer(data, head, 1, position)["next"][0])
        start = position + head.itemsize
        if code == _DIMENSION:
            dim = int(np.frombuffer(data, f"{order}i4", 1, start)[0])
        elif code == _VERTICES or code in _BY_CODE:
            count = np.frombuffer(data, whole, 1, start)
            if code == _VERTICES:
                keyword, row = "Vertices", np.dtype([("x", real, (dim,)), ("ref", whole)])
            else:
                keyword = _BY_CODE[code]
                row = np.dtype([("x", whole, (_ELEMENTS[keyword][2] + 1,))])
            yield keyword, np.frombuffer(data, row, int(count[0]), start + count.nbytes)["x"]
        elif code not in _HARMLESS_CODES:
            raise InputError(_UNREAD.format(f"table with the code {code}"))
        if following <= position:
            raise ValueError("its tables are out of order")
        position = following
    yield "End", np.zeros(0)
