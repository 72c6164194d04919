"""The model's energy densities, in the functions of a state and the material of a region."""

from typing import Any

import firedrake as fd
import ufl

from firedrake_pf.materials import CrackEnergy, Material, crack_energy, no_tension_energy
from firedrake_pf.materials.cellwise.sampling import CellFields
from firedrake_pf.model import energy as model
from firedrake_pf.model.coulomb import coulomb, face_pressure
from firedrake_pf.model.kinematics import deformation_gradient, unlocked_gradient
from firedrake_pf.problem.fracture import Fracture

from .chain_rule import ChainRule
from .operators import corrected_gradient, mean_product
from .pressure import Pressure
from .regions import Region
from .state import TORN, State


def crack_field(state: State, fracture: Fracture) -> model.CrackField:
    grad, layer = ufl.grad, model.RESISTANCE if fracture.cohesive else 1 / 2
    if fracture.resolved().mesh_correction:
        grad = corrected_gradient(state.cells, fracture.length, layer)
    return model.CrackField(
        s=ufl.variable(state.s) if fracture.cohesive else state.s,
        n=state.cell_n,
        N=state.N,
        s_low=state.s_low,
        profile=state.profile,
        is_cut=ufl.gt(state.is_cut, 0),
        is_torn=ufl.eq(state.is_cut, TORN),
        grad=grad,
        square=lambda f: mean_product(f, f, state.mesh),
        steepness=state.steepness if fracture.cohesive else None,
        crush=state.crush if fracture.cohesive else 0,
    )


class Densities:
    """The energies per unit volume in one region: `elastic`, `crack`, and the terms in them.

    pressure: that of a nearly incompressible material, if `mixed` allows it. W is then the rest.
    properties: the region's Gc, strengths and friction, in UFL.
    """

    def __init__(
        self,
        state: State,
        d: model.CrackField,
        region: Region,
        fracture: Fracture,
        crack_pressure: Any | None,
        mixed: bool,
    ) -> None:
        # Only s varies within a cell, so with the means in `d.square` one point is exact.
        self.dx = ufl.dx(region.ids, domain=state.mesh, degree=1)
        self.region, self._d = region, d
        self.properties = {key: region.field(key, state.cells) for key in region.properties}
        self.Gc, self.length = self.properties["Gc"], fd.Constant(fracture.length)
        self.eta = fd.Constant(fracture.residual_stiffness)
        self._cells = CellFields(state.mesh, region.ids)
        bulk = region.material.bulk(state.dim) if mixed else None
        material = bulk.rest if bulk else region.material
        self.laws = laws = RegionLaws(material, fracture.crack_energy, self._cells)

        self.F = F = ufl.variable(deformation_gradient(state.u))
        if fracture.unlocked:
            F = unlocked_gradient(F, state.cut_m, state.cut_k, laws.small_strain)
        curved = fracture.unlocked and state.dim == 3 and not laws.small_strain
        self._chain_rule = ChainRule(F, curved)
        F = self._chain_rule.F

        self.W, self.J, self.g = laws.W(F), ufl.det(F), model.degradation(d.s, d)
        if fracture.cohesive:
            self.g = ufl.variable(self.g)
        friction = 0
        if fracture.has_friction:
            self.shear_modulus = fd.Constant(material.shear_modulus(state.dim))
            self.rubbing = coulomb(
                F, d.n, state.slip, state.limit, self.shear_modulus, laws.small_strain
            )
            friction = self.rubbing.energy
        if fracture.by_stress:
            self.broken = model.stress_rule(F, d, self.g, self.W, laws, friction)
        else:
            self.broken = model.energy_rule(F, d, self.g, laws, fracture.oriented, friction)
        self.elastic = model.elastic_density(self.W, self.g, self.eta, self.broken)
        self.pressure = (
            Pressure(state, region, bulk, F, self.broken.share, self.eta) if bulk else None
        )
        if self.pressure:
            self.elastic += self.pressure.density
        self.crack = model.crack_density(d, self.length, fracture)
        self._potential = self.elastic
        if crack_pressure is not None:
            self._potential -= crack_pressure * self.broken.volume

    @property
    def inside(self) -> Any:
        """The region's cells, as an index into all that the rank owns."""
        return self._cells.rows

    @property
    def drive(self) -> Any:
        """With a strength: the energy that a fall in g releases."""
        return ufl.diff(self._potential, self.g)

    @property
    def concavity(self) -> Any:
        """With a strength: how far the elastic energy's curvature in s is below zero."""
        s = self._d.s
        return ufl.max_value(-ufl.diff(ufl.diff(self._potential, s), s), 0)

    @property
    def face_pressure(self) -> Any:
        F, faces = self._chain_rule.F, self.broken.faces
        stress = self._chain_rule.stress(faces + (self.pressure.density if self.pressure else 0))
        return face_pressure(stress, F, self._d.n, self.laws.small_strain)

    @property
    def lateral_stress(self) -> Any:
        """That of intact material, out of the plane of a 2D body."""
        F = self._chain_rule.F
        stress = self.laws.material.lateral_stress(F)
        if self.pressure and self.laws.material.is_in_plane_strain():
            volume = 1 if self.laws.small_strain else ufl.det(F) ** self.pressure.bulk.power
            stress += self.pressure.p * volume
        return stress

    def hessian(self, u: Any, test: Any, trial: Any) -> Any:
        """The second derivative in u of the region's elastic energy, less the pressure's work."""
        return self._chain_rule.hessian(self._potential, self.dx, u, test, trial)


class RegionLaws:
    """A region's material, as the model asks for it. `in_use` are the crack energies it took."""

    def __init__(self, material: Material, kind: str, cells: CellFields) -> None:
        self.material, self._kind, self._where = material, kind, (cells.mesh, cells.subdomain)
        self.small_strain = material.small_strain
        self.in_use: list[CrackEnergy] = []

    def W(self, F: Any) -> Any:
        return self.material.energy(F)

    def Wd(self, F: Any, n: Any) -> CrackEnergy:
        self.in_use.append(crack_energy(self.material, self._kind, F, n, *self._where))
        return self.in_use[-1]

    def W0(self, F: Any) -> CrackEnergy:
        self.in_use.append(no_tension_energy(self.material, F, *self._where))
        return self.in_use[-1]
