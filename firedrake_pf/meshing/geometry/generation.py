"""From a shape and what is in it to tagged simplices."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from firedrake_pf.core.checks import checked_seed, positive
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.neighbours import Balls
from firedrake_pf.meshing.base.arrays import MeshArrays, assemble
from firedrake_pf.meshing.base.elements import SIMPLEX, Block, blocks_by_number
from firedrake_pf.meshing.base.shaking import shaken
from firedrake_pf.meshing.base.simplices import check_cell_count, facets_of, unshared
from firedrake_pf.problem import limits
from firedrake_pf.problem.cracks import Crack
from firedrake_pf.problem.settings import MAX_CELLS

from . import sharing
from .cleaning import tidied
from .features import Hole, Region, Zone
from .layout import Layout, SizedBox
from .occ import mesh_layout
from .outlines import ON_SURFACE, Figure, Polygon, Side, discs_around, sides_of
from .strips import in_strips

_REST = "matrix"


@dataclass(frozen=True)
class Shape:
    """what: its name in messages.
    corners: those of the box round it, which is the shape itself unless it has an `outline`.
    names: one for each of its outer sides, or "".
    is_extruded: whether things in it may be given in x and y alone.
    """

    what: str
    corners: NDArray
    names: Sequence[str]
    outline: Figure | None = None
    is_extruded: bool = False


@dataclass(frozen=True)
class Contents:
    size: float
    holes: Sequence[Hole] = ()
    cracks: Sequence[Crack] = ()
    crack_size: float | None = None
    zones: Sequence[Zone] = ()
    max_cells: int = MAX_CELLS
    regions: Sequence[Region] = ()
    seed: int = 0
    simplify: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", checked_seed(self.seed))
        for key, kind in (("holes", Hole), ("cracks", Crack), ("zones", Zone), ("regions", Region)):
            items = getattr(self, key)
            if not isinstance(items, Sequence) or not all(isinstance(item, kind) for item in items):
                raise InputError(f"{key} must be a list of {kind.__name__} objects.")


def generate_mesh(shape: Shape, contents: Contents) -> MeshArrays:
    _require_few_enough(contents, shape.corners.shape[1])
    layout, corners = _layout(shape, contents), shape.corners
    limit, remedy = positive("max_cells", contents.max_cells), "choose larger cell sizes"
    check_cell_count(layout.estimate_cells(), limit, remedy)

    unit = layout.at_unit_scale()
    strips = unit.strips()
    points, cells = mesh_layout(unit, strips)
    scaled = unit.sides([*unit.holes, *unit.regions])
    on = _on_sides(points, scaled)
    cells = tidied(points, cells, on, strips)
    check_cell_count(len(cells), limit, remedy)
    if contents.seed:
        kept = in_strips(strips, points[cells].mean(1))
        kinds = _region_numbers(points, cells, unit)
        points, cells = shaken(points, cells, kinds, kept, contents.seed)
    regions = [_REST, *(region.name for region in contents.regions)]
    region_ids = sharing.region_ids(regions, layout.few)
    blocks = _cell_blocks(points, cells, unit, regions, region_ids)

    sides = layout.sides(layout.holes)
    facets, side_of, names = _boundary(cells, on[:, : len(sides)], shape, layout, contents.holes)
    side_ids, surfaces = sharing.side_ids(names, sides, scaled[: len(sides)], layout.few)
    named = {number: name for number, name in enumerate(names, 1) if name}
    blocks += blocks_by_number(SIMPLEX[unit.dim - 1], facets, side_ids[side_of], named)
    points = corners[0] + points * np.max(corners[1] - corners[0])
    for side, nodes in zip(sides, _rows(csr_array(on.T)), strict=False):
        # Nodes lie exactly on sides that are square to an axis.
        if not side.surface.radius and np.count_nonzero(side.surface.projection) == 1:
            axis = np.diag(side.surface.projection).argmax()
            points[nodes, axis] = side.surface.center[axis]
    mesh = assemble(points, blocks)
    return mesh.with_info(
        boundary_groups=sharing.without_shared_numbers(mesh.info.boundary_groups, side_ids),
        region_groups=sharing.without_shared_numbers(mesh.info.region_groups, region_ids),
        surfaces=surfaces,
        seed=contents.seed,
        generated=True,
    )


def _require_few_enough(contents: Contents, dim: int) -> None:
    remedy = "Model a smaller piece, or mesh the body in another program and read that file."
    for key, limit in (
        ("holes", limits.MOST_HOLES[dim]),
        ("regions", limits.MOST_REGIONS[dim]),
        ("cracks", limits.MOST_CRACKS[dim]),
        ("zones", limits.MOST_ZONES),
    ):
        count = len(getattr(contents, key))
        limits.require_at_most(key, count, f"{key} in a {dim}D shape", limit, remedy)
    parts: list[Hole | Region] = [*contents.holes, *contents.regions]
    count = sum(np.size(part.polygon) // 2 for part in parts if part.polygon is not None)
    limits.require_at_most(
        "holes and regions", count, "corners in all", limits.MOST_CORNERS_IN_ALL, remedy
    )


def _on_sides(points: NDArray, sides: list[Side]) -> csr_array:
    """Whether node i lies on side j."""
    centers, radii = discs_around(sides)
    nearby = Balls(points[:, :2]).near(centers, np.nan_to_num(radii, posinf=0.0))
    nodes = [
        np.flatnonzero(side.holds(points)) if radius == np.inf else near[side.holds(points[near])]
        for side, near, radius in zip(sides, nearby, radii, strict=True)
    ]
    pairs = np.concatenate(nodes), np.arange(len(sides)).repeat(list(map(len, nodes)))
    return csr_array((np.ones(len(pairs[0]), dtype=bool), pairs), shape=(len(points), len(sides)))


def _rows(matrix: csr_array) -> list[NDArray]:
    """The columns of each row's entries."""
    return np.split(matrix.indices, matrix.indptr[1:-1])


