"""The lines of a 2D body's sharp cracks, and of their process zones."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import triu

from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.core.tensors import dot

from .patch import Patch
from .skeleton import Cloud, Line, centre_lines

# A cohesive crack with this damage still bears over nine tenths of the strength.
ZONE_DAMAGE = 0.05
# In ε. Damage that is wider has yet to become a crack. A zone this near a sharp crack joins it.
_WIDEST_ZONE, _JOINED = 7.0, 2.5
# The damage to this power draws a zone's line to its ridge.
_RIDGE = 4
# A crack has left the body if it heads out of a facet by over 15°, of this sine.
_LEAVING = 0.25
# A zone runs along a surface if it leans from it by less than 45°, of this sine.
_ALONG = 0.7

_EDGES = np.array([[0, 1], [1, 2], [2, 0]]).T


def sharp_lines(broken: Patch) -> list[Line]:
    """A cut cell stands for the segment between the middles of the edges that its crack crosses."""
    above = broken.in_cells["above"][:, _EDGES]
    crossed = (above[:, 0] != above[:, 1]) | ~broken.in_cells["is_cut"][:, None]
    middles = broken.corners[:, _EDGES].mean(1)
    points = (crossed[:, :, None] * middles).sum(1) / crossed.sum(1, keepdims=True)
    rims = np.where(crossed[:, :, None], middles, points[:, None])
    links = np.array(triu(broken.incidence @ broken.incidence.T, 1).coords)
    return centre_lines(Cloud(points, links, broken.sizes, broken.volumes, broken.volumes, rims))


def with_tips(lines: list[Line], around: Patch) -> list[Line]:
    """The same lines, of which only the tips are free. One with a single tip runs towards it."""
    nodes, normals = around.outer_facets()
    middles = around.points[nodes].mean(1)

    def is_inside(line: Line) -> bool:
        near = np.linalg.norm(middles - line.points[-1], axis=1) < line.sizes[-1] + line.widths[-1]
        return not (normals[near] @ line.tangents[-1] > _LEAVING).any()

    found = []
    for line in lines:
        free = line.free[0] and is_inside(line.reversed()), line.free[1] and is_inside(line)
        line = replace(line, free=free)
        found.append(line.reversed() if free == (True, False) else line)
    return found


def zone_lines(damaged: Patch, sharp: list[Line], length: float) -> list[Line]:
    """The parts of the damage's ridge that are neither a sharp crack nor its own flank."""
    s, profile = damaged.at_nodes["s"], damaged.at_nodes["profile"]
    nodes = np.flatnonzero(s > ZONE_DAMAGE)
    if not len(nodes):
        return []
    incidence = damaged.incidence[:, nodes]
    points, volumes = damaged.points[nodes], damaged.volumes @ incidence / 3
    sizes = damaged.sizes @ incidence / incidence.sum(0)
    links = np.array(triu(incidence.T @ incidence, 1).coords)
    cloud = Cloud(points, links, sizes, volumes, volumes * s[nodes] ** _RIDGE, points[:, None])
    nearest, excess = tree_of(points), (s - profile)[nodes]
    on_cracks = (points for line in sharp for points in (line.points, line.finely()))
    cracks = tree_of(np.vstack([np.zeros((0, 2)), *on_cracks]))

    def joined(end: NDArray, outward: NDArray) -> list[NDArray]:
        """The nearest point of a sharp crack ahead, if there is one."""
        near = cracks.data[cracks.query_ball_point(end, _JOINED * length)]
        return sorted(near[(near - end) @ outward > 0], key=partial(math.dist, end))[:1]

    facets, outward = damaged.outer_facets()
    free = ~damaged.at_nodes["held"][facets].all(1)
    surface, outward = tree_of(damaged.points[facets[free]].mean(1)), outward[free]

    def is_skin(line: Line) -> NDArray:
        """Damage that runs along a free surface comes from tension along it, and parts nothing."""
        distances, facet = surface.query(line.points, distance_upper_bound=_JOINED * length)
        near = np.isfinite(distances)
        near[near] = np.abs(dot(outward[facet[near]], line.tangents[near])) < _ALONG
        return near

    zones = []
    for line in centre_lines(cloud):
        kept = excess[nearest.query(line.points)[1]] > ZONE_DAMAGE
        kept &= ~is_skin(line)
        kept &= (line.widths < _WIDEST_ZONE * length) & (cracks.query(line.points)[0] > length / 2)
        limits = np.flatnonzero(np.diff(kept, prepend=False, append=False))
        for start, stop in limits.reshape(-1, 2):
            first = joined(line.points[start], -line.tangents[start])
            last = joined(line.points[stop - 1], line.tangents[stop - 1])
            rows = [*[start] * len(first), *range(start, stop), *[stop - 1] * len(last)]
            if len(rows) > 1:
                own = np.vstack([*first, line.points[start:stop], *last])
                zone = Line(own, line.widths[rows], line.sizes[rows], (not first, not last))
                zones.append(zone.reversed() if zone.free == (True, False) else zone)
    return zones
