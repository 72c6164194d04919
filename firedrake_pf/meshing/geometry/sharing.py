"""Gives hundreds of sides or regions of one name one id.

A form has an integral for each id, and UFL's cost grows with the square of their number.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import Balls
from firedrake_pf.core.tensors import unit
from firedrake_pf.meshing.base.info import Group, Ids
from firedrake_pf.meshing.base.surfaces import Surface

from .outlines import Side, discs_around

# A point that is to be moved onto a round surface lies within this many radii of its center.
_REACH = 1.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Rounds(Surface):
    """Circles, spheres or parallel cylinders that lie apart. `center` has a row for each."""

    radii: NDArray

    def distance(self, points: NDArray) -> NDArray:
        own = self._members(points)
        return np.linalg.norm(self._radial(points, own), axis=1) - self.radii[own]

    def nearest(self, points: NDArray) -> NDArray:
        own = self._members(points)
        radial = self._radial(points, own)
        return points - radial + self.radii[own, None] * unit(radial)

    def _members(self, points: NDArray) -> NDArray:
        point, own = self._balls.pairs(points @ self.projection, 0.0)
        away = np.linalg.norm(self._radial(points[point], own), axis=1) - self.radii[own]
        return own[np.lexsort([np.abs(away), point])][np.searchsorted(point, range(len(points)))]

    def _radial(self, points: NDArray, own: NDArray) -> NDArray:
        return (points - self.center[own]) @ self.projection

    @cached_property
    def _balls(self) -> Balls:
        return Balls(self.center @ self.projection, _REACH * self.radii)


def region_ids(names: Sequence[str], few: float) -> NDArray:
    """The id of each region: its own number from 1, or that of the first of its namesakes,
    if they are more than `few`."""
    counts, firsts = Counter(names), dict[str, int]()
    return np.array(
        [
            firsts.setdefault(name, number) if counts[name] > few else number
            for number, name in enumerate(names, 1)
        ]
    )


def side_ids(
    names: Sequence[str], sides: Sequence[Side], scaled: Sequence[Side], few: float
) -> tuple[NDArray, dict[int, Surface]]:
    """Likewise for sides, and the true surface of each id. `scaled` are the sides at unit scale.

    A side keeps its number where refinement could not tell from a node's place that it is its own.
    """
    ids, surfaces = np.arange(1, len(sides) + 1), dict(enumerate((s.surface for s in sides), 1))
    counts, alike = Counter(names), dict[tuple[str, bytes], list[int]]()
    for index, (name, side) in enumerate(zip(names, sides, strict=True)):
        if name and counts[name] > few:
            kind = side.surface.projection.tobytes() if side.surface.radius else b""
            alike.setdefault((name, kind), []).append(index)
    for (_, kind), members in alike.items():
        apart = _apart([sides[i].surface for i in members]) if kind else _clear(members, scaled)
        if len(chosen := np.array(members)[apart]) > 1:
            shared = [surfaces.pop(number) for number in ids[chosen]]
            ids[chosen] = first = int(ids[chosen[0]])
            if kind:
                centers, radii = _centers_and_radii(shared)
                surfaces[first] = Rounds(centers, shared[0].projection, radii.max(), radii=radii)
    return ids, surfaces


def without_shared_numbers(groups: Mapping[Group, Ids], ids: NDArray) -> dict[Group, Ids]:
    """A shared id goes by its name alone, as its number would be taken for that of one member."""
    counts, found = np.bincount(ids), dict[Group, Ids]()
    for group, own in groups.items():
        key = Group(group.name) if counts[own[0]] > 1 else group
        found[key] = found.get(key, ()) + own
    return found


def _apart(rounds: Sequence[Surface]) -> NDArray:
    """Flags those that touch no other."""
    centers, radii = _centers_and_radii(rounds)
    balls = Balls(centers @ rounds[0].projection, radii)
    return np.bincount(balls.pairs(balls.centers, radii)[0]) == 1


def _clear(flat: list[int], scaled: Sequence[Side]) -> NDArray:
    """Flags those that share no edge with a round side, on which new nodes would leave them."""
    rounds = [side for side in scaled if side.surface.radius and len(side.surface.center) == 3]
    touching = Balls(*discs_around(rounds)).pairs(*discs_around([scaled[i] for i in flat]))[0]
    return np.bincount(touching, minlength=len(flat)) == 0


def _centers_and_radii(rounds: Sequence[Surface]) -> tuple[NDArray, NDArray]:
    return np.array([s.center for s in rounds]), np.array([s.radius for s in rounds])
