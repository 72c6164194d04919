"""Rectangles, polygons, discs and boxes, meshed by netgen to conform to their initial cracks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NotRequired, TypedDict, Unpack

import numpy as np
from firedrake import COMM_WORLD
from numpy.typing import ArrayLike, NDArray

from firedrake_pf.core.checks import finite_array, positive
from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base.distribution import distribute
from firedrake_pf.problem.cracks import Crack
from firedrake_pf.problem.settings import MAX_CELLS

from .features import Hole, Region, Zone, box_corners, round_figure
from .generation import Contents, Shape, generate_mesh
from .outlines import Polygon

_SIDES = ("left", "right", "bottom", "top", "back", "front")


class _Keywords(TypedDict):
    size: float
    holes: NotRequired[Sequence[Hole]]
    cracks: NotRequired[Sequence[Crack]]
    crack_size: NotRequired[float | None]
    zones: NotRequired[Sequence[Zone]]
    max_cells: NotRequired[int]
    regions: NotRequired[Sequence[Region]]
    seed: NotRequired[int]
    simplify: NotRequired[bool]


def rectangle(
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    size: float,
    holes: Sequence[Hole] = (),
    cracks: Sequence[Crack] = (),
    crack_size: float | None = None,
    zones: Sequence[Zone] = (),
    max_cells: int = MAX_CELLS,
    comm: Any = COMM_WORLD,
    regions: Sequence[Region] = (),
    extrude: float | None = None,
    seed: int = 0,
    simplify: bool = True,
    axisymmetric: bool = False,
) -> Any:
    """A mesh of triangles with the boundaries left, right, bottom and top, and those of its holes.

    Cells have edges of about `size`, and of `crack_size` at the cracks, each of which runs along
    the middle of one layer of cells. With `regions`, the rest is the region "matrix".
    `extrude` makes it a 3D body from z = 0, the boundary back, to that z, the boundary front.
    Another `seed` gives another mesh of the same sizes. Without `simplify`, hundreds of holes or
    regions and jagged cracks are meshed one by one, which is slow.
    `axisymmetric` makes it the section of a body of revolution, with the radius x and the axis y.
    """
    shape = Shape("rectangle", _corners("rectangle", lower, upper, 2), _SIDES[:4])
    contents = Contents(size, holes, cracks, crack_size, zones, max_cells, regions, seed, simplify)
    return _meshed(_extruded(shape, extrude), contents, comm, axisymmetric)


def box(
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    size: float,
    holes: Sequence[Hole] = (),
    cracks: Sequence[Crack] = (),
    crack_size: float | None = None,
    zones: Sequence[Zone] = (),
    max_cells: int = MAX_CELLS,
    comm: Any = COMM_WORLD,
    regions: Sequence[Region] = (),
    seed: int = 0,
    simplify: bool = True,
) -> Any:
    """Like `rectangle`, with tetrahedra, and with the further boundaries back and front (z)."""
    shape = Shape("box", _corners("box", lower, upper, 3), _SIDES)
    contents = Contents(size, holes, cracks, crack_size, zones, max_cells, regions, seed, simplify)
    return _meshed(shape, contents, comm)


def polygon(
    corners: ArrayLike,
    edges: Sequence[str] | None = None,
    *,
    extrude: float | None = None,
    comm: Any = COMM_WORLD,
    axisymmetric: bool = False,
    **contents: Unpack[_Keywords],
) -> Any:
    """Like `rectangle`, with its keywords. Edge i leaves corner i, and is the boundary i + 1.

    edges: a name for each, or "" for none. Those that share a name form one boundary.
    """
    outline = Polygon.checked("polygon", corners)
    names = [""] * len(outline.corners) if edges is None else edges
    if isinstance(names, str) or [type(name) for name in names] != [str] * len(outline.corners):
        raise InputError(f'edges must be {len(outline.corners)} names, one for each edge, or "".')
    around = np.array([outline.corners.min(0), outline.corners.max(0)])
    shape = Shape("polygon", around, [name.strip() for name in names], outline)
    return _meshed(_extruded(shape, extrude), Contents(**contents), comm, axisymmetric)


def disc(
    center: ArrayLike,
    radius: float,
    *,
    extrude: float | None = None,
    comm: Any = COMM_WORLD,
    axisymmetric: bool = False,
    **contents: Unpack[_Keywords],
) -> Any:
    """Like `rectangle`, with its keywords. Its boundary is rim.

    An axisymmetric one is cut off at the axis, so that one centred there makes a sphere.
    """
    middle, radius = finite_array("disc center", center, 1), positive("disc radius", radius)
    around = _corners("disc", middle - radius, middle + radius, 2)
    if axisymmetric is True and -2 * radius < (left := around[0, 0]) < 0:
        low, high = around[:, 1] + [-radius, radius]
        beyond = [(left - radius, low), (0, low), (0, high), (left - radius, high)]
        contents["holes"] = [*contents.get("holes", ()), Hole(polygon=beyond, name="axis")]
    shape = Shape(
        "disc", around, ["rim"], round_figure(middle, radius, 2 if extrude is None else 3)
    )
    return _meshed(_extruded(shape, extrude), Contents(**contents), comm, axisymmetric)


def _corners(what: str, lower: ArrayLike, upper: ArrayLike, dim: int) -> NDArray:
    corners = box_corners(what, lower, upper)
    if corners.shape[1] != dim:
        raise InputError(f"the corners of a {what} need points with {dim} coordinates.")
    return corners


def _extruded(shape: Shape, thickness: float | None) -> Shape:
    if thickness is None:
        return shape
    corners = np.column_stack([shape.corners, [0, positive("extrude", thickness)]])
    return replace(shape, corners=corners, names=[*shape.names, *_SIDES[4:]], is_extruded=True)


def _meshed(shape: Shape, contents: Contents, comm: Any, axisymmetric: bool = False) -> Any:
    return distribute(comm, lambda: generate_mesh(shape, contents), axisymmetric)
