"""The centre lines of a cloud of linked points, which may branch and close.

The cloud is cut into slices by the distance along its links. Each connected piece of a slice
becomes a vertex, and pieces that touch are joined (the level-set diagram of Verroust and Lazarus).
"""

import math
from dataclasses import dataclass
from functools import partial
from itertools import combinations, combinations_with_replacement, pairwise
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from firedrake_pf.core.tensors import ODD_DIRECTION, unit

# In the cells' size: a slice's thickness, and the length of a spur beyond the width of its stem.
_SLICE, _SPUR = 2.0, 3.0
# A loop of no more slices than this is only the cloud's roughness.
_SHORTEST_LOOP = 7
# Two arms of a junction are one line if it turns by less than 45°, of this cosine.
_STRAIGHT_ON = 0.7
# The spline smooths over _STIFFNESS^(1/6) slices, or less where their turn changes by _TURN.
_STIFFNESS, _TURN, _SOFTENINGS = 300.0, 0.003, 5
# The weight of a piece in the spline, by its number of neighbours. An end is seldom a whole slice.
_TRUST, _FIXED = {1: 0.3, 2: 1.0}, 1e6

Graph = dict[int, set[int]]


@dataclass(frozen=True, eq=False)
class Cloud:
    """links: two rows of indices.
    sizes, volumes: of the cells that each point stands for. `weights` place the centre line.
    rims: for each point some places, of which the furthest ends a line.
    """

    points: NDArray
    links: NDArray
    sizes: NDArray
    volumes: NDArray
    weights: NDArray
    rims: NDArray


@dataclass(frozen=True, eq=False)
class Line:
    """widths, sizes: of the cloud and of its cells, at each point.
    free: whether each end is loose, and not on a junction or on the other end.
    """

    points: NDArray
    widths: NDArray
    sizes: NDArray
    free: tuple[bool, bool]
    FINER: ClassVar[int] = 6

    @property
    def distances(self) -> NDArray:
        """Along it, up to each point."""
        return np.append(0, np.linalg.norm(np.diff(self.points, axis=0), axis=1).cumsum())

    @property
    def is_closed(self) -> bool:
        return bool((self.points[0] == self.points[-1]).all())

    @property
    def tangents(self) -> NDArray:
        points = self.points
        before, after = (points[-2], points[1]) if self.is_closed else (points[0], points[-1])
        return unit(np.vstack([points[1:], after]) - np.vstack([before, points[:-1]]))

    def reversed(self) -> "Line":
        return Line(self.points[::-1], self.widths[::-1], self.sizes[::-1], self.free[::-1])

    def at(self, distances: NDArray, values: NDArray | None = None) -> NDArray:
        """Its points, or other vectors that its points have, at some distances along it."""
        own, columns = self.distances, (self.points if values is None else values).T
        return np.column_stack([np.interp(distances, own, column) for column in columns])

    def finely(self, values: NDArray | None = None) -> NDArray:
        """The same at the middles of equal parts, of which there are `FINER` for each point."""
        count = self.FINER * len(self.points)
        return self.at((np.arange(count) + 0.5) * self.distances[-1] / count, values)


def centre_lines(cloud: Cloud) -> list[Line]:
    """Lines end at junctions, except those that go straight on."""
    if not cloud.links.size:
        return []
    pieces = _pieces(cloud)
    count = np.bincount(pieces)
    moments = np.column_stack([np.bincount(pieces, cloud.weights * x) for x in cloud.points.T])
    centres = moments / np.bincount(pieces, cloud.weights)[:, None]
    sizes = np.bincount(pieces, cloud.sizes) / count
    widths = np.bincount(pieces, cloud.volumes) / (_SLICE * sizes)
    graph = _joined(pieces[cloud.links], centres)
    _prune(graph, centres, _SPUR * sizes + widths)
    _unite_junctions(graph, centres, _SPUR * sizes + widths)
    members = np.split(np.argsort(pieces, kind="stable"), count.cumsum())
    lines = []
    for chain in _through_junctions(_chains(graph), graph, centres):
        free = len(graph[chain[0]]) == 1, len(graph[chain[-1]]) == 1
        trust = np.array([_TRUST.get(len(graph[piece]), _FIXED) for piece in chain])
        trust[[0, -1]] = np.where(free, _TRUST[1], _FIXED)
        points = _smoothed(centres[chain], trust)
        for is_free in free[::-1]:
            if is_free:
                rims = cloud.rims[np.concatenate([members[piece] for piece in chain[-2:]])]
                points[-1] = _end(points, rims.reshape(-1, points.shape[1]))
            points, chain = points[::-1], chain[::-1]
        line = Line(points, widths[chain], sizes[chain], free)
        onward = (points[-1] - points[0]) @ np.array(ODD_DIRECTION[: points.shape[1]])[::-1]
        lines.append(line if onward >= 0 else line.reversed())
    return lines


def components(links: NDArray, count: int) -> NDArray:
    """The connected part that each of some points belongs to."""
    matrix = coo_array((np.ones(links.shape[1]), tuple(links)), (count, count))
    return connected_components(matrix, directed=False)[1]


def _pieces(cloud: Cloud) -> NDArray:
    (one, other), count = cloud.links, len(cloud.points)
    lengths = np.linalg.norm(cloud.points[one] - cloud.points[other], axis=1)
    costs = 2 * lengths / (cloud.sizes[one] + cloud.sizes[other])
    matrix = coo_array((costs, (one, other)), (count, count)).tocsr()
    parts, depths = components(cloud.links, count), np.zeros(count)
    # The first sweep finds an end of each part, from which the second measures.
    for _ in range(2):
        order = np.argsort(-depths, kind="stable")
        starts = order[np.unique(parts[order], return_index=True)[1]]
        depths = dijkstra(matrix, directed=False, indices=starts, min_only=True).round(9)
    levels = depths // _SLICE
    return components(cloud.links[:, levels[one] == levels[other]], count)


