"""A constrained Delaunay triangulation that takes new nodes, many at a time."""

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.core.tensors import dot

from .simplices import find_rows, row_keys, signed_volumes

NONE = -1
# With this tolerance, four nodes on a circle, as in a grid, keep their edge whatever the round-off.
_TIE = 1e-9
# Merging nodes must leave each cell _THIN of its area. A node tries up to _MOST_TRIES neighbours.
_THIN, _MOST_TRIES = 1e-3, 8


class Triangulation:
    """Nodes keep their numbers. Side 3c + i is the edge that faces corner i of cell c.

    walls: for each side, the first side that it is a part of if it must stay an edge, or else NONE.
    origins: for each cell, a first cell that no wall parts it from.
    changed: whether each cell differs from its origin.
    """

    def __init__(self, points: NDArray, cells: NDArray, kinds: NDArray, walls: NDArray) -> None:
        """The boundary, the edges between cells of different `kinds`, and the sides that are
        flagged in `walls` are all walls."""
        self.points, self.origins = points.copy(), np.arange(len(cells))
        self.changed = np.zeros(len(cells), dtype=bool)
        order = np.where(signed_volumes(points[cells])[:, None] > 0, [0, 1, 2], [0, 2, 1])
        self.cells = np.take_along_axis(cells, order, axis=1)
        sides = (3 * self.origins[:, None] + order).ravel()
        self._twins, self.walls = np.full(cells.size, NONE), np.full(cells.size, NONE)
        self._link(np.arange(cells.size))
        flagged = walls.ravel()[sides]
        is_wall = (self._twins == NONE) | flagged | flagged[self._twins]
        is_wall |= kinds.repeat(3) != kinds[self._twins // 3]
        self.walls[is_wall], self._twins[is_wall] = sides[is_wall], NONE

    def ends(self, sides: NDArray) -> NDArray:
        """The two nodes of each side."""
        return self.cells.ravel()[np.column_stack([_turned(sides, 1), _turned(sides, 2)])]

    def split_walls(self, sides: NDArray) -> tuple[NDArray, NDArray]:
        """Halve these walls, or as many as share no cell. Returns the new nodes' parents, and the
        first side that each lies on."""
        walls = np.flatnonzero(self.walls != NONE)
        keys = row_keys(self.ends(walls))
        chosen = np.isin(keys, keys[np.isin(walls, sides)])
        sides, edges = walls[chosen], np.unique(keys[chosen], return_inverse=True)[1]
        first = np.full(len(self.cells), len(edges))
        np.minimum.at(first, sides // 3, edges)
        free = ~np.isin(edges, edges[first[sides // 3] != edges])
        sides = sides[free]
        _, one, edges = np.unique(edges[free], return_index=True, return_inverse=True)
        parents, on = self.ends(sides[one]), self.walls[sides[one]]
        middle = self._append(self.points[parents].mean(1))[edges]
        a, (b, c), new = self.cells.ravel()[sides], self.ends(sides).T, np.full(len(sides), NONE)
        self._replace(
            sides // 3,
            np.hstack([[a, b, middle], [a, middle, c]]).T,
            np.hstack([[sides, new, _turned(sides, 2)], [sides, _turned(sides, 1), new]]).T,
        )
        return parents, on

    def insert(self, points: NDArray, hosts: NDArray) -> NDArray:
        """Add points that lie in the given cells. Returns the order in which they became nodes."""
        waiting, order = np.arange(len(points)), []
        while len(waiting):
            cells, first = np.unique(hosts, return_index=True)
            order.append(waiting[first])
            sides = (3 * cells + np.arange(3)[:, None]).ravel()
            middle, new = np.tile(self._append(points[order[-1]]), 3), np.full(len(sides), NONE)
            made = self._replace(
                cells,
                np.column_stack([middle, self.ends(sides)]),
                np.column_stack([sides, new, new]),
            )
            touched, waiting = self.flip(made), np.delete(waiting, first)
            hosts = touched[locate(self.points[self.cells[touched]], points[waiting])[0]]
        return np.concatenate(order)

    def free_nodes(self) -> NDArray:
        """Flags those that are on no wall."""
        free = np.bincount(self.cells.ravel(), minlength=len(self.points)) > 0
        free[self.ends(np.flatnonzero(self.walls != NONE))] = False
        return free

    def remove(self, chosen: NDArray) -> None:
        """Merge each flagged free node into a neighbour, unless all of those would fold a cell."""
        chosen, tried = chosen & self.free_nodes(), np.zeros(len(chosen), dtype=int)
        while chosen.any():
            node, other = self.ends(np.arange(self.cells.size)).T
            going = chosen.copy()
            going[node[chosen[other] & (other < node)]] = False  # Neighbours take turns.
            by_node, counts = np.lexsort([other, node]), np.bincount(node, minlength=len(chosen))
            target = np.arange(len(chosen))
            target[going] = other[
                by_node[(counts.cumsum() - counts + tried % counts.clip(1))[going]]
            ]
            merged = target[self.cells]
            shares = signed_volumes(self.points[merged]) / signed_volumes(self.points[self.cells])
            staying = self.cells[(shares < _THIN) & _is_whole(merged)]
            target[staying] = staying
            tried += going
            chosen &= (target == np.arange(len(chosen))) & (tried < _MOST_TRIES)
            self._merge(target[self.cells])

    def _merge(self, cells: NDArray) -> None:
        walls = np.flatnonzero(self.walls != NONE)
        edges, firsts, left = self.ends(walls), self.walls[walls], _is_whole(cells)
        moved = (cells != self.cells).any(1)
        changed = self.changed | moved
        self.cells, self.origins, self.changed = cells[left], self.origins[left], changed[left]
        wall = find_rows(self.ends(np.arange(self.cells.size)), edges)
        self.walls, self._twins = (
            np.where(wall == NONE, NONE, firsts[wall]),
            np.full(len(wall), NONE),
        )
        self._link(np.flatnonzero(wall == NONE))
        self.flip(np.flatnonzero(moved[left]))

    def flip(self, cells: NDArray) -> NDArray:
        """Lawson's flips, from these cells outwards. Returns them, and all that changed."""
        touched = np.zeros(len(self.cells), dtype=bool)
        while len(cells):
            touched[cells] = True
            sides = (3 * cells[:, None] + np.arange(3)).ravel()
            sides = np.unique(np.minimum(sides, self._twins[sides]))
            sides = sides[sides != NONE]
            sides = sides[self._is_illegal(sides)]
            pairs = np.array([sides, self._twins[sides]])
            first = np.full(len(self.cells), self.cells.size)
            for side in pairs:
                np.minimum.at(first, side // 3, sides)
            # A cell can take part in one flip at a time.
            free = pairs[:, (first[pairs // 3] == sides).all(0)]
            own, other = free.ravel(), free[::-1].ravel()
            corners = self.cells.ravel()[np.column_stack([own, _turned(own, 1), other])]
            new = np.full(len(own), NONE)
            self._replace(
                own // 3, corners, np.column_stack([_turned(other, 1), new, _turned(own, 2)])
            )
            cells = np.unique(pairs // 3)
        return np.flatnonzero(touched)

    def _is_illegal(self, sides: NDArray) -> NDArray:
        """Whether the two angles that face an edge add up to over half a turn."""
        angles = 0.0
        for side in (sides, self._twins[sides]):
            apex = self.points[self.cells.ravel()[side]]
            a, b = (self.points[end] - apex for end in self.ends(side).T)
            angles += np.arctan2(np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]), dot(a, b))
        return np.asarray(angles > np.pi + _TIE)

    def _append(self, points: NDArray) -> NDArray:
        self.points = np.vstack([self.points, points])
        return np.arange(len(self.points) - len(points), len(self.points))

    def _replace(self, old: NDArray, cells: NDArray, sides: NDArray) -> NDArray:
        """Put in cells for the `old` ones, a whole number for each. `sides` are the old sides that
        theirs are parts of, or NONE. Returns where they went."""
        count, extra = len(self.cells), len(cells) - len(old)
        places = np.concatenate([old, count + np.arange(extra)])
        around = self._twins.reshape(-1, 3)[old].ravel()
        walls = np.where(sides == NONE, NONE, self.walls[sides])
        if extra:
            self.cells = np.vstack([self.cells, cells[len(old) :]])
            self.origins = np.append(self.origins, np.resize(self.origins[old], extra))
            self.changed = np.append(self.changed, np.ones(extra, dtype=bool))
            self.walls, self._twins = (
                np.append(array, np.full(3 * extra, NONE)) for array in (self.walls, self._twins)
            )
        own = (3 * places[:, None] + np.arange(3)).ravel()
        self.cells[places], self.changed[places] = cells, True
        self.walls[own], self._twins[own] = walls.ravel(), NONE
        loose = np.union1d(own, around[around != NONE])
        self._link(loose[self.walls[loose] == NONE])
        return places

    def _link(self, sides: NDArray) -> None:
        keys = row_keys(self.ends(sides))
        order = np.argsort(keys)
        paired = np.flatnonzero(np.diff(keys[order]) == 0)
        one, other = sides[order[paired]], sides[order[paired + 1]]
        self._twins[one], self._twins[other] = other, one


def _is_whole(cells: NDArray) -> NDArray:
    return (cells != np.roll(cells, 1, axis=1)).all(1)


def _turned(sides: NDArray, steps: int) -> NDArray:
    """The sides that follow these, anticlockwise round their cells."""
    return sides - sides % 3 + (sides + steps) % 3


def locate(corners: NDArray, points: NDArray) -> tuple[NDArray, NDArray]:
    """For each point, the triangle that holds it or NONE, and the weights of its corners."""
    hosts, weights = np.full(len(points), NONE), np.zeros((len(points), 3))
    if not len(points):
        return hosts, weights
    tree, middles = tree_of(points), corners.mean(1)
    radii = np.linalg.norm(corners - middles[:, None], axis=2).max(1)
    counts = tree.query_ball_point(middles, radii, return_length=True)
    near = np.flatnonzero(counts)
    if not len(near):
        return hosts, weights
    cell = near.repeat(counts[near])
    point = np.concatenate(tree.query_ball_point(middles[near], radii[near]))
    x, y = (corners[cell] - points[point, None]).transpose(2, 0, 1)
    areas = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
    shares = areas / areas.sum(1, keepdims=True)
    inside = shares.min(1) > -_TIE
    hosts[point[inside]], weights[point[inside]] = cell[inside], shares[inside]
    return hosts, weights
