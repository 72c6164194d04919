"""Chooses the domain of each tip's integral, and flags the tips that have none."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import triu

from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.core.tensors import dot, unit

from .integrals import Solid, plane_modulus, ramp, stress_intensities
from .records import Tip
from .skeleton import Line, components

# In ε: the usual radius of the domain, and the least.
USUAL_RADIUS, _LEAST_RADIUS = 16.0, 4.0
# The integral is taken over two rings, which must agree. These are shares of the radius.
RINGS = (0.3, 0.65), (0.65, 1.0)
# They may differ by this share of G. Where a tip bears nothing, this share of W × radius is noise.
_AGREEMENT, _NOISE = 0.06, 0.002
# In ε, the part of a line that gives its tip's direction. The domain's chords may turn this far.
_TIP_LENGTH, _BEND_FOR_G, _BEND_FOR_K = 3.0, math.radians(15), math.radians(6)
# K needs a ∇u below _SMALL_STRAIN in the outer ring, and must imply G within the share _LINEAR.
_SMALL_STRAIN, _LINEAR = 0.05, 0.1
# A tip's own crack lies within this slope behind it.
_WEDGE = 0.2
# In ε: G in 3D is a mean along the front, with weights that fall to zero at this distance.
_ALONG_FRONT = 4.0
# A surface is square to a front within 25°, of this cosine.
_SQUARE = 0.9

Moduli = Callable[[int], tuple[float, float] | None]


@dataclass(frozen=True)
class _Room:
    """How far from a tip each kind of obstacle is."""

    distances: dict[str, float]

    def radii(self, largest: float, length: float) -> list[float]:
        radius, least = min(largest, *self.distances.values()), _LEAST_RADIUS * length
        return [radius / 2**k for k in range(8) if radius / 2**k >= least]

    @property
    def flag(self) -> str:
        return "near " + min(self.distances, key=self.distances.__getitem__)


class Surroundings:
    """The cells round the tips. Their nodes are flagged as "loaded", and as "held" by component.

    moduli: μ and λ of a material by its number, or None if it is not isotropic.
    """

    def __init__(self, solid: Solid, length: float, revolved: bool, moduli: Moduli) -> None:
        self._solid, self._length, self._revolved, self._moduli = solid, length, revolved, moduli
        self._patch = patch = solid.patch
        incidence = patch.incidence[solid.broken]
        links = np.array(triu(incidence @ incidence.T, 1).coords)
        self._cracks = components(links, len(solid.broken))
        self._facets, self._normals = patch.outer_facets()
        self._supported = patch.at_nodes["loaded"] | patch.at_nodes["held"].any(1)
        self._supported[self._facets] = False

    def tip(self, line: Line, others: NDArray, zone: float, largest: float) -> Tip:
        """That at the end of a line in 2D, among other tips, with a process zone of some reach."""
        patch, tip = self._patch, line.points[-1]
        distances = np.linalg.norm(patch.points - tip, axis=1)
        on_line = line.at(np.linspace(0, line.distances[-1], 4 * len(line.sizes)))
        off_line, nearest = tree_of(on_line).query(patch.centroids[self._solid.broken])
        own = off_line < (line.widths + line.sizes)[nearest // 4]
        room = self._room(distances, tip, own, self._facets)
        to_others = np.linalg.norm(others - tip, axis=1).min(initial=math.inf)
        room.distances["crack"] = min(room.distances["crack"], to_others / 2)
        found = Tip(tip, flag=room.flag)
        for radius in room.radii(largest, self._length):
            if zone > RINGS[0][0] * radius:
                return found if math.isfinite(found.G) else Tip(tip, flag="process zone")
            if not (trial := self._within(radius, line, distances)).flag:
                return trial
            if not math.isfinite(found.G):
                found = trial
            if trial.flag in ("anisotropic", "finite strain"):
                break
        return found

    def along(self, fronts: Sequence[tuple[Line, NDArray, NDArray]], largest: float) -> list[Tip]:
        """The points of all fronts in 3D. Each node moves with its nearest point of any front."""
        patch, solid, reach = self._patch, self._solid, _ALONG_FRONT * self._length
        lengths = [line.distances[-1] for line, *_ in fronts]
        places = [(np.arange(n := 8 * len(f[0].sizes)) + 0.5) / n for f in fronts]
        places = [length * shares for length, shares in zip(lengths, places, strict=True)]
        points, growth = (
            np.vstack(
                [f[0].at(s, f[1] if k else None) for f, s in zip(fronts, places, strict=True)]
            )
            for k in (0, 1)
        )
        owner = np.arange(len(fronts)).repeat([len(s) for s in places])
        distances, nearest = tree_of(points).query(patch.points)
        tangents = np.vstack(
            [f[0].at(s, f[0].tangents) for f, s in zip(fronts, places, strict=True)]
        )
        extension, walls = self._sliding(unit(growth)[nearest], unit(tangents)[nearest])
        work, tips = dot(solid.forces, extension), []
        behind = (
            patch.centroids[solid.broken] - points[near := nearest[patch.cells[solid.broken, 0]]]
        )
        height = np.abs(dot(behind, unit(np.cross(tangents, growth))[near]))
        own = height < 1.5 * patch.sizes[solid.broken] - _WEDGE * dot(behind, unit(growth)[near])
        for index, (line, directions, _) in enumerate(fronts):
            count = len(line.points) - line.is_closed
            for tip, at, e in zip(line.points[:count], line.distances, directions, strict=False):
                apart = np.abs(places[index] - at)
                apart = np.minimum(apart, lengths[index] - apart) if line.is_closed else apart
                hat = np.zeros(len(points))
                hat[owner == index] = (1 - apart / reach).clip(0)
                weights = hat[nearest] / (hat.sum() * lengths[index] / len(apart))
                room = self._room(np.where(weights > 0, distances, math.inf), tip, own, walls)
                # A node between this front and another, or a far part of it, moves with that one.
                foreign = (owner != index) | (growth @ e < 0)
                to_others = np.linalg.norm(points[foreign] - tip, axis=1).min(initial=math.inf)
                room.distances["crack"] = min(room.distances["crack"], to_others / 2)
                found = Tip(tip, flag=room.flag)
                for radius in room.radii(largest, self._length):
                    G = self._agreed(work * weights, distances, weights > 0, radius)
                    found = Tip(tip, flag="unresolved")
                    if math.isfinite(G):
                        found = Tip(tip, G, radius=radius, flag="3D")
                        break
                tips.append(found)
        return tips

    def _room(self, distances: NDArray, tip: NDArray, own: NDArray, walls: NDArray) -> _Room:
        """The extension must vanish at the nodes of each obstacle. `own` flags broken cells."""
        patch, broken = self._patch, self._solid.broken
        nearest = np.linalg.norm(patch.centroids[broken] - tip, axis=1).argmin()
        own, materials = own & (self._cracks == self._cracks[nearest]), patch.in_cells["material"]
        obstacles = {
            "boundary": walls,
            "crack": patch.cells[broken[~own]],
            "material": patch.cells[materials != materials[broken[nearest]]],
            "support": self._supported,
        }
        return _Room({k: distances[nodes].min(initial=math.inf) for k, nodes in obstacles.items()})

    def _sliding(self, extension: NDArray, tangents: NDArray) -> tuple[NDArray, NDArray]:
        """Turn the extension into the surfaces along which it costs nothing. Return the others.

        Those are square to the front, and free or evenly held, as a plane of symmetry is.
        """
        nodal, facets = self._patch.at_nodes, self._facets
        u, spread = nodal["u"], np.ptp(nodal["u"], axis=0).max()
        held = nodal["held"][facets].all(1)
        moved = np.where(
            nodal["mirror"][facets].all(1)[:, None], 0, held * np.ptp(u[facets], axis=1)
        )
        harmless = (moved <= 1e-9 * spread).all(1) & ~nodal["loaded"][facets].any(1)
        harmless &= np.abs(dot(self._normals, tangents[facets[:, 0]])) > _SQUARE
        normals = np.zeros_like(extension)
        np.add.at(normals, facets[harmless], self._normals[harmless, None])
        normals = unit(normals + 1e-100) * normals.any(1, keepdims=True)
        return extension - dot(extension, normals)[:, None] * normals, facets[~harmless]

    def _within(self, radius: float, line: Line, distances: NDArray) -> Tip:
        solid, tip = self._solid, line.points[-1]
        drawn = _heading(line, _TIP_LENGTH * self._length)
        normal = self._patch.normals_near(tip[None], np.array([[-drawn[1], drawn[0]]]))[0]
        frame = np.array([[normal[1], -normal[0]], normal])
        bend = max(_angle(frame[0], _heading(line, reach)) for reach in (radius, radius / 2))
        if bend > _BEND_FOR_G:
            return Tip(tip, flag="bend")
        work = solid.forces @ frame[0]
        G = self._agreed(work / (tip[0] if self._revolved else 1), distances, True, radius)
        if not math.isfinite(G):
            return Tip(tip, flag="unresolved")
        found = Tip(tip, G, radius=radius)
        if bend > _BEND_FOR_K:
            return replace(found, flag="bend")
        cell = np.linalg.norm(self._patch.centroids - tip, axis=1).argmin()
        if not (moduli := self._moduli(self._patch.in_cells["material"][cell])):
            return replace(found, flag="anisotropic")
        ring = (distances > RINGS[0][1] * radius) & (distances < radius)
        H = solid.H[ring[self._patch.cells[:, 0]]]
        if not solid.small_strain and np.linalg.norm(H, axis=(1, 2)).mean() > _SMALL_STRAIN:
            return replace(found, flag="finite strain")
        rings = [(inner * radius, outer * radius) for inner, outer in RINGS]
        K = stress_intensities(solid, tip, frame, rings, moduli, _angles(solid.places, line, frame))
        K = K.mean(0)
        implied, noise = K @ K / plane_modulus(moduli), self._noise(distances < radius, radius)
        if abs(implied - G) > _LINEAR * abs(G) + noise:
            return replace(found, flag="not linear")
        # Diffuse damage softens the ring. J allows for that, so it gives K its size.
        K *= math.sqrt(G / implied) if min(G, implied) > noise / _LINEAR else 1
        return replace(found, KI=float(K[0]), KII=float(K[1]))

    def _agreed(
        self, work: NDArray, distances: NDArray, used: NDArray | bool, radius: float
    ) -> float:
        """The mean of the two rings' G, or NaN if they differ."""
        inner, outer = (work @ ramp(distances, (a * radius, b * radius)) for a, b in RINGS)
        G, noise = float(inner + outer) / 2, self._noise(used & (distances < radius), radius)
        return G if abs(inner - outer) <= _AGREEMENT * abs(G) + noise else math.nan

    def _noise(self, nodes: NDArray, radius: float) -> float:
        volumes = self._patch.volumes * nodes[self._patch.cells[:, 0]]
        return _NOISE * radius * np.abs(self._solid.W) @ volumes / (volumes.sum() or math.inf)


def _heading(line: Line, reach: float) -> NDArray:
    """The direction of the straight line that best fits the last part of a line."""
    end = line.distances[-1]
    shares = np.linspace(-1, 1, 33)
    return unit(shares @ line.at(end + (shares - 1) * min(reach, end) / 2))


def _angle(one: NDArray, other: NDArray) -> float:
    return math.acos(min(one @ other, 1))


def _angles(points: NDArray, line: Line, frame: NDArray) -> NDArray:
    """The angles round a line's end, from the direction of growth. They jump on the line."""

    def polar(x: NDArray) -> NDArray:
        return (x - line.points[-1]) @ frame.T @ [1, 1j]

    z, behind = polar(points), polar(line.points[-2::-1])
    radii = np.maximum.accumulate(np.abs(behind))
    tilt = np.interp(np.abs(z), radii, np.angle(-behind))
    return np.angle(z * np.exp(-1j * tilt)) + tilt
