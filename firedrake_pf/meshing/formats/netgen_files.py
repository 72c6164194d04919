"""netgen's own mesh files, and STEP geometries meshed by netgen."""

import gzip
import inspect
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from netgen import occ
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base import elements
from firedrake_pf.meshing.base.arrays import MeshArrays, assemble, turned_plane
from firedrake_pf.meshing.base.elements import Block, blocks_by_number
from firedrake_pf.meshing.base.info import Group, Ids
from firedrake_pf.meshing.base.netgen_tables import netgen_tables
from firedrake_pf.meshing.base.simplices import UNIT_VOLUME, check_cell_count
from firedrake_pf.meshing.base.surfaces import fit_surface
from firedrake_pf.meshing.geometry.occ import generate

from .parsing import as_text, as_utf8

# netgen's element types, of first and second order.
_TYPES = {
    elements.TRIANGLE: (10, 12),
    elements.QUADRILATERAL: (11, 13, 14),
    elements.TETRAHEDRON: (20, 21),
    elements.PYRAMID: (22, 28),
    elements.PRISM: (23, 24, 27),
    elements.HEXAHEDRON: (25, 26),
}
# The turns that take the plane of constant x, or of constant y, to that of constant z.
_INTO_XY = [
    (occ.Axis(occ.Pnt(0, 0, 0), occ.Dir(*axis)), degrees)
    for axis, degrees in (((1, 1, 1), -120), ((1, 0, 0), -90))
]
# Shares of the body's volume: the error of integrating it, and an overlap too small to matter.
_NO_OVERLAP, _SLIGHT_OVERLAP = 1e-5, 1e-3
_LOOSE_FACES = "it has faces that belong to no solid. They are left out, and make no crack."


@contextmanager
def _clean_copy(data: bytes, suffix: str, last_word: str) -> Iterator[str]:
    """The path of a copy in plain UTF-8. netgen may crash on a truncated file, so none gets by."""
    text = as_text(as_utf8(data)).replace("\r\n", "\n")
    if last_word not in text:
        raise InputError(f"it is truncated, as it lacks {last_word}. Copy or export it again.")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy" + suffix)
        copy.write_text(text, encoding="utf-8")
        yield str(copy)


def read_vol(path: Path) -> MeshArrays:
    data = path.read_bytes()
    if path.suffix.lower() == ".gz":
        data = gzip.decompress(data)
    with _clean_copy(data, ".vol", "endmesh") as copy:
        _check_counts(data)
        script, stored = inspect.getfile(netgen_tables), Path(copy + ".pickle")
        with suppress(subprocess.TimeoutExpired):
            command, seconds = (
                [sys.executable, "-P", script, copy, str(stored)],
                60 + len(data) / 1e5,
            )
            subprocess.run(command, capture_output=True, check=False, timeout=seconds)
        if not stored.exists():
            raise InputError("it is damaged: netgen cannot load it. Copy or export it again.")
        tables = pickle.loads(stored.read_bytes())
    arrays = assemble(tables["points"], list(_blocks(tables)))
    return _with_boundary_numbers(arrays, tables["numbers"]) if tables["dim"] == 3 else arrays


def _check_counts(data: bytes) -> None:
    """netgen makes room for whatever count or index it reads, however small the file is."""
    for word in re.findall(rb"(?<![\w.])\d{7,}(?![\w.])", as_utf8(data).partition(b"endmesh")[0]):
        if float(word) > len(data):
            raise InputError("it is damaged, as it counts more than it holds. Export it again.")


def _with_boundary_numbers(arrays: MeshArrays, own: NDArray) -> MeshArrays:
    """netgen counts faces in their order, and keeps the file's numbers beside them."""
    numbers = dict(enumerate(own.tolist()))

    def renumbered(group: Group) -> Group:
        return replace(group, number=numbers.get(group.number or 0, group.number))

    groups: dict[Group, Ids] = {}
    for group, ids in arrays.info.boundary_groups.items():
        groups[renumbered(group)] = tuple(sorted({*groups.get(renumbered(group), ()), *ids}))
    pieces = [replace(piece, group=renumbered(piece.group)) for piece in arrays.info.pieces]
    return arrays.with_info(boundary_groups=groups, pieces=pieces)


