"""Isotropic materials at finite strain in plane stress.

W, Wd and W₀ are each the least over a thickness of their own. So a sheet needs no pressure field,
however stiff it is in volume. Its energy is written in three numbers:

    D = |F|² − 2 det F,    S = det F,    h = the stretch of the thickness.
"""

from collections.abc import Callable
from dataclasses import dataclass

import ufl

from firedrake_pf.assembly.sampling import CellFields, Expr

from .cellwise.relaxation import RelaxedStretch
from .cellwise.spectrum import CLOSURE_MARGIN, extreme_eigenvalues
from .material import CrackEnergy, indicator


def distortion(F: Expr) -> Expr:
    """|F|² − 2 det F in 2D, as a sum of squares, so that small strains keep their digits."""
    return (F[0, 0] - F[1, 1]) ** 2 + (F[0, 1] + F[1, 0]) ** 2


@dataclass(frozen=True)
class IsotropicSheet:
    """A sheet of the material whose energy is `density(D, S, h)`.

    free_stretch: the best h for |F|² and S, or None if that has no closed form.
    free_area: the stretch of the section under uniaxial stress, or None likewise.
    """

    density: Callable[[Expr, Expr, Expr], Expr]
    free_stretch: Callable[[Expr, Expr], Expr | None]
    free_area: Callable[[Expr], Expr | None]

    def closed_form(self, D: Expr, S: Expr) -> Expr | None:
        thickness = self.free_stretch(D + 2 * S, S)
        return None if thickness is None else self.density(D, S, thickness)

    def energy(self, F: Expr, cells: CellFields) -> Expr:
        return self._relaxed(distortion(F), F, cells)

    def thickness(self, D: Expr, F: Expr, cells: CellFields) -> Expr:
        S = ufl.det(F)
        if (free := self.free_stretch(D + 2 * S, S)) is not None:
            return free
        return RelaxedStretch(self.density, D, S, F, cells).stretch

    def effective(self, F: Expr, n: Expr, cells: CellFields) -> CrackEnergy:
        """An open crack leaves uniaxial stress along itself, and a closed one an unslid sheet."""
        tangent = F * ufl.perp(n)
        along = ufl.sqrt(ufl.dot(tangent, tangent))
        across = ufl.det(F) / along
        free, opened = self._uniaxial(along, F, cells)
        is_open = ufl.gt(across, free + CLOSURE_MARGIN)
        Wd = ufl.conditional(is_open, opened, self._relaxed((along - across) ** 2, F, cells))
        return CrackEnergy(Wd, indicator(is_open), ufl.zero)

    def no_tension(self, F: Expr, cells: CellFields) -> CrackEnergy:
        """Open across the greater principal stretch, or across both."""
        greatest = ufl.sqrt(extreme_eigenvalues(F.T * F, cells)[0])
        least = ufl.det(F) / greatest
        is_pressed = ufl.lt(least, 1)
        free, opened = self._uniaxial(ufl.conditional(is_pressed, least, 1), F, cells)
        is_open = ufl.gt(greatest, free + CLOSURE_MARGIN)
        Wd = ufl.conditional(is_open, ufl.conditional(is_pressed, opened, 0), self.energy(F, cells))
        return CrackEnergy(Wd, indicator(is_open), ufl.zero)

    def _relaxed(self, D: Expr, F: Expr, cells: CellFields) -> Expr:
        """The least energy over the thickness, at the distortion D and the area of F."""
        return self.density(D, ufl.det(F), self.thickness(D, F, cells))

    def _uniaxial(self, along: Expr, F: Expr, cells: CellFields) -> tuple[Expr, Expr]:
        """The stretch across a uniaxial stress, which the thickness shares, and the energy."""

        def energy(T: Expr, along: Expr, across: Expr) -> Expr:
            return self.density((along - across) ** 2, along * across, across)

        if (area := self.free_area(along)) is None:
            free = RelaxedStretch(energy, along**2, along, F, cells).stretch
        else:
            free = ufl.sqrt(area)
        return free, energy(along**2, along, free)
