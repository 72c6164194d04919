"""The paper's isotropic finite-strain materials.

Their energies depend on |F|², |cof F|² and J alone, and are least when the crack faces have not
slid. So Wd needs only three numbers, here in terms of the QR factor A in the crack's frame:

    T = |in-plane part of A|²,    S = stretch of the face's area,    a = Ann = J / S.
"""

from abc import abstractmethod
from functools import cached_property, partial
from typing import Any, Unpack

import firedrake as fd
import ufl

from firedrake_pf.assembly.sampling import CellFields, Expr
from firedrake_pf.core import checks
from firedrake_pf.core.errors import InputError

from . import splits
from .ambient import AmbientKeys
from .bulk import Bulk, excess_modulus
from .cellwise.relaxation import RelaxedStretch
from .cellwise.spectrum import CLOSURE_MARGIN, extreme_eigenvalues
from .material import CrackEnergy, Material, indicator
from .parameters import exponent, lame_constants
from .sheets import IsotropicSheet, distortion


def face_stretches(F: Expr, n: Expr) -> tuple[Expr, Expr]:
    """T and S², which sliding and opening leave alone."""
    if F.ufl_shape == (2, 2):
        tangent = F * ufl.perp(n)
        T = ufl.dot(tangent, tangent)
        return T, T
    in_plane, area = F - ufl.outer(F * n, n), ufl.cofac(F) * n
    return ufl.inner(in_plane, in_plane), ufl.dot(area, area)


def _plane(along: Expr, across: Expr) -> Expr:
    """The 2D deformation with these stretches, in the crack's frame."""
    return ufl.as_matrix([[along, 0], [0, across]])


def positive_root(a: Expr, b: Expr, c: Expr) -> Expr:
    """The positive solution of a x² − b x − c = 0."""
    return (b + ufl.sqrt(b**2 + 4 * a * c)) / (2 * a)


def root_of(a: Expr, b: Expr, c: Expr) -> Expr:
    """Return `positive_root` in a form that stays finite when the coefficient a is zero."""
    return 1 / positive_root(c, -b, a)


def _above_log(x: Expr) -> Expr:
    """x − 1 − ln x, which is of second order in x − 1."""
    return x - 1 - ufl.ln(x)


