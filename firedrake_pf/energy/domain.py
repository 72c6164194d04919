"""The body's regions, the quantities in which their energy is written, and integrals of those."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.assembly.sampling import CellFields
from firedrake_pf.core.parallel import global_min
from firedrake_pf.core.topology import space_of
from firedrake_pf.fields.layer import Layer, Placed
from firedrake_pf.fields.operators import (
    gradient_tensor,
    layer_widths,
    mean_product,
    square_at_corners,
)
from firedrake_pf.fields.regions import Region
from firedrake_pf.fields.state import TORN, State
from firedrake_pf.materials import CrackEnergy, Expr, Material, crack_energy, no_tension_energy
from firedrake_pf.model.crack_laws import CrackField, law_of
from firedrake_pf.model.interface_law import bond, debonded
from firedrake_pf.model.kinematics import Kinematics
from firedrake_pf.model.softening_laws import COEFFICIENTS, WIDTHS
from firedrake_pf.problem.fracture import Fracture

from .chain_rule import ChainRule


class Domain:
    """parts: one for each region.
    dim: that of the materials, which is 3 in a body of revolution.
    clamps: the places that hold all components of the displacement.
    layer: the cells of the interfaces, or None. `bond_slope` is the M of their law.
    cut: each cell's m and k.
    mixed: whether the stiff part of a nearly incompressible material is split off.
    modulus: the greatest shear modulus.
    critical_density: the least Gc/ε, at which damage becomes significant.
    """

    def __init__(
        self,
        state: State,
        regions: Sequence[Region],
        kinematics: Kinematics,
        fracture: Fracture,
        mixed: bool,
        clamps: Sequence[Any] = (),
        interfaces: Sequence[Placed] = (),
    ) -> None:
        self.state, self.kinematics, self.law = state, kinematics, law_of(fracture)
        self.dim, self.clamps, self.fracture = state.cells.material_dim, clamps, fracture
        A = gradient_tensor(state.cells, fracture, self.law)
        self.layer = layer = Layer(interfaces, state, fracture.length) if interfaces else None
        n, self.cut = state.cell_n, (state.cut_m, state.cut_k)
        if layer:
            self.has_parted = ufl.And(ufl.gt(layer.parted, 0), layer.holds)
            n = ufl.conditional(layer.holds, layer.n, n)
            own = zip((layer.m, layer.k), self.cut, strict=True)
            self.cut = tuple(ufl.conditional(self.has_parted, *pair) for pair in own)
            self.bond_slope = fd.Function(state.cells.cell_space).assign(1)
        self.d = CrackField(
            s=ufl.variable(state.s),
            n=kinematics.vector(n),
            N=state.N,
            s_low=state.s_low,
            profile=state.profile,
            is_cut=ufl.gt(state.is_cut, 0),
            is_torn=ufl.eq(state.is_cut, TORN),
            grad=ufl.grad if A is None else lambda f: ufl.dot(ufl.grad(f), A),
            square=lambda f: mean_product(f, f, state.mesh),
            square_at_corners=lambda f: square_at_corners(f, state.mesh),
            kept={name: state.keep(name) for name in self.law.keeps},
            softening=self._softening(),
            uniaxial_slope=fd.Function(state.cells.cell_space) if fracture.softening else None,
            debonded=ufl.conditional(self.has_parted, layer.least, 0) if layer else 0,
        )
        self.parts = [Part(self, region, fracture, mixed) for region in regions]
        self.modulus = max(region.material.shear_modulus(self.dim) for region in regions)
        values = (part.Gc.dat.data_ro for part in self.parts)
        least = min(global_min(state.comm, Gc[Gc > 0]) for Gc in values)
        self.critical_density = least / fracture.length

    def integral(self, density: Callable[["Part"], Expr]) -> Any:
        first, *others = (density(part) * part.dx for part in self.parts)
        return sum(others, first)

    def mass(self) -> Any:
        """The form ∫ Gc/ε v w, for the test and trial functions v and w of the damage."""
        space = self.state.cells.nodal_space
        product = fd.TestFunction(space) * fd.TrialFunction(space)
        return self.integral(lambda part: part.Gc / part.length * product)

    def cell_means(self, density: Callable[["Part"], Expr]) -> Assembler:
        """An assembler of each cell's mean of a scalar or tensor density."""
        mesh, shape = self.state.mesh, density(self.parts[0]).ufl_shape
        test = fd.TestFunction(space_of(mesh, shape, per_cell=True)) / ufl.CellVolume(mesh)
        first, *others = (
            ufl.inner(density(part), test) * ufl.dx(part.region.ids, domain=mesh, degree=1)
            for part in self.parts
        )
        return Assembler(sum(others, first))

    def critical_means(self, density: Callable[["Part"], Expr]) -> Assembler:
        """The same for an energy density, in units of Gc/ε."""
        return self.cell_means(lambda part: density(part) * part.length / part.Gc)

    def by_cell(self, key: str) -> NDArray:
        """Each cell's value of a property of the `Fracture`, or zero if that is not set."""
        values = np.zeros(len(self.state.cells.nodes))
        for part in self.parts:
            if key in part.properties:
                given = np.broadcast_to(part.properties[key].dat.data_ro, values.shape)
                values[part.cells.rows] = given[part.cells.rows]
        return values

    def of_materials(self, value: Callable[[Material], float]) -> NDArray:
        """Each cell's value of a number that its material has."""
        values = np.zeros(len(self.state.cells.nodes))
        for part in self.parts:
            values[part.cells.rows] = value(part.region.material)
        return values

    def layer_widths(self) -> NDArray:
        """The width over ε of a broken layer in each cell, as far as the mesh is corrected."""
        fracture, cells = self.fracture, self.state.cells
        if not fracture.resolved().mesh_correction:
            return np.zeros(len(cells.nodes))
        return layer_widths(cells, fracture.length, self.law)[0].mean(1) / fracture.length

    def _softening(self) -> list[Expr]:
        """Each cell's coefficients of g. Like the mesh correction, they follow from its width."""
        if not self.fracture.softening:
            return []
        columns, widths = np.transpose(COEFFICIENTS[self.fracture.softening]), self.layer_widths()
        field = fd.Function(space_of(self.state.mesh, (len(columns),), per_cell=True))
        field.dat.data_wo[:] = np.column_stack([np.interp(widths, WIDTHS, c) for c in columns])
        return list(field)


