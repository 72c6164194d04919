"""Fills a triangulation with the scatter's points, to a size that varies from place to place."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.meshing.base.shaking import moved_towards
from firedrake_pf.meshing.base.simplices import check_cell_count, facets_of, find_rows, sizes
from firedrake_pf.meshing.base.surfaces import Surface
from firedrake_pf.meshing.base.triangulation import NONE, Triangulation, locate

from .membership import positions_by_group
from .scatter import AROUND_TIP, PERIOD, Tips, around, scatter
from .transfer import Parents

Sizes = Callable[[NDArray], NDArray]

# A scatter serves sizes up to this many times its spacing. Then a wider one takes over.
_RANGE = 16
# A point within this many cell sizes of a node or a wall would make a sliver.
_CLEARANCE = 0.6
# Above this many cell sizes, a wall is halved, and a cell among the finest is a gap to be filled.
_TOO_LARGE = math.sqrt(2) + 1e-3


class Filling:
    """surfaces: the first sides that lie on each round boundary.
    kept: flags the first cells that must stay as they are. Their sides must be walls.
    parents: for each batch of new nodes, the nodes that each lies between, and their weights.
    """

    def __init__(
        self,
        mesh: Triangulation,
        surfaces: Mapping[Surface, NDArray],
        kept: NDArray,
        seed: int,
        max_cells: int,
    ) -> None:
        self._mesh, self._surfaces, self._kept = mesh, surfaces, kept
        self._seed, self._max_cells = seed, max_cells
        self._bounds = np.array([mesh.points.min(0), mesh.points.max(0)])
        self._kept_edges = facets_of(mesh.cells[kept[mesh.origins]])
        self.parents: list[Parents] = []

    def fill(self, wanted: Sizes, finest: float, tips: Tips) -> None:
        """`wanted` gives the size at points: at least `finest`, with a slope of ½ or less."""
        mesh, taken = self._mesh, tree_of(tips.points)
        largest = sizes(mesh.points[mesh.cells]).max()
        for level in range(max(math.floor(math.log(largest / finest, _RANGE)), 0), -1, -1):
            spacing = finest * _RANGE**level

            def limited(points: NDArray, least: float = spacing) -> NDArray:
                return np.maximum(wanted(points), least)

            self._divide_walls(limited)
            if not level:
                points = self._with_room(around(tips, finest, self._bounds, self._seed), limited)
                self._insert(_thinned(points, _CLEARANCE * finest))
            points = self._candidates(limited, spacing)
            points = points[taken.query(points)[0] > AROUND_TIP * finest]
            self._insert(self._with_room(points, limited))
        while len(gaps := self._gaps(wanted, finest)):
            self._insert(gaps)

    def _divide_walls(self, wanted: Sizes) -> None:
        mesh = self._mesh
        while True:
            sides = np.flatnonzero(mesh.walls != NONE)
            sides = sides[find_rows(mesh.ends(sides), self._kept_edges) == NONE]
            ends = mesh.points[mesh.ends(sides)]
            lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
            sides = sides[lengths > _TOO_LARGE * wanted(ends.mean(1))]
            if not len(sides):
                return
            first_new_node = len(mesh.points)
            parents, on = mesh.split_walls(sides)
            self.parents.append(Parents(parents, np.full(parents.shape, 0.5)))
            target = mesh.points.copy()
            for surface, places in positions_by_group(on, self._surfaces).items():
                nodes = first_new_node + places
                target[nodes] = surface.nearest(target[nodes])
            mesh.points = moved_towards(mesh.points, mesh.cells, target)
            mesh.flip(np.flatnonzero(mesh.cells.max(1) >= first_new_node))

    def _candidates(self, wanted: Sizes, spacing: float) -> NDArray:
        """The points of one scatter that the mesh needs."""
        mesh, side = self._mesh, PERIOD * spacing
        corners = mesh.points[mesh.cells]
        low, high = corners.min(1), corners.max(1)
        middles = corners.mean(1)
        radii = np.linalg.norm(corners - middles[:, None], axis=2).max(1)
        # No point of a cell wants a size below this.
        least = (wanted(middles) - radii / 2).clip(spacing) / spacing
        near = (least < _RANGE) & (_CLEARANCE * least * spacing < 2 * radii)
        first, last = (
            np.floor((x[near] - self._bounds[0]) / side).astype(int) for x in (low, high)
        )
        steps = np.argwhere(np.ones((last - first).max(0, initial=0) + 1))
        tiles = np.minimum(first[:, None] + steps, last[:, None]).reshape(-1, 2)
        tiles, which = np.unique(tiles @ [1, 1j], return_inverse=True)
        finest = np.full(len(tiles), np.inf)
        np.minimum.at(finest, which, least[near].repeat(len(steps)))

        points, largest = scatter(np.column_stack([tiles.real, tiles.imag]), finest, self._seed)
        points = self._bounds[0] + spacing * points
        size = wanted(points)
        return points[(size <= spacing * largest) & (size < _RANGE * spacing)]

    def _with_room(self, points: NDArray, wanted: Sizes) -> NDArray:
        mesh = self._mesh
        walls = mesh.points[mesh.ends(np.flatnonzero(mesh.walls != NONE))].mean(1)
        room = tree_of(np.vstack([mesh.points[np.unique(mesh.cells)], walls])).query(points)[0]
        return points[room > _CLEARANCE * wanted(points)]

    def _gaps(self, wanted: Sizes, finest: float) -> NDArray:
        corners = self._mesh.points[self._mesh.cells[~self._kept[self._mesh.origins]]]
        corners = corners[sizes(corners) > _TOO_LARGE * finest]
        middles = corners.mean(1)
        # At the rim of the finest cells, a gap is a place whose point is not wanted yet.
        around = 2 * corners - middles[:, None]
        middles = middles[wanted(around.reshape(-1, 2)).reshape(-1, 3).max(1, initial=0) <= finest]
        # Two cells can share a gap.
        return _thinned(middles, finest)

    def _insert(self, points: NDArray) -> None:
        mesh = self._mesh
        hosts, weights = locate(mesh.points[mesh.cells], points)
        inside = (hosts != NONE) & ~self._kept[mesh.origins[hosts]]
        if not inside.any():
            return
        check_cell_count(len(mesh.cells) + 2 * inside.sum(), self._max_cells, "refine less")
        parents = mesh.cells[hosts[inside]]
        order = mesh.insert(points[inside], hosts[inside])
        self.parents.append(Parents(parents[order], weights[inside][order]))


def _thinned(points: NDArray, distance: float) -> NDArray:
    """Of two points that are nearer than the distance, the later one is left out."""
    pairs = tree_of(points).query_pairs(distance, output_type="ndarray")
    return np.delete(points, pairs[:, 1], axis=0)