class IsotropicMaterial(Material):
    """A material whose energy grows with |F|² and |cof F|² at fixed J."""

    _parameters: tuple[str, ...]
    # The name of the parameter that multiplies (J − 1)²/2.
    _volumetric = "lmbda_bar"
    _sheet_advice = 'Add plane = "stress" for a thin sheet. For plane strain, choose a 2D material.'

    @abstractmethod
    def _density(self, F2: Expr, cof2: Expr, J: Expr, dim: int) -> Expr:
        """W in terms of |F|², |cof F|² and det F."""

    def _free_stretch(self, T: Expr, S: Expr) -> Expr | None:
        """Ann*, the normal stretch of least energy, if it has a closed form."""
        return None

    def _free_area(self, stretch: Expr) -> Expr | None:
        """The stretch of the section under uniaxial stress in 3D, if it has a closed form."""
        return None

    def _unslid_energy(self, T: Expr, S: Expr, a: Expr, dim: int) -> Expr:
        return self._density(T + a**2, S**2 + T * a**2, S * a, dim)

    def _sheet_density(self, D: Expr, S: Expr, h: Expr) -> Expr:
        """W in 3D, from |F|² − 2 det F and det F in the plane, and the thickness."""
        T = D + 2 * S
        return self._density(T + h**2, S**2 + T * h**2, S * h, 3)

    @cached_property
    def _sheet(self) -> IsotropicSheet:
        return IsotropicSheet(self._sheet_density, self._free_stretch, self._free_area)

    def energy_in(self, F: Expr, cells: CellFields) -> Expr:
        return self._sheet.energy(F, cells) if self.plane == "stress" else self.energy(F)

    def thickness(self, F: Expr, cells: CellFields) -> Expr:
        if self.plane == "strain":
            return super().thickness(F, cells)
        return self._sheet.thickness(distortion(F), F, cells)

    def energy(self, F: Expr) -> Expr:
        if self.plane == "stress":
            self.check_dimension(F.ufl_shape[0])
            if (energy := self._sheet.closed_form(distortion(F), ufl.det(F))) is None:
                raise self._no_closed_form()
            return energy
        dim, cofactor = F.ufl_shape[0], ufl.cofac(F)
        return self._density(ufl.inner(F, F), ufl.inner(cofactor, cofactor), ufl.det(F), dim)

    def _effective(self, F: Expr, n: Expr, cells: CellFields) -> CrackEnergy:
        if self.plane == "stress":
            return self._sheet.effective(F, n, cells)
        dim = F.ufl_shape[0]
        T, S2 = face_stretches(F, n)
        S = ufl.sqrt(S2)
        stretch = ufl.det(F) / S
        if (free := self._free_stretch(T, S)) is None:
            free = RelaxedStretch(partial(self._unslid_energy, dim=dim), T, S, F, cells).stretch
        is_open = ufl.gt(stretch, free + CLOSURE_MARGIN)
        a = ufl.conditional(is_open, free, stretch)
        return self._relaxed_to(_plane(S, a), self._unslid_energy(T, S, a, dim), indicator(is_open))

    def _no_tension(self, F: Expr, cells: CellFields) -> CrackEnergy:
        """Open across the greatest principal stretch, across two of them, or across all."""
        if self.plane == "stress":
            return self._sheet.no_tension(F, cells)
        if self._free_area(1.0) is None:
            return super()._no_tension(F, cells)
        dim, C = F.ufl_shape[0], F.T * F
        greatest, least = extreme_eigenvalues(C, cells)
        T, S = ufl.tr(C) - greatest, ufl.det(F) / ufl.sqrt(greatest)
        free: Expr = self._free_stretch(T, S)
        is_open = ufl.gt(ufl.sqrt(greatest), free + CLOSURE_MARGIN)
        if dim == 3:
            area: Expr = self._free_area(ufl.sqrt(least))
            twice = ufl.gt(T - least, area)
            T = ufl.conditional(twice, least + area, T)
            S = ufl.conditional(twice, ufl.sqrt(least * area), S)
            free = ufl.conditional(twice, ufl.sqrt(area), free)
        opened = ufl.conditional(ufl.lt(least, 1), self._unslid_energy(T, S, free, dim), 0)
        Wd = ufl.conditional(is_open, opened, self.energy(F))
        across = ufl.conditional(is_open, free, ufl.sqrt(greatest))
        left = ufl.conditional(ufl.lt(least, 1), _plane(S, across), ufl.Identity(2))
        return self._relaxed_to(left, Wd, indicator(is_open))

    def excess_modulus(self, dim: int) -> float:
        if self.plane == "stress":
            return 0.0
        return excess_modulus(float(getattr(self, self._volumetric)), self.shear_modulus(dim))

    def _bulk(self, excess: float, dim: int) -> Bulk:
        values = {name: float(getattr(self, name)) for name in self._parameters}
        values[self._volumetric] -= excess
        return Bulk(type(self)(**values), excess)

    def __repr__(self) -> str:
        values = [f"{name}={float(getattr(self, name))!r}" for name in self._parameters]
        values += ["plane='stress'"] if self.plane == "stress" else []
        return f"{type(self).__name__}({', '.join(values)})"


