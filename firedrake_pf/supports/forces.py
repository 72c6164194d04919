"""Tractions, pressures, total forces and body forces, as their work on one mesh."""

import math
from collections.abc import Sequence
from typing import Any

import firedrake as fd
import ufl
from numpy.typing import NDArray
from ufl.algorithms import extract_type

from firedrake_pf.assembly.derived import Watch
from firedrake_pf.assembly.forms import NodalForces
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_sum
from firedrake_pf.fields.state import State
from firedrake_pf.model.kinematics import Kinematics, in_plane
from firedrake_pf.problem.prescribed import Prescribed

from .loads import Loads, StageLoads
from .timing import Acting

# The quadrature degree for loads given as formulas. For plain numbers, degree 1 is exact.
_FORMULA_DEGREE = 4


class Forces:
    """`work` is that of all applied forces in UFL. Like `body_force`, it may be None."""

    def __init__(
        self,
        state: State,
        acting: Sequence[Acting],
        body_forces: Sequence[tuple[Prescribed, Loads]],
        released: Any,
        loads: StageLoads,
        kinematics: Kinematics,
    ) -> None:
        self._state, self._loads, self._kinematics = state, loads, kinematics
        # Pressure follows the surface of this copy of u, so that it has a potential for each step.
        self._surface: Any = None
        self._has_formula = False
        self._loose: Any = None
        terms = [self._on(each) for each in acting if each.boundary.has_tractions]
        for each in acting:
            if total := Prescribed.of(each.boundary, "force"):
                terms.append(self._spread(total, each))
        densities = [own.total("", body_force) for body_force, own in body_forces]
        self.body_force = sum(densities[1:], densities[0]) if densities else None
        for (body_force, _), density in zip(body_forces, densities, strict=True):
            work = ufl.dot(density, state.u)
            degree = self._degree(body_force) + (kinematics.radius is not None)
            terms.append(work * kinematics.dx(state.mesh)(degree=degree))
        if released is not None:
            terms.append(self._at_nodes(1.0, loads.fade * ufl.dot(released, state.u)))
        self.work = sum(terms[1:], terms[0]) if terms else None
        self._nodal = NodalForces(self.work, state.u)

    def require_finite(self, load: float) -> None:
        if self._has_formula and not math.isfinite(self._nodal.norm()):
            raise InputError(
                f"a formula for a force, traction or pressure is not finite at load {load:g}."
            )

    def follow_surface(self) -> None:
        if self._loose is not None:
            self._watch.run(self._find_loose_nodes)
        if self._surface is not None:
            self._surface.dat.data_wo[:] = self._state.u.dat.data_ro

    def _on(self, acting: Acting) -> Any:
        boundary, place, loads = acting.boundary, acting.place, self._loads.of(acting.stage)
        name = f"boundary {place.label!r}"
        traction, pressure = (Prescribed.of(boundary, key) for key in ("traction", "pressure"))
        force = loads.total(name, traction)
        if pressure:
            area = self._area_vector()
            force -= loads.total(name, pressure) * area * self._bears_pressure()
        work = ufl.dot(force, self._worked_on(acting))
        return place.integral(work, self._degree(traction, pressure))

    def _bears_pressure(self) -> Any:
        """Nothing holds a node between the faces of a crack's mouth, so it would be driven in."""
        if self._loose is None:
            self._loose = fd.Function(self._state.cells.nodal_space)
            self._watch = Watch([self._state.is_cut], self._state.comm)
        return ufl.conditional(self._loose > 0.01, 0, 1)

    def _find_loose_nodes(self) -> None:
        cells, is_cut = self._state.cells, self._state.is_cut.dat.data_ro
        self._loose.dat.data_wo[:] = ~cells.touched_by(is_cut == 0)

    def _spread(self, total: Prescribed, acting: Acting) -> Any:
        place, state, u = acting.place, self._state, self._worked_on(acting)
        name = f"boundary {place.label!r}"
        force = self._loads.of(acting.stage).total(name, total)
        if extract_type(force, ufl.classes.SpatialCoordinate):
            raise InputError(f"{name}: force is a total, so it cannot depend on the position.")
        self._degree(total)
        extents = place.extents(state.cells)
        whole = global_sum(state.comm, extents)
        if place.ds is not None:
            return place.integral(ufl.dot(force / fd.Constant(whole), u))
        return self._at_nodes(extents / whole, ufl.dot(force, u))

    def _at_nodes(self, weights: NDArray | float, work: Any) -> Any:
        """The weighted sum of its nodal values, by a rule whose points are the corners."""
        cells, density = self._state.cells, fd.Function(self._state.cells.nodal_space)
        volumes = cells.sum_corners(cells.volumes[:, None] / (cells.dim + 1))
        density.dat.data_wo[:] = weights / volumes
        return density * work * ufl.dx(domain=cells.mesh, scheme="KMV", degree=1)

    def _worked_on(self, acting: Acting) -> Any:
        """u, less the components that a later stage holds on a whole facet, or at a point."""
        u = self._state.u
        if acting.replaced is None:
            return u
        held = fd.Function(u.function_space())
        held.dat.data_wo[:] = acting.replaced
        return ufl.as_vector([ufl.conditional(held[i] > 0.999, 0, u[i]) for i in range(len(u))])

    def _area_vector(self) -> Any:
        """The deformed surface's normal, times its area per undeformed area."""
        normal = ufl.FacetNormal(self._state.mesh)
        if self._kinematics.small_strain:
            return normal
        if self._surface is None:
            self._surface = fd.Function(self._state.u.function_space())
        kinematics = self._kinematics
        area = kinematics.area(kinematics.gradient(self._surface), kinematics.vector(normal))
        return in_plane(area, self._state.dim)

    def _degree(self, *values: Prescribed) -> int:
        if any(value.has_formula for value in values):
            self._has_formula = True
            return _FORMULA_DEGREE
        return 1
