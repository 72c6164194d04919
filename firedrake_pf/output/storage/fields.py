"""Fields for ParaView: a .vtu file per step and rank, listed in a .pvd file.

Firedrake's VTKFile is ten times slower, and can neither follow a refined mesh nor drop steps.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.cracks.findings import CrackShape
from firedrake_pf.meshing.base.simplices import signed_volumes
from firedrake_pf.output.picture import Picture, join

from . import disk

# The folders of the fields and of the cracks' surfaces in 3D. Each has an index beside it.
_FOLDER, SURFACES = "fields", "cracks"
INDEX, SURFACE_INDEX = f"{_FOLDER}.pvd", f"{SURFACES}.pvd"
_FILE = re.compile(rf"step_(\d+)(_\d+)?\.p?vtu({re.escape(disk.PARTIAL)})?")
_DATA_START = b'<AppendedData encoding="raw">_'
_CELL_TYPES = {2: 5, 3: 10}
_TYPES = {"Float32": "<f4", "Float64": "<f8", "Int32": "<i4", "Int64": "<i8", "UInt8": "|u1"}
_TYPE_NAMES = {code: name for name, code in _TYPES.items()}
_NODE_IDS = "node_id"

Arrays = dict[str, dict[str, NDArray]]


def write_step(folder: Path, step: int, load: float, piece: Picture, comm: MPI.Comm) -> str:
    """Write this rank's part of a step, and return the step's entry for the index."""
    (folder / _FOLDER).mkdir(exist_ok=True)
    stem, arrays = f"{_FOLDER}/step_{step:05d}", _arrays(piece, with_ids=comm.size > 1)
    if comm.size == 1:
        _write_piece(folder / f"{stem}.vtu", arrays, load)
        return f"{stem}.vtu"
    sources = [f"{stem}_{rank}.vtu" for rank in range(comm.size)]
    _write_piece(folder / sources[comm.rank], arrays, load)
    if comm.rank == 0:
        root, grid = _document("PUnstructuredGrid")
        for section in ("PointData", "CellData", "Points"):
            parent = SubElement(grid, f"P{section}")
            for name, values in arrays[section].items():
                SubElement(parent, "PDataArray", _attributes(name, values))
        for source in sources:
            SubElement(grid, "Piece", Source=Path(source).name)
        disk.write_text(folder / f"{stem}.pvtu", ElementTree.tostring(root, "unicode"))
    return f"{stem}.pvtu"


def write_surfaces(folder: Path, step: int, load: float, cracks: Sequence[CrackShape]) -> None:
    """Write the cracks of a 3D body, and their index. Only rank 0 calls this."""
    (folder / SURFACES).mkdir(exist_ok=True)
    counts = np.array([len(crack.points) for crack in cracks], dtype=int)

    def joined(name: str, *shape: int) -> NDArray:
        return np.concatenate([np.zeros((0, *shape)), *(getattr(c, name) for c in cracks)])

    triangles = [
        c.triangles + first for c, first in zip(cracks, counts.cumsum() - counts, strict=True)
    ]
    cells = np.concatenate([np.zeros((0, 3)), *triangles])
    values = {name: joined(name).astype("<f4") for name in ("opening", "slip")}
    values["crack"] = np.arange(1, len(cracks) + 1, dtype="<i4").repeat(counts)
    arrays = {
        "PointData": values,
        "Points": {"points": joined("points", 3)},
        "Cells": _cells(cells),
    }
    _write_piece(folder / SURFACES / f"step_{step:05d}.vtu", arrays, load)
    write_index(folder, find_steps(folder, SURFACES), SURFACE_INDEX)


def write_index(folder: Path, frames: dict[int, str], name: str = INDEX) -> None:
    """ParaView's time is the step number, since the load may turn back."""
    root, collection = _document("Collection")
    for step, file in frames.items():
        SubElement(collection, "DataSet", timestep=str(step), file=file)
    ElementTree.indent(root)
    disk.write_text(folder / name, ElementTree.tostring(root, "unicode") + "\n")


def find_steps(folder: Path, kind: str = _FOLDER) -> dict[int, str]:
    """The steps whose fields are in a folder, as entries for the index."""
    matches = (_FILE.fullmatch(path.name) for path in (folder / kind).glob("step_*"))
    frames = {int(m[1]): f"{kind}/{m[0]}" for m in matches if m and not (m[2] or m[3])}
    return dict(sorted(frames.items()))


def remove_steps(folder: Path, after: int) -> None:
    for path in (path for kind in (_FOLDER, SURFACES) for path in (folder / kind).glob("step_*")):
        if (match := _FILE.fullmatch(path.name)) and int(match[1]) > after:
            path.unlink()
    if (folder / SURFACE_INDEX).exists():
        write_index(folder, find_steps(folder, SURFACES), SURFACE_INDEX)