class NeoHookean(IsotropicMaterial):
    """W = μ/2 (|F|² − dim − 2 ln J) + λ/2 (J − 1)², in 3D or 2D.

    Give either `mu` and `lmbda`, or `E` and `nu`. In 2D, `plane` is "strain" or "stress".
    """

    _parameters, _volumetric = ("mu", "lmbda"), "lmbda"

    def __init__(
        self,
        *,
        mu: float | None = None,
        lmbda: float | None = None,
        E: float | None = None,
        nu: float | None = None,
        plane: str = "strain",
        **ambient: Unpack[AmbientKeys],
    ) -> None:
        self._set_up(plane, ambient)
        mu, lmbda = lame_constants("NeoHookean", mu, lmbda, E, nu)
        if lmbda < 0:
            raise InputError(
                "NeoHookean needs lmbda and nu to be zero or greater, or its energy has no "
                "minimum. LinearElastic accepts a negative Poisson's ratio."
            )
        self.mu, self.lmbda = fd.Constant(mu), fd.Constant(lmbda)

    def shear_modulus(self, dim: int) -> float:
        return float(self.mu)

    def _density(self, F2: Expr, cof2: Expr, J: Expr, dim: int) -> Expr:
        return self.mu / 2 * (F2 - dim - 2 * ufl.ln(J)) + self.lmbda / 2 * (J - 1) ** 2

    def _plane_density(self, D: Expr, J: Expr) -> Expr:
        """W in 2D from |F|² − 2J. Each term is of second order, so small strains keep digits."""
        return self.mu * (D / 2 + _above_log(J)) + self.lmbda / 2 * (J - 1) ** 2

    def _sheet_density(self, D: Expr, S: Expr, h: Expr) -> Expr:
        """Each term is of second order here too."""
        lengths = D + 2 * _above_log(S) + _above_log(h**2)
        return self.mu / 2 * lengths + self.lmbda / 2 * (S * h - 1) ** 2

    def energy(self, F: Expr) -> Expr:
        if F.ufl_shape == (3, 3) or self.plane == "stress":
            return super().energy(F)
        return self._plane_density(distortion(F), ufl.det(F))

    def _unslid_energy(self, T: Expr, S: Expr, a: Expr, dim: int) -> Expr:
        if dim == 3:
            return super()._unslid_energy(T, S, a, dim)
        return self._plane_density((S - a) ** 2, S * a)

    def _free_stretch(self, T: Expr, S: Expr) -> Expr:
        return positive_root(self.mu + self.lmbda * S**2, self.lmbda * S, self.mu)

    def _free_area(self, stretch: Expr) -> Expr:
        return root_of(self.lmbda * stretch**2, self.lmbda * stretch - self.mu, self.mu)

    def _split(self, kind: str, F: Expr, cells: CellFields) -> CrackEnergy:
        self._refuse_split_of_sheet(kind)
        if kind == "spectral":
            return splits.spectral_neo_hookean(self.mu, self.lmbda, F, cells)
        return splits.volumetric_neo_hookean(self.mu, self.lmbda, F)


class MooneyRivlin(IsotropicMaterial):
    """W = μ1/2 (|F|² − 3 − 2 ln J) + μ2/2 (|cof F|² − 3 − 4 ln J) + λ̄/2 (J − 1)².

    It is for 3D, or with `plane="stress"` for a sheet.
    """

    _parameters = ("mu1", "mu2", "lmbda_bar")
    _dimensions = (3,)

    def __init__(
        self,
        *,
        mu1: float,
        mu2: float,
        lmbda_bar: float,
        plane: str = "strain",
        **ambient: Unpack[AmbientKeys],
    ) -> None:
        self._set_up(plane, ambient)
        self.mu1 = fd.Constant(checks.positive("mu1", mu1))
        self.mu2 = fd.Constant(checks.non_negative("mu2", mu2))
        self.lmbda_bar = fd.Constant(checks.non_negative("lmbda_bar", lmbda_bar))

    def shear_modulus(self, dim: int) -> float:
        return float(self.mu1) + float(self.mu2)

    def _density(self, F2: Expr, cof2: Expr, J: Expr, dim: int) -> Expr:
        return (
            self.mu1 / 2 * (F2 - 3 - 2 * ufl.ln(J))
            + self.mu2 / 2 * (cof2 - 3 - 4 * ufl.ln(J))
            + self.lmbda_bar / 2 * (J - 1) ** 2
        )

    def _sheet_density(self, D: Expr, S: Expr, h: Expr) -> Expr:
        """Each term is of second order, so small strains keep their digits."""
        lengths = D + 2 * _above_log(S) + _above_log(h**2)
        areas = D * h**2 + _above_log(S**2) + 2 * _above_log(S * h**2)
        return (self.mu1 * lengths + self.mu2 * areas + self.lmbda_bar * (S * h - 1) ** 2) / 2

    def _free_stretch(self, T: Expr, S: Expr) -> Expr:
        stiffness = self.mu1 + self.mu2 * T + self.lmbda_bar * S**2
        return positive_root(stiffness, self.lmbda_bar * S, self.mu1 + 2 * self.mu2)

    def _free_area(self, stretch: Expr) -> Expr:
        return root_of(
            self.mu2 + self.lmbda_bar * stretch**2,
            self.lmbda_bar * stretch - self.mu1 - self.mu2 * stretch**2,
            self.mu1 + 2 * self.mu2,
        )


