"""The one functional. Every residual, Jacobian, stress and reaction is a derivative of it.

Π = ∫ (g + η) W(F) + what broken material stores  dx      ElasticEnergy, by the crack law
  + ∫ Gc (the crack's density) dx                         SurfaceEnergy, by the crack law
  + what the faces of closed cracks store                 Friction
  + the stiff part of a nearly incompressible material    Swelling
  − the work of the applied forces                        AppliedForces
  − the work of a pressure in the cracks                  CrackPressure
  + the contact of platens                                Touching
  + the user's own terms                                  UserTerm
  + the mass, in a step in time                           Inertia
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.algorithms import expand_derivatives

from firedrake_pf.assembly.derived import derivations_of
from firedrake_pf.assembly.forms import Assembler, NodalForces, Number
from firedrake_pf.materials import Expr
from firedrake_pf.model.kinematics import in_plane
from firedrake_pf.problem.platens import Tool

from .basic_terms import BulkTerm, ElasticEnergy, MeshTerm
from .debonding import Debonding
from .domain import Domain, Part
from .friction import Friction
from .inertia import Inertia
from .pressure import Swelling
from .prestrain import Prestrain
from .surface import SurfaceEnergy
from .surface_nodes import Drag, Skin
from .touching import Touching


class Energy:
    """total = elastic + surface + the terms that act on the body from outside.

    external: those terms. `applied` are their forces on the nodes, and `loads` those of all but
        the platens.
    platens: the contacts among them. `contacts` has the cracks' friction too.
    bulk, others: the total again, as the terms with a density in each region, and the rest.
    """

    def __init__(
        self,
        domain: Domain,
        external: Sequence[MeshTerm],
        friction: bool,
        tools: Sequence[Tool] = (),
        dynamic: bool = False,
    ) -> None:
        self.domain, self.state, self.law = domain, domain.state, domain.law
        self.prestrain = None if domain.state.prestrain is None else Prestrain(domain)
        self.swelling = Swelling(domain)
        self.pressures = list(self.swelling.pressures.values())
        self.friction = Friction(domain, self.swelling) if friction else None
        self._stored: list[BulkTerm] = [ElasticEnergy(domain), self.swelling]
        self._stored += [self.friction] if self.friction else []
        self.loads = NodalForces(
            -_sum(t.form for t in external) if external else None, self.state.u
        )
        self.platens: list[Touching] = []
        if tools:
            skin = Skin(domain)
            self.platens = [Touching(tool, skin) for tool in tools]
            external = [*external, *self.platens, Drag(skin)]
        self.contacts: list[Friction | Touching] = [*filter(None, [self.friction]), *self.platens]
        applied = _sum(term.form for term in external)
        self.inertia = Inertia(domain) if dynamic else None
        self._external = external = [*external, *filter(None, [self.inertia])]
        self.debonding = Debonding(domain, self.potential) if domain.layer else None
        self.cracks = surface = SurfaceEnergy(domain, self.debonding)
        self.terms = [*self._stored, surface, *external]

        self.elastic, self.surface = domain.integral(self.elastic_density), surface.form
        outside = _sum(term.form for term in external)
        self.total = self.elastic + self.surface + outside
        self.elastic_value, self.surface_value = Number(self.elastic), surface.value
        self._outside_value = Assembler(outside).number if external else lambda: 0.0
        self.applied = NodalForces(-applied, self.state.u) if tools else self.loads
        self.bulk = _sum(term.form for term in self.terms if isinstance(term, BulkTerm))
        self.others = _sum(term.form for term in external if not isinstance(term, BulkTerm))

    def value(self) -> float:
        return self.elastic_value() + self.surface_value() + self._outside_value()

    def damage(self) -> NDArray:
        """A copy of s at the owned nodes, followed by the interfaces' debonding."""
        return np.append(self.state.s.dat.data_ro, self.debonding.values if self.debonding else [])

    def set_damage(self, values: NDArray) -> None:
        self.state.s.dat.data_wo[:], rest = np.split(values, [len(self.state.s.dat.data_ro)])
        if self.debonding:
            self.debonding.assign(rest)

    def elastic_density(self, part: Part) -> Expr:
        return sum(term.density(part) for term in self._stored)

    def potential(self, part: Part) -> Expr:
        """The density of all that depends on the deformation."""
        loads = (term.density(part) for term in self._external if isinstance(term, BulkTerm))
        return sum(loads, self.elastic_density(part))

    def released_by_crack(self, part: Part) -> Expr:
        """W − Wd, less what the crack's faces would store."""
        return part.W - part.broken.with_crack - sum(t.on_faces(part) for t in self._stored)

    def hessian(self, test: Any, trial: Any) -> Any:
        """The second derivative of the total in u."""
        u, parts = self.state.u, self.domain.parts
        forms = (p.chain_rule.hessian(self.potential(p), p.dx, u, test, trial) for p in parts)
        own = {t: t.hessian(test, trial) for t in self._external if not isinstance(t, BulkTerm)}
        rest = _sum(term.form for term, form in own.items() if form is None)
        given = _sum(form for form in own.values() if form is not None)
        return _sum(forms) + self._second_derivative(rest, test, trial) + given

    @property
    def is_quadratic_in_damage(self) -> bool:
        """A term from outside that depends on s may do so in any way."""
        unknown = self.state.s in self.others.coefficients()
        return self.cracks.is_quadratic and not (self.pressures or unknown)

    def restoring_forces(self, displacement: NDArray) -> NDArray:
        """How the terms from outside, such as springs, resist a small displacement."""
        if self._restoring is None:
            return 0 * displacement
        direction, forces = self._restoring
        direction.dat.data_wo[:] = displacement
        return forces.array().copy()

    def forget(self) -> None:
        """Drop the starting guesses of the iterations inside the energy."""
        for derivation in derivations_of(self.total.coefficients()):
            derivation.forget()

    @cached_property
    def driving_energy(self) -> Assembler:
        """What breaking each cell would release, in units of Gc/ε."""
        return self.domain.critical_means(lambda part: part.W - part.broken.least)

    @cached_property
    def stress(self) -> Assembler:
        """The first Piola–Kirchhoff stress of each cell."""
        return self.domain.cell_means(lambda part: in_plane(self._stress_in(part), self.state.dim))

    def _stress_in(self, part: Part) -> Expr:
        return ufl.diff(self.elastic_density(part), part.total_F)

    def lateral_stress(self, part: Part) -> Expr:
        """The stress out of the plane of a 2D body, per undeformed area."""
        if self.domain.dim == 3:
            return self._stress_in(part)[2, 2]
        if not part.material.is_in_plane_strain():
            return ufl.zero()
        intact = part.material.lateral_stress(part.F)
        solid = (part.g + part.eta) * intact + part.broken.lateral(intact)
        return solid + self.swelling.lateral_stress(part)

    def lateral_prestress(self) -> NDArray | float:
        """What heat and the initial stress add to that in each cell."""
        return self.prestrain.lateral_stress() if self.prestrain else 0.0

    @cached_property
    def prestrain_stress(self) -> Assembler:
        """The stress that works on each cell's prestrain."""
        return self.domain.cell_means(lambda part: ufl.diff(self.potential(part), part.prestrain))

    @cached_property
    def stored(self) -> Assembler:
        """The elastic energy density of each cell."""
        return self.domain.cell_means(self.elastic_density)

    @cached_property
    def nodal_strain(self) -> Assembler:
        """At each node, the sum over its cells of twice the strain, times the volume."""
        kinematics, H = self.domain.kinematics, ufl.grad(self.state.u)
        if self.prestrain:
            eye = ufl.Identity(self.state.dim)
            H = kinematics.elastic(eye + H, in_plane(self.state.prestrain, self.state.dim)) - eye
        strain = kinematics.strain(H)
        test = (self.state.dim + 1) * fd.TestFunction(self.state.N.function_space())
        return Assembler(ufl.inner(strain, test) * ufl.dx(domain=self.state.mesh, degree=1))

    def _second_derivative(self, form: Any, test: Any, trial: Any) -> Any:
        if form.empty():
            return form
        u = self.state.u
        return expand_derivatives(ufl.derivative(ufl.derivative(form, u, test), u, trial))

    @cached_property
    def _restoring(self) -> tuple[Any, Assembler] | None:
        direction = fd.Function(space := self.state.u.function_space())
        springs = _sum(t.form for t in self._external if not isinstance(t, BulkTerm | Touching))
        form = self._second_derivative(springs, fd.TestFunction(space), direction)
        return None if form.empty() else (direction, Assembler(form))


def _sum(forms: Iterable[Any]) -> Any:
    return sum(forms, ufl.Form([]))
