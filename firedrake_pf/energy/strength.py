"""Sets each intact cell's softening, so that its damage starts on the strength surface."""

from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.assembly.sampling import components
from firedrake_pf.core.checks import rounded_down
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_any, global_max, global_min
from firedrake_pf.core.tensors import deviator, greatest_eigenvalue
from firedrake_pf.materials.uniaxial import energies_at
from firedrake_pf.model.softening_laws import LEAST_SLOPES

from .domain import Part
from .functional import Energy

# Below this share of the strength, the stress's direction says little of how a cell will fail.
_LEAST_UTILISATION = 0.5
# The least energy that drives damage at the strength, as a share of that in uniaxial tension.
_LEAST_DRIVE = 0.1
# A uniform body would soften as a whole, which is unstable. So it is stronger towards its corners,
# by this share of the energy.
_TIE_BREAK = 4e-3
# Neighbours that are this many times as strong as a cell delay its failure notably.
_STRONGER = 1.02
# Where the strength is a field, its energy is interpolated between this many values.
_SAMPLES = 5
# Coarse cells open too far for a given softening law. With its s counted this many times, they are
# refined before the traction has fallen by 1% or 2%.
_EAGER = 60
# Stored runs of Lorentz's law may have an M as low as this, and must resume.
_RELEASED_SLOPE = 2.0


