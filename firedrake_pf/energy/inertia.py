"""The body's mass, as the term that it adds to the energy of a time step."""

import math
from typing import Any

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_max, global_sum
from firedrake_pf.fields.operators import square_at_corners

from .basic_terms import MeshTerm
from .domain import Domain


class Inertia(MeshTerm):
    """∫ ρτ²/2 |A|² dx, whose derivative in u is the mass times the acceleration

        A = acceleration + (u − anchor)/τ²

    The time scheme sets τ and the anchor. Between solves the anchor is u, so τ does not matter.
    The mass is lumped at the nodes, or it would carry force across an open crack.

    shear_speed: that of the fastest material. It crosses the body in the time `crossing`.
    """

    def __init__(self, domain: Domain) -> None:
        self._state = state = domain.state
        cells, density = state.cells, fd.Function(state.cells.cell_space)
        if not all(part.region.material.ambient.density for part in domain.parts):
            raise InputError("dynamic = true needs a density: give one to every material.")
        density.dat.data_wo[:] = self._density = rho = domain.of_materials(
            lambda m: m.ambient.density or 0.0
        )
        self.masses = cells.sum_corners((rho * cells.contents)[:, None]) / (cells.dim + 1)
        moduli = domain.of_materials(lambda material: material.shear_modulus(domain.dim))
        self.shear_speed = math.sqrt(global_max(state.comm, moduli / rho))
        self.velocity, self.acceleration, self.anchor = (
            state.keep(name, (state.dim,), per_cell=False)
            for name in ("velocity", "acceleration", "anchor")
        )
        self._squared_lag = lag = fd.Constant(1.0)
        self.lag = self.crossing = float(np.ptp(cells.bounds(), axis=0).max()) / self.shear_speed
        moved = state.u - self.anchor + lag * self.acceleration
        squares = sum(square_at_corners(each, state.mesh) for each in moved)
        self.form = domain.integral(lambda part: density / (2 * lag) * squares)

    @property
    def lag(self) -> float:
        """τ."""
        return math.sqrt(float(self._squared_lag))

    @lag.setter
    def lag(self, value: float) -> None:
        self._squared_lag.assign(value**2)

    def take_acceleration(self) -> NDArray:
        """Store and return that of the present displacement."""
        u = self._state.u.dat.data_ro
        self.acceleration.dat.data[:] += (u - self.anchor.dat.data_ro) / self.lag**2
        self.anchor.dat.data_wo[:] = u
        return self.acceleration.dat.data_ro.copy()

    def product(self, one: Any, other: Any) -> float:
        """∫ ρ one · other, for values at the owned nodes."""
        return global_sum(self._state.comm, self.masses @ (one * other))

    def body_force(self) -> NDArray:
        """d'Alembert's, in each cell."""
        return -self._density[:, None] * self._state.cells.mean(
            self.acceleration.dat.data_ro_with_halos
        )

    def kinetic_energy(self) -> float:
        return self.product(v := self.velocity.dat.data_ro, v) / 2
