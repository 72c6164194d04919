"""G and K at a tip in 2D, from the largest domain that can be trusted."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.core.tensors import unit

from .findings import Tip
from .integrals import plane_modulus, stress_intensities
from .skeleton import Line
from .surroundings import RINGS, Surroundings, rings

# In ε, the part of a line that gives its tip's direction. The domain's chords may turn this far.
_TIP_LENGTH, _BEND_FOR_G, _BEND_FOR_K = 3.0, math.radians(15), math.radians(6)
# K needs a ∇u below _SMALL_STRAIN in the outer ring, and must imply G within the share _LINEAR.
_SMALL_STRAIN, _LINEAR = 0.05, 0.1

Moduli = Callable[[int], tuple[float, float] | None]


class LineTip:
    """The one at the end of a line.

    moduli: μ and λ of a material by its number, or None if it is not isotropic.
    """

    def __init__(self, near: Surroundings, line: Line, moduli: Moduli) -> None:
        self._near, self._line, self._moduli, self._point = near, line, moduli, line.points[-1]
        drawn = _heading(line, _TIP_LENGTH * near.length) @ [[0, 1], [-1, 0]]
        normal = near.patch.normals_near(self._point[None], drawn[None])[0]
        self._mirror = near.mirror_of(self._point, normal)
        if self._mirror.any():
            normal = (plane := near.normals[self._mirror][0]) * np.sign(plane @ normal)
        self._frame = np.array([[normal[1], -normal[0]], normal])
        self._distances = np.linalg.norm(near.patch.points - self._point, axis=1)

    def measured(self, others: NDArray, zone: float, largest: float) -> Tip:
        """Among other tips, and with a process zone of some reach."""
        near, line, point = self._near, self._line, self._point
        off_line, nearest = tree_of(line.finely()).query(near.patch.centroids[near.solid.broken])
        own = off_line < (line.widths + line.sizes)[nearest // Line.FINER]
        radii, flag = near.radii(point, self._distances, own, ~self._mirror, others, largest)
        found = Tip(point, flag="process zone" if radii else flag)
        for radius in (radius for radius in radii if zone <= RINGS[0][0] * radius):
            trial = self._within(radius)
            if not trial.flag or math.isnan(found.G):
                found = trial
            if found.flag in ("", "anisotropic", "finite strain"):
                break
        return found

    def _within(self, radius: float) -> Tip:
        near, point, growth = self._near, self._point, self._frame[0]
        cosine = min(growth @ _heading(self._line, reach) for reach in (radius, radius / 2))
        # Smoothing rounds a short kink, so the crack beyond the domain must agree too.
        far = growth @ _heading(self._line, radius, back=radius / 2)
        if min(cosine, far) < math.cos(_BEND_FOR_G):
            return Tip(point, flag="bend")
        share = (1 + self._mirror.any()) / (point[0] if near.solid.revolved else 1)
        G = near.agreed(share * near.solid.forces @ growth, self._distances, radius)
        if math.isnan(G):
            return Tip(point, flag="unresolved")
        found = Tip(point, G, radius=radius)
        return (
            replace(found, flag="bend") if cosine < math.cos(_BEND_FOR_K) else self._with_K(found)
        )

    def _with_K(self, found: Tip) -> Tip:
        near, solid, G, radius = self._near, self._near.solid, found.G, found.radius
        ring = (self._distances > RINGS[0][1] * radius) & (self._distances < radius)
        strains = np.linalg.norm(solid.H[near.patch.incidence @ ring > 0], axis=(1, 2))
        if not solid.small_strain and strains.mean() > _SMALL_STRAIN:
            return replace(found, flag="finite strain")
        moduli = self._moduli(near.patch.in_cells["material"][near.cell_at(self._point)])
        if moduli is None:
            return replace(found, flag="anisotropic")
        if self._mirror.any():
            return replace(found, KI=math.sqrt(plane_modulus(moduli) * max(G, 0)), KII=0.0)
        angles = _angles(solid.places, self._line, self._frame)
        K = stress_intensities(solid, self._point, self._frame, rings(radius), moduli, angles)
        implied, noise = K @ K / plane_modulus(moduli), near.noise(self._distances, radius)
        if abs(implied - G) > _LINEAR * abs(G) + noise:
            return replace(found, flag="not linear")
        # Diffuse damage softens the ring. J allows for that, so it gives K its size.
        K *= math.sqrt(G / implied) if min(G, implied) > noise / _LINEAR else 1
        return replace(found, KI=float(K[0]), KII=float(K[1]))


def _heading(line: Line, reach: float, back: float = 0.0) -> NDArray:
    """The direction that best fits a part of a line, which ends some way back from the tip."""
    reach, shares = min(reach, line.distances[-1]), np.linspace(-1, 1, 33)
    end = max(line.distances[-1] - back, reach)
    return unit(shares @ line.at(end + (shares - 1) * reach / 2))


def _angles(points: NDArray, line: Line, frame: NDArray) -> NDArray:
    """The angles round a line's end, from the direction of growth. They jump on the line."""

    def polar(x: NDArray) -> NDArray:
        return (x - line.points[-1]) @ frame.T @ [1, 1j]

    z, behind = polar(points), polar(line.points[-2::-1])
    radii = np.maximum.accumulate(np.abs(behind))
    tilt = np.interp(np.abs(z), radii, np.angle(-behind))
    return np.angle(z * np.exp(-1j * tilt)) + tilt