def _joined(links: NDArray, centres: NDArray) -> Graph:
    """Join pieces that touch, the nearest first, unless that closes a short loop."""
    low, high = np.sort(links[:, links[0] != links[1]], axis=0).astype(np.int64)
    low, high = np.divmod(np.unique(low * len(centres) + high), len(centres))
    order = np.linalg.norm(centres[low] - centres[high], axis=1).argsort(kind="stable")
    graph: Graph = {piece: set() for piece in range(len(centres))}
    for one, other in zip(low[order].tolist(), high[order].tolist(), strict=True):
        reached = rim = {one}
        for _ in range(_SHORTEST_LOOP - 1 if graph[other] else 0):
            rim = {beyond for piece in rim for beyond in graph[piece]} - reached
            reached = reached | rim
        if other not in reached:
            graph[one].add(other)
            graph[other].add(one)
    return graph


def _walk(graph: Graph, start: int, following: int) -> list[int]:
    """The pieces up to the next end or junction, or back to the start."""
    chain = [start, following]
    while len(graph[chain[-1]]) == 2 and chain[-1] != start:
        chain += graph[chain[-1]] - {chain[-2]}
    return chain


def _length(centres: NDArray, chain: list[int]) -> float:
    return sum(math.dist(centres[a], centres[b]) for a, b in pairwise(chain))


def _prune(graph: Graph, centres: NDArray, shortest: NDArray) -> None:
    """Take off the spurs, the shortest first, so that one arm of a frayed end stays."""

    length = partial(_length, centres)
    while True:
        arms = [_walk(graph, end, *near) for end, near in graph.items() if len(near) == 1]
        spurs = [arm for arm in arms if len(graph[arm[-1]]) > 2 and length(arm) < shortest[arm[-1]]]
        if not spurs:
            return
        for spur in sorted(spurs, key=length):
            if len(graph[spur[-1]]) > 2:
                graph[spur[-1]].remove(spur[-2])
                for piece in spur[:-1]:
                    graph[piece].clear()


def _unite_junctions(graph: Graph, centres: NDArray, shortest: NDArray) -> None:
    """Slices meet a crossing as two forks in a row."""
    for first in [piece for piece, near in graph.items() if len(near) > 2]:
        for following in sorted(graph[first]):
            link = _walk(graph, first, following)
            last, arms = link[-1], graph[link[-1]] - {link[-2]}
            is_short = _length(centres, link) < shortest[first]
            if is_short and len(arms) > 1 and last != first and not arms & graph[first]:
                centres[first] = centres[link].mean(0)
                graph[first] = graph[first] - {following} | arms
                for arm in arms:
                    graph[arm] = graph[arm] - {last} | {first}
                for piece in link[1:]:
                    graph[piece].clear()
                break


def _chains(graph: Graph) -> list[list[int]]:
    chains, walked = [], set()
    # Rings are left over once all that starts at an end or a junction has been walked.
    for start in sorted(graph, key=lambda piece: len(graph[piece]) == 2):
        for following in sorted(graph[start]):
            if (start, following) not in walked:
                chains.append(chain := _walk(graph, start, following))
                walked |= {*pairwise(chain), *pairwise(chain[::-1])}
    return chains


def _through_junctions(chains: list[list[int]], graph: Graph, centres: NDArray) -> list[list[int]]:
    def onward(pair: tuple[list[int], list[int]]) -> float:
        one, other = (unit(centres[arm[:4][-1]] - centres[arm[0]]) for arm in pair)
        return -one @ other

    for junction in (piece for piece, near in graph.items() if len(near) > 2):
        while True:
            ending = [chain for chain in chains if (chain[0], chain[-1]).count(junction) == 1]
            arms = [chain if chain[0] == junction else chain[::-1] for chain in ending]
            best = max(combinations(arms, 2), key=onward, default=None)
            if best is None or onward(best) < _STRAIGHT_ON:
                break
            chains = [chain for chain in chains if chain not in best and chain[::-1] not in best]
            chains.append(best[0][::-1] + best[1][1:])
    return chains


def _end(points: NDArray, rims: NDArray) -> NDArray:
    """The line goes on as far as the rims."""
    direction = unit(points[-1] - points[-2])
    return points[-1] + max(((rims - points[-1]) @ direction).max(), 0) * direction


def _smoothed(points: NDArray, trust: NDArray) -> NDArray:
    """A spline that resists a change of curvature. It gives way at kinks, so they stay sharp."""
    if (count := len(points) - 3) < 1:
        return points
    places = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    rows = np.arange(count) + np.arange(4)[:, None]
    apart = 3 * (places[rows][:, None] - places[rows]) / np.ptp(places[rows], axis=0)
    # The weights of a third difference, for uneven spacings.
    stencil = 6 / (apart + np.eye(4)[:, :, None]).prod(1)
    spacings, changes = np.ptp(places[rows], axis=0) / 3, np.zeros(count)
    for _ in range(_SOFTENINGS):
        stiffness, bands = _STIFFNESS / (1 + (changes / _TURN) ** 2), np.zeros((4, len(points)))
        bands[0] = trust
        for i, j in combinations_with_replacement(range(4), 2):
            bands[j - i, i : i + count] += stiffness * stencil[i] * stencil[j]
        smooth = solveh_banded(bands, trust[:, None] * (points - points[0]), lower=True)
        changes = np.linalg.norm(np.einsum("ic,icx->cx", stencil, smooth[rows]), axis=1) / spacings
    return np.where(trust[:, None] == _FIXED, points, smooth + points[0])
