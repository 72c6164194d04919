"""A material from the user's own stored energy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from scipy.linalg import expm
from ufl.algorithms import extract_coefficients, extract_type
from ufl.classes import Argument, GeometricQuantity

from ..errors import InputError
from .base import CrackEnergy, Material
from .cells import Array, Cells, Expr
from .parameters import mean_shear_modulus, to_voigt
from .relaxation import RelaxedJump
from .response import pointwise, scratch_cells

TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class _Examined:
    """What the checks found out about an energy in one dimension."""

    at_rest: Any
    shear_modulus: float
    fingerprint: str


class Hyperelastic(Material):
    """Any frame-indifferent energy `W(F)` in UFL, isotropic or not, in 2D or 3D.

    F = I must be a stable state without stress; W(I) is subtracted. W may contain Constants,
    but no fields. Wd follows by minimisation in each cell.
    """

    def __init__(self, W: Callable[[Expr], Expr]) -> None:
        if not callable(W) or isinstance(W, ufl.core.expr.Expr):
            raise InputError(f"Hyperelastic needs a function from F to the energy, not {W!r}.")
        self._W = W
        self._examined: dict[int, _Examined] = {}

    def check_dimension(self, dim: int) -> None:
        super().check_dimension(dim)
        if dim not in self._examined:
            self._examined[dim] = _examine(self._W, dim)

    def shear_modulus(self, dim: int) -> float:
        self.check_dimension(dim)
        return self._examined[dim].shear_modulus

    def energy(self, F: Expr) -> Expr:
        self.check_dimension(F.ufl_shape[0])
        # As a variable, F can be differentiated against inside W.
        return self._W(ufl.variable(F)) - self._W(ufl.variable(self._rest(F.ufl_shape[0])))

    def _rest(self, dim: int) -> Expr:
        return self._examined[dim].at_rest

    def _effective(self, F: Expr, n: Expr, cells: Cells) -> CrackEnergy:
        relaxed = RelaxedJump(self.energy, F, n, cells)
        return CrackEnergy(relaxed.Wd, relaxed.open, relaxed.update, relaxed.forget)

    def __repr__(self) -> str:
        """W at a few fixed F, in each dimension in which W is valid."""
        parts = []
        for dim in self._dimensions:
            try:
                self.check_dimension(dim)
            except InputError:
                continue
            parts.append(f"{dim}D: {self._examined[dim].fingerprint}")
        return f"Hyperelastic({'; '.join(parts) or 'invalid'})"


def _check_expression(W: Callable[[Expr], Expr], dim: int) -> None:
    F = scratch_cells().field(dim, dim)
    try:
        energy = W(ufl.variable(F))
    except Exception as error:
        raise InputError(
            f"The energy of Hyperelastic failed for a {dim}×{dim} matrix F, with "
            f"{type(error).__name__}: {error}. Write it with UFL's functions, for {dim}D."
        ) from error
    if not isinstance(energy, ufl.core.expr.Expr) or energy.ufl_shape or energy.ufl_free_indices:
        raise InputError("The energy of Hyperelastic must return a scalar UFL expression of F.")
    fields = [field for field in extract_coefficients(energy) if field is not F]
    if fields or extract_type(energy, GeometricQuantity) or extract_type(energy, Argument):
        raise InputError(
            "The energy of Hyperelastic may depend on F and Constants, but not on Functions or "
            "coordinates. To vary the material in space, give each region its own."
        )


def _trial_states(dim: int) -> tuple[Array, Array]:
    """Fixed deformations with no symmetry, from slight to moderate, and as many rotations."""
    entries = np.sin(np.arange(1.0, 1 + 4 * dim * dim) ** 2).reshape(4, dim, dim)
    amplitudes = np.array([0.02, 0.05, 0.1, 0.25])[:, None, None]
    return np.eye(dim) + amplitudes * entries, expm(entries - entries.swapaxes(1, 2))


def _examine(W: Callable[[Expr], Expr], dim: int) -> _Examined:
    _check_expression(W, dim)

    def derivatives(F: Expr) -> list[Expr]:
        energy = W(F)
        stress = ufl.diff(energy, F)
        return [energy, stress, ufl.diff(stress, F)]

    F, Q = _trial_states(dim)
    states = np.concatenate([[np.eye(dim)], F, Q @ F])
    energies, stresses, tangents = pointwise(dim, derivatives)(states)
    rest, stress, tangent = energies[0], stresses[0], tangents[0]
    if not np.isfinite(rest + stress.sum() + tangent.sum()):
        raise InputError(
            "The energy of Hyperelastic and its first two derivatives must be finite at F = I. "
            "Avoid roots and fractional powers of quantities that vanish there."
        )
    stiffness = np.abs(tangent).max()
    plain, rotated = np.split(energies[1:] - rest, 2)
    # A material with a limited range, such as Gent's, may be undefined at the larger strains.
    allowed = TOLERANCE * (stiffness + np.abs(np.nan_to_num(plain)))
    if (np.isfinite(plain) != np.isfinite(rotated)).any() or (abs(plain - rotated) > allowed).any():
        raise InputError(
            "The energy of Hyperelastic is not frame-indifferent: W(QF) differs from W(F) for a "
            "rotation Q. Write it in terms of F.T * F and det(F), or use LinearElastic."
        )
    if np.abs(stress).max() > TOLERANCE * stiffness:
        raise InputError(
            f"The energy of Hyperelastic has a stress of {np.abs(stress).max():.3g} at F = I in "
            f"{dim}D, where it must have none. Check the terms that balance there, such as ln J."
        )
    voigt = to_voigt(tangent)
    if np.linalg.eigvalsh(voigt)[0] <= 1e-12 * stiffness or (plain < -allowed).any():
        raise InputError(
            f"The energy of Hyperelastic has no strict minimum at F = I in {dim}D: some strain "
            "costs no energy, or less than none. Check its signs and its volumetric term."
        )
    fingerprint = "W = " + ", ".join(f"{value:.7g}" for value in plain)
    return _Examined(fd.Constant(np.eye(dim)), mean_shear_modulus(voigt), fingerprint)
