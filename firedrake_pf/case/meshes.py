"""The [mesh] table."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from firedrake_pf import meshing
from firedrake_pf.core.checks import finite_array, positive
from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.geometry.outlines import Polygon
from firedrake_pf.problem.cracks import Crack
from firedrake_pf.problem.settings import default_crack_size
from firedrake_pf.problem.tracing import is_finely_drawn, thinned

from . import tables
from .tables import AXIS, NAMES, NUMBER, TABLE, TABLES, TEXT, TEXTS, VECTOR, VECTORS, WHOLE, Table

KEYS = {
    "file": TEXT,
    "tags": NAMES,
    "tag_files": NAMES,
    "rectangle": VECTORS,
    "box": VECTORS,
    "polygon": VECTORS,
    "edges": TEXTS,
    "disc": TABLE,
    "extrude": NUMBER,
    "size": NUMBER,
    "crack_size": NUMBER,
    "max_cells": WHOLE,
    "seed": WHOLE,
    "simplify": tables.FLAG,
    "axisymmetric": tables.FLAG,
    "hole": TABLES,
    "region": TABLES,
    "zone": TABLES,
}
HOLE_KEYS = tables.keys_of(meshing.Hole, center=VECTOR, axis=AXIS, polygon=VECTORS)
REGION_KEYS = tables.keys_of(meshing.Region, center=VECTOR, box=VECTORS, polygon=VECTORS)
DISC_KEYS = {"center": VECTOR, "radius": NUMBER}
ZONE_KEYS = {"box": VECTORS, "size": NUMBER}
_SOURCES = ("file", "rectangle", "box", "polygon", "disc")
# The keys that only some sources take.
_BELONGING = {
    **dict.fromkeys(("tags", "tag_files"), ("file",)),
    **dict.fromkeys(("hole", "zone", "region", "simplify"), _SOURCES[1:]),
    "extrude": ("rectangle", "polygon", "disc"),
    "edges": ("polygon",),
    "axisymmetric": ("file", "rectangle", "polygon", "disc"),
}


def with_defaults(table: Table, length: float) -> Table:
    values = tables.checked(table, KEYS)
    sources = [key for key in _SOURCES if key in values]
    if len(sources) != 1:
        raise InputError(f"give exactly one of {', '.join(_SOURCES)}.")
    for key in values.keys() & _BELONGING:
        if sources[0] not in _BELONGING[key]:
            owners = " or a ".join(_BELONGING[key])
            raise InputError(f"{key} belongs to a {owners}, not a {sources[0]}: remove it.")
    if "file" not in values:
        values.setdefault("size", _shape(values)[2] / 10)
    if "size" in values:
        values.setdefault(
            "crack_size", min(positive("size", values["size"]), default_crack_size(length))
        )
    return values


def build(values: Table, cracks: Sequence[Crack], max_cells: int, folder: Path, comm: Any) -> Any:
    if "file" in values:
        # A case written on Windows should find its mesh here too.
        names = [values["file"], *values.get("tag_files", [])]
        path, *tag_files = (folder / name.replace("\\", "/") for name in names)
        return meshing.read_mesh(
            path,
            size=values.get("size"),
            max_cells=max_cells,
            comm=comm,
            tags=values.get("tags", ()),
            tag_files=tag_files,
            seed=values.get("seed", 0),
            axisymmetric=values.get("axisymmetric", False),
        )
    generate, arguments, _ = _shape(values)
    return generate(
        *arguments,
        **{
            key: values[key]
            for key in ["extrude", "seed", "simplify", "axisymmetric"]
            if key in values
        },
        size=values["size"],
        holes=tables.each("mesh.hole", values.get("hole", []), _hole),
        zones=tables.each("mesh.zone", values.get("zone", []), _zone),
        regions=tables.each("mesh.region", values.get("region", []), _region),
        cracks=cracks,
        crack_size=values["crack_size"],
        max_cells=max_cells,
        comm=comm,
    )


def through_thickness(values: Table, cracks: Sequence[Crack]) -> list[Crack]:
    """In an extruded shape, each segment of a crack in x and y becomes a rectangle."""
    found = []
    for crack in cracks:
        if "extrude" not in values or crack.on or crack.dim == 3:
            found.append(crack)
            continue
        line, size = crack.points, positive("crack_size", values["crack_size"])
        if values.get("simplify", True) and is_finely_drawn(line, size):
            line = thinned(line, size)
        for start, end in pairwise(line):
            corners = [
                [*start, 0],
                [*end, 0],
                [*end, values["extrude"]],
                [*start, values["extrude"]],
            ]
            found.append(Crack(corners, crack.width))
    return found


def _shape(values: Table) -> tuple[Callable[..., Any], Sequence[Any], float]:
    """The function that meshes it, its first arguments, and its least width."""
    if "disc" in values:
        with tables.within("disc"):
            disc = tables.checked(values["disc"], DISC_KEYS, required=DISC_KEYS)
        return (
            meshing.disc,
            (disc["center"], disc["radius"]),
            2 * positive("disc radius", disc["radius"]),
        )
    if "polygon" in values:
        corners = Polygon.checked("polygon", values["polygon"]).corners
        return meshing.polygon, (corners, values.get("edges")), np.ptp(corners, axis=0).min()
    key, dim = ("box", 3) if "box" in values else ("rectangle", 2)
    corners = _corners(key, values[key], dim)
    return getattr(meshing, key), list(corners), float(np.ptp(corners, axis=0).min())


def _region(table: Table) -> meshing.Region:
    return tables.construct(meshing.Region, tables.checked(table, REGION_KEYS))


def _hole(table: Table) -> meshing.Hole:
    return tables.construct(meshing.Hole, tables.checked(table, HOLE_KEYS))


def _zone(table: Table) -> meshing.Zone:
    values = tables.checked(table, ZONE_KEYS, required=ZONE_KEYS)
    lower, upper = _corners("box", values["box"], 3 if np.size(values["box"][:1]) == 3 else 2)
    return meshing.Zone(lower, upper, values["size"])


def _corners(key: str, given: Any, dim: int) -> np.ndarray:
    """The lower and the upper corner, from any two opposite ones."""
    corners = finite_array(key, given, 2)
    if corners.shape != (2, dim):
        raise InputError(f"{key} must be two opposite corners of {dim} numbers each, not {given}.")
    if not np.ptp(corners, axis=0).all():
        raise InputError(f"{key} {given} is empty: its corners must differ in every coordinate.")
    return np.sort(corners, axis=0)