class Strength:
    """Damage starts where M times its driving energy reaches 3Gc/8ε. An intact cell's energy does
    not depend on M, so M follows its stress at no cost. It stays once the cell has damage.

    nominal: each cell's M in uniaxial tension.
    """

    def __init__(self, energy: Energy, length: float) -> None:
        self._energy, self._state, domain = energy, energy.state, energy.domain
        self._dim = domain.dim
        self._m, self._lost_of_W0 = (domain.d.kept[name] for name in energy.law.keeps)
        self._tensile, self._compressive, Gc = (
            domain.by_cell(key) for key in ("tensile_strength", "compressive_strength", "Gc")
        )
        self._has_cone = global_any(energy.state.comm, self._compressive > 0)
        if self._has_cone and global_any(energy.state.comm, self._compressive < self._tensile):
            raise InputError(
                "compressive_strength is below tensile_strength. Give both as positive numbers, "
                "and check their order."
            )
        W, self._drive = np.sum([self._uniaxial(part) for part in domain.parts], axis=0)
        # At this length M is 1, and M is inversely proportional to the length.
        self._unit_length = global_min(energy.state.comm, energy.law.resistance * Gc / W)
        self._length, softening = length, domain.fracture.softening
        self._least_slope = LEAST_SLOPES[softening or "lorentz"]
        self._require_slope(self._least_slope if softening else _RELEASED_SLOPE)
        self._resistance = energy.law.resistance * Gc / length
        corners, centroids = self._state.cells.bounds(), self._state.cells.centroids
        away = np.linalg.norm(centroids - corners.mean(0), axis=1) / np.linalg.norm(
            corners[1] - corners[0]
        )
        self._tie_break = 1 + 2 * _TIE_BREAK * away
        self.nominal = self._resistance / self._drive
        self._m.dat.data_wo[:] = self.nominal
        if softening:
            domain.d.uniaxial_slope.dat.data_wo[:] = self.nominal / self._tie_break

    def require_length_for_new_run(self) -> None:
        """Refuse a length that only a stored run may still have."""
        self._require_slope(self._least_slope)

    def follow_stress(self) -> None:
        """Put the onset of each intact cell on the strength surface, along its present stress."""
        state = self._state
        intact = np.flatnonzero(state.cells.mean(state.s.dat.data_ro_with_halos) == 0)
        sampled = self._sample()[intact]
        used = self._utilisation(intact, sampled[:, 2:]) ** 2
        drive, W0, nominal = sampled[:, 0], sampled[:, 1], self._drive[intact]
        # Under pressure a crack would release nothing, so there a little of W₀ is given up too.
        lacking = (_LEAST_DRIVE * nominal * used - drive).clip(0, W0.clip(0))
        # At a low stress the onset tends to that of uniaxial tension.
        margin = (_LEAST_UTILISATION**2 - used).clip(0)
        onset = self._tie_break[intact] * (drive + lacking + margin * nominal) / (used + margin)
        self._lost_of_W0.dat.data[intact] = lacking / np.maximum(W0, 1e-300)
        least = _LEAST_DRIVE * _LEAST_UTILISATION**2 * nominal
        self._m.dat.data[intact] = self._resistance[intact] / np.maximum(onset, least)

    def has_failed_in_compression(self) -> bool:
        """Whether any cell has reached its strength in compression."""
        state = self._state
        damaged = state.cells.mean(state.s.dat.data_ro_with_halos) > 0
        chosen = np.flatnonzero(damaged & (self._lost_of_W0.dat.data_ro > 0))
        if not global_any(state.comm, len(chosen)):
            return False
        return global_any(state.comm, self._utilisation(chosen, self._sample()[chosen, 2:]) >= 1)

    def equivalent_damage(self) -> NDArray:
        """At the nodes, with halos: the s that a material with no strength would have here."""
        cells, nodal = self._state.cells, fd.Function(self._state.cells.nodal_space)
        around = cells.sum_corners(np.ones((len(cells.nodes), 1)))
        nodal.dat.data_wo[:] = cells.sum_corners(self._equivalent_damage.array()[:, None]) / around
        if self._beside_stronger is not None:
            # Such a cell shares its nodes' damage with stronger ones, which would hold it back.
            failing = self._m.dat.data_ro * self._sampled.array()[:, 0] >= self._resistance
            nodal.dat.data[cells.touched_by(failing & self._beside_stronger)] = 1
        return nodal.dat.data_ro_with_halos

    def concavity(self, part: Part) -> Any:
        """How far the curvature in s of the energy's density is below zero."""
        s = self._energy.domain.d.s
        return ufl.max_value(-ufl.diff(ufl.diff(self._energy.potential(part), s), s), 0)

    def _sample(self) -> NDArray:
        sampled = self._sampled.array()
        if self._energy.prestrain and self._has_cone and self._dim == 2:
            sampled = np.c_[sampled[:, :-1], sampled[:, -1] + self._energy.lateral_prestress()]
        return sampled

    def _require_slope(self, least: float) -> None:
        """Unless g is convex, s jumps as it starts, and a crack is wider than its process zone."""
        if self._length > self._unit_length / least * (1 + 1e-5):
            largest = rounded_down(self._unit_length / self._least_slope)
            raise InputError(
                f"length {self._length:g} is too large for this tensile_strength, Gc and "
                f"softening. The largest that works is {largest:g}."
            )

    def _drive_in(self, part: Part) -> Any:
        """The energy that a fall in g releases."""
        return ufl.diff(self._energy.potential(part), part.g)

    def _utilisation(self, cells: NDArray, entries: NDArray) -> NDArray:
        """The stress over the strength in its direction: Rankine's, or Drucker and Prager's.

        entries: of the first Piola stress. In 2D, the stress out of the plane may follow.
        """
        tensile, compressive, dim = self._tensile[cells], self._compressive[cells], self._dim
        stress = self._unrotated(cells, entries[:, : dim**2].reshape(-1, dim, dim))
        if not self._has_cone:
            return greatest_eigenvalue(stress).clip(0) / tensile
        if dim == 2:
            stress = np.pad(stress, [(0, 0), (0, 1), (0, 1)])
            stress[:, 2, 2] = entries[:, -1]
        mean, rest = deviator(stress)
        mises, trace = np.sqrt(1.5 * np.einsum("cij,cij->c", rest, rest)), 3 * mean
        return (((mises + trace) / tensile + (mises - trace) / compressive) / 2).clip(0)

    def _unrotated(self, cells: NDArray, stress: NDArray) -> NDArray:
        """Biot's stress: the force per undeformed area, turned back with the material."""
        state = self._state
        if not self._energy.domain.kinematics.small_strain:
            H = state.cells.gradient(state.u, cells, self._shape_gradients[cells])
            # The hoop's stretch turns nothing, so it is left out.
            H = np.pad(H, [(0, 0), *[(0, self._dim - state.dim)] * 2])
            left, _, right = np.linalg.svd(np.eye(self._dim) + H)
            stress = (left @ right).swapaxes(1, 2) @ stress
        return (stress + stress.swapaxes(1, 2)) / 2

    def _uniaxial(self, part: Part) -> NDArray:
        """W at the strength, and what drives damage there. Other regions' cells have zero."""
        state, own = self._state, part.cells.rows
        given = self._tensile[own]
        ends = global_min(state.comm, given), global_max(state.comm, given)
        stresses = np.unique(np.geomspace(*ends, _SAMPLES if ends[1] > ends[0] else 1))
        table = np.log([energies_at(part.region.material, self._dim, float(s)) for s in stresses])
        energies = np.zeros((2, len(self._tensile)))
        for row, column in zip(energies, table.T, strict=True):
            row[own] = np.exp(np.interp(np.log(given), np.log(stresses), column))
        return energies

    @cached_property
    def _beside_stronger(self) -> NDArray | None:
        """Flags the cells whose neighbours are notably stronger. None if there are none."""
        cells, tensile = self._state.cells, self._tensile[:, None]
        around = cells.sum_corners(tensile) / cells.sum_corners(np.ones_like(tensile))
        flags = cells.mean(cells.with_halos(around)) > _STRONGER * self._tensile
        return flags if global_any(cells.comm, flags) else None

    @cached_property
    def _shape_gradients(self) -> NDArray:
        return self._state.cells.shape_gradients(slice(None))

    @cached_property
    def _sampled(self) -> Assembler:
        def entries(part: Part) -> Any:
            W0 = part.broken.without_tension
            drive = self._drive_in(part) - self._lost_of_W0 * W0
            stresses = [ufl.diff(self._energy.elastic_density(part), part.total_F)]
            if self._has_cone and self._dim == 2:
                lateral = part.material.lateral_stress(part.F)
                stresses.append(lateral + self._energy.swelling.lateral_stress(part))
            return components(drive, W0, *stresses)

        return self._energy.domain.cell_means(entries)

    @cached_property
    def _equivalent_damage(self) -> Assembler:
        domain = self._energy.domain

        def equivalent(part: Part) -> Any:
            diffuse = ufl.min_value(2 * self._drive_in(part) * part.length / part.Gc, 1 / 4)
            softened = 1 - ufl.sqrt(abs(part.g))
            if domain.fracture.softening:
                softened = ufl.max_value(softened, ufl.min_value(_EAGER * domain.d.s, 1 / 2))
            return ufl.max_value(diffuse, softened)

        return domain.cell_means(equivalent)
