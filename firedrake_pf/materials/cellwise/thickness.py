"""Plane stress for any energy: W minimised over the deformation through a sheet's thickness.

The unknown is the third column of the 3×3 F. Its last entry is the thickness. The other two are
the transverse shear, which fibres that leave the plane need if the faces are to be free.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import ufl

from firedrake_pf.assembly.derived import Derivation
from firedrake_pf.assembly.sampling import Array, CellFields, Expr, Sampler, components
from firedrake_pf.core.parallel import global_any
from firedrake_pf.core.tensors import dot

from .newton import LEAST_STRETCH, minimise

_NORMAL = np.array([0.0, 0.0, 1.0])
_FAILURE = (
    "In plane stress, W must have a minimum over the thickness, as it does if it grows without "
    "bound when det F → 0 or |F| → ∞. No such minimum was found"
)


class RelaxedThickness:
    """`energy` is the minimum of the 3D energy W, to second order about the present 2×2 F.

    It is NaN where F is inverted or outside the range of W, as a closed form would be. The
    iterations for Wd and W₀ try such states, and step back from them.
    """

    def __init__(self, W: Callable[[Expr], Expr], F: Expr, cells: CellFields) -> None:
        self._cells = cells
        self._state = Sampler(cells, [components(F), ufl.det(F)])
        self._centre, self._column = cells.field(4), cells.field(3)
        x, z = ufl.variable(self._centre), ufl.variable(self._column)
        solid = W(ufl.as_matrix([[x[0], x[1], z[0]], [x[2], x[3], z[1]], [0, 0, z[2]]]))
        stress, traction = ufl.diff(solid, x), ufl.diff(solid, z)
        stiffness, coupling = ufl.diff(traction, z), ufl.diff(traction, x)
        self._in_column = Sampler(cells, [solid, traction, stiffness])
        self._in_thickness = Sampler(cells, [solid, traction[2], stiffness[2, 2]])

        # What is left of the traction is the round-off of the bulk modulus, which this cancels.
        response = coupling.T * ufl.inv(stiffness)
        terms = solid, stress - response * traction, ufl.diff(stress, x) - response * coupling
        self._at_minimum = Sampler(cells, [*terms, _would_shear(traction, stiffness)])

        self._terms = value, gradient, hessian = cells.field(), cells.field(4), cells.field(4, 4)
        change = components(F) - self._centre
        self.energy = value + ufl.dot(gradient + hessian * change / 2, change)
        self.thickness = self._column[2]
        Derivation(self._minimise, [self._centre, self._column, *self._terms], [F])

    def _by_column(self, column: Array) -> list[Array]:
        self._cells.write(self._column, column)
        return self._in_column()

    def _by_thickness(self, thickness: Array) -> list[Array]:
        self._cells.write(self._column, thickness * _NORMAL)
        energy, slope, curvature = self._in_thickness()
        return [energy, slope[:, None], curvature[:, None, None]]

    def _minimise(self) -> None:
        """Find the thickness alone first, as that is fast and most materials need no more."""
        cells = self._cells
        centre, area = self._state()
        cells.write(self._centre, centre)
        # Round-off can give a singular F a positive area.
        valid, ones = area > LEAST_STRETCH * dot(centre, centre), np.ones((len(area), 1))
        search = partial(minimise, cells, skip=True, failure=_FAILURE)
        # Fixed guesses make the energy a function of F alone, as the outer iterations assume.
        guesses = [1 / np.where(valid, area, 1)[:, None], ones]
        found = search(self._by_thickness, guesses, ones, where=valid)
        valid &= np.isfinite(found.energy)
        cells.write(self._column, column := found.z * _NORMAL)
        *terms, shears = self._at_minimum()
        if global_any(cells.comm, sheared := valid & (shears > 0)):
            found = search(self._by_column, [column], ones * _NORMAL, where=sheared)
            cells.write(self._column, found.z)
            *terms, _ = self._at_minimum()
        for field, values in zip(self._terms, terms, strict=True):
            values[~valid] = np.nan
            cells.write(field, values)


def _would_shear(traction: Expr, stiffness: Expr) -> Expr:
    """1 unless no transverse shear is a minimum too, as its traction is zero and it is stable."""
    is_free = ufl.eq(traction[0] ** 2 + traction[1] ** 2, 0)
    minor = stiffness[0, 0] * stiffness[1, 1] - stiffness[0, 1] ** 2
    is_stable = ufl.And(ufl.gt(stiffness[0, 0], 0), ufl.gt(minor, 0))
    return ufl.conditional(ufl.And(is_free, is_stable), 0.0, 1.0)