class Part:
    """One region, in UFL.

    total_F, F: the deformation gradient, and what the material sees of it.
    n: the crack's normal, as the material sees it.
    material, bulk: the region's material, less its stiff part if that is split off; and that split.
    properties: its Gc, strengths and friction.
    """

    def __init__(self, domain: Domain, region: Region, fracture: Fracture, mixed: bool) -> None:
        state, law, kinematics = domain.state, domain.law, domain.kinematics
        self.region, self.kinematics, self._kind = region, kinematics, fracture.crack_energy
        self.cells = CellFields(state.mesh, region.ids)
        # Only s varies within a cell. `d.square` gives the exact mean of a quadratic in s.
        self.dx = kinematics.dx(state.mesh, region.ids)(degree=1)
        self.properties = {key: region.field(key, state.cells) for key in region.properties}
        self.Gc, self.length = self.properties["Gc"], fd.Constant(fracture.length)
        self.eta = fd.Constant(fracture.residual_stiffness)
        self.bulk = region.material.bulk(domain.dim) if mixed else None
        self.material = self.bulk.rest if self.bulk else region.material

        self.total_F = F = ufl.variable(kinematics.gradient(state.u))
        if fracture.unlocked:
            F = kinematics.unlocked(F, *domain.cut)
        curved = fracture.unlocked and not kinematics.unlocks_linearly(state.dim)
        d = domain.d
        if state.prestrain is not None:
            self.prestrain = ufl.variable(state.prestrain)
            F = kinematics.elastic(F, self.prestrain)
            d = replace(d, n=kinematics.elastic_normal(d.n, self.prestrain))
        self.n = d.n
        self.chain_rule = ChainRule(F, curved, revolved=domain.dim > state.dim)
        self.F = self.chain_rule.F
        self.W = self.material.energy_in(self.F, self.cells)
        self._with_crack: CrackEnergy | None = None
        self.g = ufl.variable(law.degradation(d.s, d))
        self.broken = law.broken(self, d, self.g)
        if domain.layer:
            bonded = ufl.conditional(
                domain.has_parted, bond(domain.layer.debonding, domain.bond_slope), 1
            )
            self.bonded, crack = ufl.variable(bonded), self.with_crack(d.n)
            self.broken = debonded(self.broken, self, crack, d.n, self.bonded, domain.has_parted)
        if state.prestrain is not None:
            volume = self.broken.volume * kinematics.natural_volume(self.prestrain)
            self.broken = replace(self.broken, volume=volume)
        self.crack = law.density(d, self.length)

    def with_crack(self, n: Expr) -> CrackEnergy:
        if self._with_crack is None:  # It may hold an iteration, which should run only once.
            own = self.cells.mesh, self.region.ids
            self._with_crack = crack_energy(self.material, self._kind, self.F, n, *own)
        return self._with_crack

    def without_tension(self, F: Expr) -> CrackEnergy:
        return no_tension_energy(self.material, F, self.cells.mesh, self.region.ids)