def power_term(norm2: Expr, p: Expr, log_determinant: Expr, dim: int) -> Expr:
    """(|X|ᵖ − dim^(p/2))/p − dim^(p/2 − 1) ln det X, which is least at rotations."""
    return dim ** (p / 2) * (((norm2 / dim) ** (p / 2) - 1) / p - log_determinant / dim)


class PEnergy(IsotropicMaterial):
    """W = μ̄/p (|F|ᵖ − 2^(p/2) − 2^(p/2−1) p ln J) + λ̄/2 (J − 1)², in 2D.

    With |F|² − 1 for |F|², that is the plane strain of a 3D energy, which a sheet and a body of
    revolution have.
    """

    _parameters = ("mu_bar", "lmbda_bar", "p")
    _dimensions = (2,)

    def __init__(
        self,
        *,
        mu_bar: float,
        lmbda_bar: float,
        p: float,
        plane: str = "strain",
        **ambient: Unpack[AmbientKeys],
    ) -> None:
        self._set_up(plane, ambient)
        self.mu_bar = fd.Constant(checks.positive("mu_bar", mu_bar))
        self.lmbda_bar = fd.Constant(checks.non_negative("lmbda_bar", lmbda_bar))
        self.p = fd.Constant(exponent("p", p))

    def shear_modulus(self, dim: int) -> float:
        return float(2 ** (float(self.p) / 2 - 1) * float(self.mu_bar))

    def revolved(self) -> Material:
        values: dict[str, Any] = {name: float(getattr(self, name)) for name in self._parameters}
        return self if self.plane == "stress" else _SolidPEnergy(**values | vars(self.ambient))

    def _density(self, F2: Expr, cof2: Expr, J: Expr, dim: int) -> Expr:
        volumetric = self.lmbda_bar / 2 * (J - 1) ** 2
        norm2 = F2 if dim == 2 else F2 - 1
        return self.mu_bar * power_term(norm2, self.p, ufl.ln(J), 2) + volumetric


class _SolidPEnergy(PEnergy):
    _dimensions = (3,)


class PQEnergy(IsotropicMaterial):
    """The Mooney–Rivlin energy with exponents p and q in place of 2, in 3D or plane stress:

    W = μ1/p (|F|ᵖ − 3^(p/2) − 3^(p/2−1) p ln J)
      + μ2/q (|cof F|^q − 3^(q/2) − 2·3^(q/2−1) q ln J) + λ̄/2 (J − 1)².
    """

    _parameters = ("mu1", "mu2", "lmbda_bar", "p", "q")
    _dimensions = (3,)

    def __init__(
        self,
        *,
        mu1: float,
        mu2: float,
        lmbda_bar: float,
        p: float,
        q: float,
        plane: str = "strain",
        **ambient: Unpack[AmbientKeys],
    ) -> None:
        self._set_up(plane, ambient)
        self.mu1 = fd.Constant(checks.positive("mu1", mu1))
        self.mu2 = fd.Constant(checks.non_negative("mu2", mu2))
        self.lmbda_bar = fd.Constant(checks.non_negative("lmbda_bar", lmbda_bar))
        self.p, self.q = fd.Constant(exponent("p", p)), fd.Constant(exponent("q", q))

    def shear_modulus(self, dim: int) -> float:
        terms = ((self.mu1, self.p), (self.mu2, self.q))
        return float(sum(3 ** (float(power) / 2 - 1) * float(mu) for mu, power in terms))

    def _density(self, F2: Expr, cof2: Expr, J: Expr, dim: int) -> Expr:
        return (
            self.mu1 * power_term(F2, self.p, ufl.ln(J), 3)
            + self.mu2 * power_term(cof2, self.q, 2 * ufl.ln(J), 3)
            + self.lmbda_bar / 2 * (J - 1) ** 2
        )