def read_step(folder: Path, entry: str) -> Picture:
    path = folder / entry
    try:
        if path.suffix == ".vtu":
            return _read_piece(path)
        sources = [piece.attrib["Source"] for piece in ElementTree.parse(path).iter("Piece")]
        return join([_read_piece(path.with_name(source)) for source in sources])
    except (OSError, ValueError, KeyError, ElementTree.ParseError):
        raise InputError(f"{path} is incomplete or damaged. Delete it to skip its step.") from None


def _arrays(piece: Picture, with_ids: bool) -> Arrays:
    arrays: Arrays = {
        "PointData": {_NODE_IDS: piece.node_ids.astype("<i8")} if with_ids else {},
        "CellData": {},
        "Points": {"points": _in_3d(piece.points, "<f8")},
        "Cells": _cells(_positive(piece)),
    }
    for name, values in piece.fields.items():
        arrays["CellData" if name in piece.per_cell else "PointData"][name] = _in_3d(values, "<f4")
    if "stress_zz" in piece.fields:
        arrays["CellData"]["stress"][:, 2, 2] = piece.fields["stress_zz"]
    return arrays


def _cells(cells: NDArray) -> dict[str, NDArray]:
    count, corners = cells.shape
    return {
        "connectivity": cells.astype("<i4").ravel(),
        "offsets": corners * np.arange(1, count + 1, dtype="<i4"),
        "types": np.full(count, _CELL_TYPES[corners - 1], dtype="u1"),
    }


def _positive(piece: Picture) -> NDArray:
    """The cells, with their corners in VTK's order. Its integrals take a cell's signed volume."""
    cells = piece.cells.copy()
    inverted = signed_volumes(piece.points[cells]) < 0
    cells[inverted, :2] = cells[inverted, 1::-1]
    return cells


def _in_3d(values: NDArray, dtype: str) -> NDArray:
    """ParaView wants three components of a vector, and nine of a tensor."""
    padded = np.zeros((len(values), *[3] * (values.ndim - 1)), dtype=dtype)
    padded[tuple(map(slice, values.shape))] = values
    return padded


def _document(kind: str) -> tuple[Element, Element]:
    root = Element(
        "VTKFile", type=kind, version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    return root, SubElement(root, kind)


def _attributes(name: str, values: NDArray) -> dict[str, str]:
    attributes = {"Name": name, "type": _TYPE_NAMES[values.dtype.str]}
    if values.ndim > 1:
        attributes["NumberOfComponents"] = str(3 ** (values.ndim - 1))
    return attributes


def _write_piece(path: Path, arrays: Arrays, load: float) -> None:
    root, grid = _document("UnstructuredGrid")
    attributes = {"Name": "load", "type": "Float64", "NumberOfTuples": "1", "format": "ascii"}
    SubElement(SubElement(grid, "FieldData"), "DataArray", attributes).text = repr(float(load))
    points, cells = len(arrays["Points"]["points"]), len(arrays["Cells"]["types"])
    piece = SubElement(grid, "Piece", NumberOfPoints=str(points), NumberOfCells=str(cells))
    blocks, offset = [], 0
    for section, named in arrays.items():
        parent = SubElement(piece, section)
        for name, values in named.items():
            attributes = _attributes(name, values) | {"format": "appended", "offset": str(offset)}
            SubElement(parent, "DataArray", attributes)
            blocks += [values.nbytes.to_bytes(8, "little"), values.tobytes()]
            offset += 8 + values.nbytes
    head = ElementTree.tostring(root).removesuffix(b"</VTKFile>")
    with disk.replacing(path) as new, new.open("wb") as file:
        file.writelines([head, _DATA_START, *blocks, b"\n</AppendedData></VTKFile>\n"])


def _read_piece(path: Path) -> Picture:
    head, data = path.read_bytes().split(_DATA_START, 1)
    arrays: Arrays = {}
    for section in ElementTree.fromstring(head + b"</VTKFile>").findall(".//Piece/*"):
        arrays[section.tag] = {}
        for array in section:
            start, dtype = int(array.attrib["offset"]), np.dtype(_TYPES[array.attrib["type"]])
            count = int.from_bytes(data[start : start + 8], "little") // dtype.itemsize
            shape = {"1": (), "3": (3,), "9": (3, 3)}[array.get("NumberOfComponents", "1")]
            values = np.frombuffer(data, dtype, count, start + 8).reshape(-1, *shape)
            arrays[section.tag][array.attrib["Name"]] = values
    points = arrays["Points"]["points"]
    dim = 3 if _CELL_TYPES[3] in arrays["Cells"]["types"] else 2
    node_ids = arrays["PointData"].pop(_NODE_IDS, np.arange(len(points)))
    fields = {
        name: values[(slice(None), *[slice(dim)] * (values.ndim - 1))].astype(float)
        for name, values in (arrays["PointData"] | arrays["CellData"]).items()
    }
    if "cauchy_stress" in fields:
        fields["cauchy_stress"] = arrays["CellData"]["cauchy_stress"].astype(float)
    cells = arrays["Cells"]["connectivity"].reshape(-1, dim + 1)
    return Picture(points[:, :dim], cells, fields, frozenset(arrays["CellData"]), node_ids)
