"""The strain that the material has with no displacement, from heat and from an initial stress."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_any, on_every_rank
from firedrake_pf.core.tensors import AXES
from firedrake_pf.fields.regions import in_cells
from firedrake_pf.materials.natural_state import expansion_of, strains_for

from .domain import Domain, Part


class _Initial(NamedTuple):
    """strains: those that give each cell its initial stress. lateral: the given stress zz."""

    strains: NDArray
    lateral: NDArray


class Prestrain:
    """Sets the state's `prestrain`. All the energy's terms then see the elastic strain alone."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self._state = domain, domain.state
        self._field, self._small = domain.state.prestrain, domain.kinematics.small_strain
        count, dim = len(self._state.cells.nodes), domain.dim
        self._initial = _Initial(np.zeros((count, dim, dim)), np.zeros(count))
        for part in domain.parts:
            if part.region.material.ambient.initial_stress:
                self._add_initial(part)

    def update(self, share: float) -> None:
        """Follow the state's temperature. `share` of the initial stress acts."""
        strains, eye = share * self._initial.strains, np.eye(self._domain.dim)
        everywhere = self._thermal_strains()
        for part in self._heated:
            rows, thermal = part.cells.rows, everywhere[part.cells.rows, None, None]
            free = expansion_of(part.region.material, self._domain.dim).free
            if self._small:
                strains[rows] -= thermal * free
            else:
                powers, axes = np.linalg.eigh(free)
                shrunk = np.expm1(-thermal * powers) * axes @ axes.T
                strains[rows] += shrunk @ (eye + strains[rows])
        self._field.dat.data_wo[:] = strains

    def lateral_stress(self) -> NDArray | float:
        """What it adds to the stress out of the plane, beyond what the strain in the plane does."""
        if self._domain.dim == 3:
            return 0.0
        return self._initial.lateral - self._at_rest[0] + self._thermal_strains() * self._lateral

    def thickness(self) -> NDArray:
        """Its factor on the stretch of a sheet's thickness."""
        return np.exp(self._thermal_strains()) / self._at_rest[1]

    def _thermal_strains(self) -> NDArray:
        """αΔT in each cell, or at finite strain the logarithm of the stretch 1 + αΔT."""
        state = self._state
        if state.warming is None:
            return np.zeros(len(state.cells.nodes))
        strains = self._expansions * state.cells.mean(state.warming.dat.data_ro_with_halos)
        if global_any(state.comm, strains <= -1):
            raise InputError("the temperature shrinks the body to nothing. Check its expansion.")
        return strains if self._small else np.log1p(strains)

    @cached_property
    def _heated(self) -> list[Part]:
        parts = self._domain.parts if self._state.warming is not None else []
        return [part for part in parts if part.region.material.ambient.expansion]

    @cached_property
    def _expansions(self) -> NDArray:
        return self._domain.of_materials(lambda material: material.ambient.expansion)

    @cached_property
    def _lateral(self) -> NDArray | float:
        if not self._heated:
            return 0.0
        return self._domain.of_materials(lambda material: expansion_of(material, 2).lateral)

    @cached_property
    def _at_rest(self) -> NDArray:
        """The stress and the stretch out of the plane that the initial strains alone would give."""
        if not any(part.region.material.ambient.initial_stress for part in self._domain.parts):
            return np.array([0.0, 1.0])
        strains = self._domain.parts[0].cells.field(2, 2)
        strains.dat.data_wo[:] = self._initial.strains
        F = ufl.variable(ufl.Identity(2) + strains)

        def both(part: Part) -> ufl.core.expr.Expr:
            material = part.region.material
            return ufl.as_vector([material.lateral_stress(F), material.thickness(F, part.cells)])

        return self._domain.cell_means(both).array().T.copy()

    def _add_initial(self, part: Part) -> None:
        material, cells, dim = part.region.material, self._state.cells, self._domain.dim
        stresses = np.zeros((len(cells.nodes), 3, 3))
        for key, value in (material.ambient.initial_stress or {}).items():
            has_zz = dim == 3 or material.is_in_plane_strain()
            if cells.dim == 2 and (key in ("xz", "yz") or (key == "zz" and not has_zz)):
                raise InputError(f"initial_stress {key} cannot act in this 2D body: remove it.")
            i, j = map(AXES.index, key)
            values = part.cells.read(in_cells(f"initial_stress {key}", value, cells))
            if global_any(cells.comm, ~np.isfinite(values)):
                raise InputError(f"initial_stress {key} must be finite everywhere in the body.")
            stresses[part.cells.rows, i, j] = stresses[part.cells.rows, j, i] = values
        own = stresses[part.cells.rows, :dim, :dim]
        self._initial.strains[part.cells.rows] = on_every_rank(
            cells.comm, lambda: strains_for(material, own)
        )
        self._initial.lateral[:] += stresses[:, 2, 2]