def read_step(path: Path, size: float, max_cells: int) -> MeshArrays:
    with _clean_copy(path.read_bytes(), ".step", "END-ISO-10303-21") as copy:
        shape = occ.OCCGeometry(copy).shape
    dim = 3 if len(shape.solids) else 2
    parts = list(shape.solids if dim == 3 else shape.faces)
    if not parts:
        raise InputError("it holds no solid and no face. Export the body itself.")
    lower, upper = (np.array([p.x, p.y, p.z]) for p in shape.bounding_box)
    scale = float(f"{np.max(upper - lower):.3g}")
    flat = np.flatnonzero(upper - lower <= 1e-6 * (1 + scale)).tolist()
    if dim == 2 and not flat:
        raise InputError("it holds no solid, and its faces do not lie in a plane of the axes.")
    has_loose_faces = len(shape.faces) > len(occ.Compound(parts).faces)
    shape = occ.Glue(parts) if len(parts) > 1 else parts[0]
    # Gluing makes what several parts share a part of its own, so that it counts once.
    glued = list(shape.solids if dim == 3 else shape.faces)
    listed, volume = (sum(abs(p.mass) for p in some) / scale**dim for some in (parts, glued))
    with np.errstate(over="ignore"):
        estimate = volume * np.float64(scale / size) ** dim / UNIT_VOLUME[dim]
    check_cell_count(estimate, max_cells, "choose a larger size (STEP lengths are in mm)")

    cautions: dict[Group | str, str] = {}
    if dim == 2:
        if flat[-1] < 2:
            shape, cautions = shape.Rotate(*_INTO_XY[flat[-1]]), {"": turned_plane(flat[-1])}
        shape = shape.Move(occ.Vec(0, 0, -shape.faces[0].center.z))
    try:
        mesh = generate(shape.Scale(occ.Pnt(0, 0, 0), 1 / scale), dim, size / scale, volume)
    except Exception as error:
        raise InputError(f"netgen could not mesh it ({error}): try a smaller size.") from error
    tables = netgen_tables(mesh)
    arrays = assemble(scale * tables["points"], list(_blocks(tables)))
    fitted = {
        i: fit_surface(arrays.points, arrays.facets[arrays.facet_ids == i])
        for ids in arrays.info.boundary_groups.values()
        for i in ids
    }
    surfaces = {i: surface for i, surface in fitted.items() if surface}
    arrays = arrays.with_info(surfaces=surfaces, cautions=cautions)
    arrays = arrays.with_caution(_LOOSE_FACES if has_loose_faces else "")
    return _with_overlap(arrays, listed / volume - 1, is_cut=len(glued) != len(parts))


def _with_overlap(arrays: MeshArrays, share: float, is_cut: bool) -> MeshArrays:
    """A part that lies wholly inside another keeps its region. Parts that cut each other do not."""
    if share < _NO_OVERLAP and not is_cut:
        return arrays
    parts = "solids" if arrays.points.shape[1] == 3 else "faces"
    overlap = f"{parts} overlap, by {100 * abs(share):.2g}% of the body"
    if is_cut and share > _SLIGHT_OVERLAP:
        refusal = (
            f"the STEP file's {overlap}, and it does not say which region that belongs to. "
            "Subtract one from the other, and export them again."
        )
        arrays = arrays.with_info(refusals={"region": refusal})
    numbers = " What they share has a region number of its own." if is_cut else ""
    return arrays.with_caution(f"its {overlap}, and are fused.{numbers}")


def _blocks(tables: dict[str, Any]) -> Iterator[Block]:
    def tagged(kind: elements.Kind, nodes: NDArray, indices: NDArray) -> list[Block]:
        names = tables["names"].get(kind.dim, {})
        return blocks_by_number(kind, nodes.astype(np.int64) - 1, indices, names, none=0)

    for kind, types in _TYPES.items():
        rows = tables["elements"][kind.dim]
        if len(rows := rows[np.isin(rows["type"], types)]):
            indices = tables["numbers"][rows["index"]] if tables["dim"] == 2 else rows["index"]
            yield from tagged(kind, rows["nodes"], indices)
    known = [number for types in _TYPES.values() for number in types]
    if not all(np.isin(table["type"], known).all() for table in tables["elements"].values()):
        raise InputError("it holds a kind of element that is not read: mesh with tetrahedra.")
    if len(segments := tables["segments"]):
        yield from tagged(elements.LINE, segments[:, 1:], segments[:, 0])