def _layout(shape: Shape, contents: Contents) -> Layout:
    (lower, upper), dim = shape.corners, shape.corners.shape[1]
    cracks = [crack for crack in contents.cracks if crack.on is None]
    for key, dims in (
        ("holes", [np.size(hole.center) for hole in contents.holes if hole.center is not None]),
        ("regions", [np.size(part.center) for part in contents.regions if part.center is not None]),
        ("cracks", [crack.dim for crack in cracks]),
        ("zones", [np.size(zone.lower) for zone in contents.zones]),
    ):
        if set(dims) - {dim, 2 if shape.is_extruded and key != "cracks" else dim}:
            raise InputError(f"the {key} of a {shape.what} need points with {dim} coordinates.")

    def sized(zone: Zone) -> SizedBox:
        low, high = np.array([zone.lower, zone.upper], dtype=float)
        return SizedBox(
            np.append(low, lower[len(low) :]), np.append(high, upper[len(low) :]), zone.size
        )

    size = positive("mesh size", contents.size)
    return Layout(
        SizedBox(lower, upper, size),
        [hole.figure(dim) for hole in contents.holes],
        [_facing_outwards(crack, shape.corners) for crack in cracks],
        positive("crack_size", size if contents.crack_size is None else contents.crack_size),
        [sized(zone) for zone in contents.zones],
        shape.outline,
        [region.figure(dim) for region in contents.regions],
        contents.simplify,
    )


def _facing_outwards(crack: Crack, corners: NDArray) -> Crack:
    """A crack on a side of the body gives the same mesh for either order of its points."""
    for axis, (ends, places) in enumerate(zip(corners.T, crack.points.T, strict=True)):
        for end, outward in zip(ends, (-1, 1), strict=True):
            on_side = np.abs(places - end).max() <= ON_SURFACE * np.ptp(corners, axis=0).max()
            if on_side and crack.patches[0].normal[axis] * outward < 0:
                return Crack(crack.points[::-1], crack.width)
    return crack


def _region_numbers(points: NDArray, cells: NDArray, unit: Layout) -> NDArray:
    """Where regions overlap, the later one counts."""
    numbers = np.ones(len(cells), dtype=int)
    middles = points[cells].mean(1)
    nearby = Balls(middles[:, :2]).near(*discs_around(unit.regions))
    for number, (figure, near) in enumerate(zip(unit.regions, nearby, strict=True), 2):
        near = near[figure.distance(middles[near]) < 0]
        # A flat cell beside a round region can have its centroid, but not its corners, inside it.
        numbers[near[(figure.distance(points[cells[near]]) < ON_SURFACE).all(1)]] = number
    return numbers


def _cell_blocks(
    points: NDArray, cells: NDArray, unit: Layout, names: list[str], ids: NDArray
) -> list[Block]:
    """The first name is that of the cells in no region."""
    kind = SIMPLEX[unit.dim]
    if not unit.regions:
        return [Block(kind, cells)]
    numbers = _region_numbers(points, cells, unit)
    counts = np.bincount(numbers, minlength=len(names) + 1)
    for count, name in zip(counts[2:], names[1:], strict=True):
        if not count:
            raise InputError(f"the region {name!r} holds nothing of the body: move it.")
    return blocks_by_number(kind, cells, ids[numbers - 1], dict(enumerate(names, 1)))


def _boundary(
    cells: NDArray, on: csr_array, shape: Shape, layout: Layout, holes: Sequence[Hole]
) -> tuple[NDArray, NDArray, list[str]]:
    """The outer facets, the side of each, and the sides' names. `on` is from `_on_sides`."""
    facets = unshared(facets_of(cells))
    lies_on = reduce(operator.mul, (on[corner] for corner in facets.T)).sorted_indices()
    if not np.diff(lies_on.indptr).all():
        raise InputError(f"netgen left gaps in the {shape.what}: change the cell sizes a little.")
    side_of, names = lies_on.indices[lies_on.indptr[:-1]], list(shape.names)
    counts = np.bincount(side_of, minlength=on.shape[1])
    for hole, figure in zip(holes, layout.holes, strict=True):
        first = len(names)
        names += [hole.name] * len(sides_of(figure, layout.dim))
        if not counts[first : len(names)].any():
            place = figure.corners[0] if isinstance(figure, Polygon) else figure.center
            raise InputError(
                f"the hole at {place.tolist()} cuts nothing from the {shape.what}: move it."
            )
    return facets, side_of, names
