"""Tractions, pressures, total forces and body forces, as their work on one mesh."""

import math
from collections.abc import Sequence
from typing import Any

import firedrake as fd
import ufl
from ufl.algorithms import extract_type

from firedrake_pf.assembly.forms import NodalForces
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_sum
from firedrake_pf.fields.state import State
from firedrake_pf.model.kinematics import Kinematics, in_plane
from firedrake_pf.problem.boundaries import Boundary
from firedrake_pf.problem.prescribed import Prescribed

from .loads import Loads
from .places import Place

# The quadrature degree for loads given as formulas. For plain numbers, degree 1 is exact.
_FORMULA_DEGREE = 4


class Forces:
    """`work` is that of all applied forces in UFL, or None if there are none."""

    def __init__(
        self,
        state: State,
        places: Sequence[tuple[Boundary, Place]],
        body_force: Prescribed,
        loads: Loads,
        kinematics: Kinematics,
    ) -> None:
        self._state, self._loads, self._kinematics = state, loads, kinematics
        # Pressure follows the surface of this copy of u, so that it has a potential for each step.
        self._surface: Any = None
        self._has_formula = False
        terms = [self._on(boundary, place) for boundary, place in places if boundary.has_tractions]
        for boundary, place in places:
            if total := Prescribed.of(boundary, "force"):
                terms.append(self._spread(total, place))
        if body_force:
            work = ufl.dot(loads.total("", body_force), state.u)
            degree = self._degree(body_force) + (kinematics.radius is not None)
            terms.append(work * kinematics.dx(state.mesh)(degree=degree))
        self.work = sum(terms[1:], terms[0]) if terms else None
        self._nodal = NodalForces(self.work, state.u)

    def require_finite(self, load: float) -> None:
        if self._has_formula and not math.isfinite(self._nodal.norm()):
            raise InputError(
                f"a formula for a force, traction or pressure is not finite at load {load:g}."
            )

    def follow_surface(self) -> None:
        if self._surface is not None:
            self._surface.dat.data_wo[:] = self._state.u.dat.data_ro

    def _on(self, boundary: Boundary, place: Place) -> Any:
        name = f"boundary {place.label!r}"
        traction, pressure = (Prescribed.of(boundary, key) for key in ("traction", "pressure"))
        force = self._loads.total(name, traction)
        if pressure:
            area = self._area_vector()
            force -= self._loads.total(name, pressure) * area
        return place.integral(ufl.dot(force, self._state.u), self._degree(traction, pressure))

    def _spread(self, total: Prescribed, place: Place) -> Any:
        name, state = f"boundary {place.label!r}", self._state
        force = self._loads.total(name, total)
        if extract_type(force, ufl.classes.SpatialCoordinate):
            raise InputError(f"{name}: force is a total, so it cannot depend on the position.")
        self._degree(total)
        extents = place.extents(state.cells)
        whole = global_sum(state.comm, extents)
        if place.ds is not None:
            return place.integral(ufl.dot(force / fd.Constant(whole), state.u))
        # A rule whose points are the corners reads u at the nodes.
        at_corners = ufl.dx(domain=state.mesh, scheme="KMV", degree=1)
        cells, density = state.cells, fd.Function(state.cells.nodal_space)
        volumes = cells.sum_corners(cells.volumes[:, None] / (state.dim + 1))
        density.dat.data_wo[:] = extents / whole / volumes
        return density * ufl.dot(force, state.u) * at_corners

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
