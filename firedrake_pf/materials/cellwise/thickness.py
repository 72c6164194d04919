"""Plane stress for any energy: W minimised over the deformation through a sheet's thickness.

The unknown is the third column of the 3×3 F. Its last entry is the thickness. The other two are
the transverse shear, which fibres that leave the plane need if the faces are to be free.
"""

from collections.abc import Callable

import numpy as np
import ufl

from firedrake_pf.assembly.derived import Derivation
from firedrake_pf.assembly.sampling import Array, CellFields, Expr, Sampler, components

from .newton import minimise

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
        self._in_column = Sampler(cells, [solid, traction, ufl.diff(traction, z)])
        self._in_plane = Sampler(
            cells, [stress, ufl.diff(stress, x), traction, ufl.diff(traction, x)]
        )

        self._terms = value, gradient, hessian = cells.field(), cells.field(4), cells.field(4, 4)
        change = components(F) - self._centre
        self.energy = value + ufl.dot(gradient + hessian * change / 2, change)
        Derivation(self._minimise, [self._centre, *self._terms], [F])

    def _derivatives(self, column: Array) -> list[Array]:
        self._cells.write(self._column, column)
        return self._in_column()

    def _minimise(self) -> None:
        cells = self._cells
        centre, area = self._state()
        cells.write(self._centre, centre)
        normal = np.tile([0.0, 0.0, 1.0], (len(area), 1))
        with np.errstate(invalid="ignore", over="ignore"):
            valid = np.isfinite(area) & (area > 0)
            # Fixed guesses make the energy a function of F alone, as the outer iterations assume.
            guesses = [normal, normal / np.where(valid, area, 1)[:, None]]
            found = minimise(
                cells, self._derivatives, guesses, normal, where=valid, failure=_FAILURE, skip=True
            )
            valid &= np.isfinite(found.energy)
            cells.write(self._column, found.z)
            stress, moduli, traction, coupling = self._in_plane()
            stiffness = np.where(valid[:, None, None], found.hessian, np.eye(3))
            cells.require(np.linalg.slogdet(stiffness)[0] != 0, _FAILURE)
            response = np.linalg.solve(stiffness, coupling).swapaxes(1, 2)
            # The traction that is left is the round-off of the bulk modulus, which this cancels.
            stress -= np.einsum("cij,cj->ci", response, traction)
            terms = found.energy, stress, moduli - response @ coupling
        for field, values in zip(self._terms, terms, strict=True):
            values[~valid] = np.nan
            cells.write(field, values)
