"""A material from the user's own stored energy."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Unpack

import firedrake as fd
import numpy as np
import ufl
from scipy.linalg import expm
from ufl.algorithms import extract_coefficients, extract_type
from ufl.classes import Argument, GeometricQuantity, Product

from firedrake_pf.assembly.sampling import Array, CellFields, Expr
from firedrake_pf.core.errors import InputError

from .ambient import AmbientKeys
from .bulk import Bulk, excess_of_tensor
from .cellwise.relaxation import RelaxedJump
from .cellwise.thickness import RelaxedThickness
from .linear import plane_tensor
from .material import CrackEnergy, Material
from .parameters import mean_shear_modulus, to_voigt
from .response import PointEnergy, scratch_cells

TOLERANCE = 1e-8
# The volumetric energy is sampled at this ln J, to each side of rest, to find its shape.
_VOLUME_PROBE = 1e-4


class Hyperelastic(Material):
    """Any frame-indifferent energy `W(F)` in UFL, isotropic or not, in 2D or 3D.

    F = I must be a stable state without stress; W(I) is subtracted. W may contain Constants,
    but no fields. Wd follows by minimisation in each cell.

    With `plane="stress"` it is a sheet on a 2D mesh, and W gets the 3×3 F.
    """

    def __init__(
        self, W: Callable[[Expr], Expr], *, plane: str = "strain", **ambient: Unpack[AmbientKeys]
    ) -> None:
        if not callable(W) or isinstance(W, ufl.core.expr.Expr):
            raise InputError(f"Hyperelastic needs a function from F to the energy, not {W!r}.")
        self._set_up(plane, ambient)
        self._W = W
        self._identity = {dim: fd.Constant(np.eye(dim)) for dim in (2, 3)}
        self._evaluators: dict[int, PointEnergy] = {}

    def check_dimension(self, dim: int) -> None:
        super().check_dimension(dim)
        dim = 3 if self.plane == "stress" else dim
        F, Q = _trial_states(dim)
        energies = self._at_points(dim).values(np.concatenate([[np.eye(dim)], F, Q @ F]))
        _check_values(energies, *self._at_rest(dim))

    def shear_modulus(self, dim: int) -> float:
        self.check_dimension(dim)
        if self.plane == "stress":
            return mean_shear_modulus(plane_tensor(to_voigt(self._at_rest(3)[1]), self.plane))
        return mean_shear_modulus(to_voigt(self._at_rest(dim)[1]))

    def energy(self, F: Expr) -> Expr:
        self.check_dimension(F.ufl_shape[0])
        if self.plane == "stress":
            raise self._no_closed_form()
        return self._above_rest(F)

    def energy_in(self, F: Expr, cells: CellFields) -> Expr:
        if self.plane == "strain":
            return self.energy(F)
        self.check_dimension(F.ufl_shape[0])
        return RelaxedThickness(self._above_rest, F, cells).energy

    def thickness(self, F: Expr, cells: CellFields) -> Expr:
        if self.plane == "strain":
            return super().thickness(F, cells)
        return RelaxedThickness(self._above_rest, F, cells).thickness

    def _above_rest(self, F: Expr) -> Expr:
        dim = F.ufl_shape[0]
        # As a variable, F can be differentiated against inside W.
        return self._W(ufl.variable(F)) - self._W(ufl.variable(self._identity[dim]))

    def _effective(self, F: Expr, n: Expr, cells: CellFields) -> CrackEnergy:
        relaxed = RelaxedJump(partial(self.energy_in, cells=cells), F, n, cells)
        return self._relaxed_to(relaxed.F, relaxed.Wd, relaxed.open)

    def excess_modulus(self, dim: int) -> float:
        if self.plane == "stress":
            return 0.0
        return excess_of_tensor(to_voigt(self._at_rest(dim)[1]))

    def _bulk(self, excess: float, dim: int) -> Bulk | None:
        """Takes away most of the energy of a pure dilation. None if the rest is then unstable."""
        logs = _VOLUME_PROBE * np.array([-1.0, 1.0])
        stretches = np.exp(logs / dim)[:, None, None] * np.eye(dim)
        stress, rate = self._at_points(dim).derivatives(stretches, stretches)
        # Twice differentiated in ln J, κθ²/2 is κ (1 + 3 power ln J) to first order.
        moduli = np.einsum("cij,cij->c", stress + rate, stretches) / dim**2
        power = round(float(np.diff(np.log(moduli))[0] / (6 * _VOLUME_PROBE)), 3)
        share = fd.Constant(excess / (np.einsum("iijj", self._at_rest(dim)[1]) / dim**2))

        def compressible(F: Expr) -> Expr:
            swollen = ufl.det(F) ** (1 / F.ufl_shape[0]) * ufl.Identity(F.ufl_shape[0])
            return self._W(F) - share * self._W(ufl.variable(swollen))

        rest = Hyperelastic(compressible)
        try:
            rest.check_dimension(dim)
        except InputError:
            return None
        return Bulk(rest, excess, power)

    def is_in_plane_strain(self) -> bool:
        if self.plane == "stress":
            return False
        flat = _trial_states(2)[0][:2]
        solid = np.tile(np.eye(3), (2, 1, 1))
        solid[:, :2, :2] = flat
        try:
            in_3d = np.diff(self._at_points(3).values(solid))
            at_rest = np.abs(self._at_rest(3)[0]).max() < TOLERANCE * self.shear_modulus(2)
        except InputError:
            return False
        return at_rest and bool(
            np.allclose(in_3d, np.diff(self._at_points(2).values(flat)), atol=0)
        )

    def _at_points(self, dim: int) -> PointEnergy:
        if dim not in self._evaluators:
            _check_expression(self._W, dim)
            self._evaluators[dim] = PointEnergy(self._W, dim)
        return self._evaluators[dim]

    def _at_rest(self, dim: int) -> tuple[Array, Array]:
        """The stress and the elasticity tensor at F = I."""
        directions = np.eye(dim * dim).reshape(-1, dim, dim)
        rest = np.broadcast_to(np.eye(dim), directions.shape)
        stresses, rates = self._at_points(dim).derivatives(rest, directions)
        return stresses[0], rates.reshape((dim,) * 4)

    def __repr__(self) -> str:
        """W at some fixed F, in each dimension in which it can be evaluated."""
        parts, is_sheet = [], self.plane == "stress"
        for dim in (3,) if is_sheet else self._dimensions:
            with suppress(InputError):
                values = self._at_points(dim).values(_trial_states(dim)[0][-4:])
                parts.append(f"{dim}D: W = {', '.join(f'{value:.8g}' for value in values)}")
        plane = ", plane='stress'" if is_sheet else ""
        return f"Hyperelastic({'; '.join(parts) or 'invalid'}{plane})"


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
    # UFL lets the product of a 3×3 matrix and a vector of two components pass.
    for product in extract_type(energy, Product):
        sizes = {
            pair
            for factor in product.ufl_operands
            for pair in zip(factor.ufl_free_indices, factor.ufl_index_dimensions, strict=True)
        }
        if len(sizes) > len(dict(sizes)):
            raise InputError(
                "The energy of Hyperelastic multiplies tensors of different sizes when F is "
                f"{dim}×{dim}. Give its vectors {dim} components."
            )
    fields = [field for field in extract_coefficients(energy) if field is not F]
    if fields or extract_type(energy, GeometricQuantity) or extract_type(energy, Argument):
        raise InputError(
            "The energy of Hyperelastic may depend on F and Constants, but not on Functions or "
            "coordinates. To vary the material in space, give each region its own."
        )


def _trial_states(dim: int) -> tuple[Array, Array]:
    """Fixed deformations with no symmetry, from slight to moderate, and as many rotations."""
    entries = np.sin(np.arange(1.0, 1 + 3 * dim * dim) ** 2).reshape(3, dim, dim).repeat(2, axis=0)
    amplitudes = np.array([0.02, -0.02, 0.1, -0.1, 0.25, -0.25])[:, None, None]
    return np.eye(dim) + amplitudes * entries, expm(entries - entries.swapaxes(1, 2))


def _check_values(energies: Array, stress: Array, tangent: Array) -> None:
    """`energies` are at I, at the trial states, and at those rotated; the derivatives are at I."""
    dim, rest = len(stress), energies[0]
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
    if np.linalg.eigvalsh(to_voigt(tangent))[0] <= 1e-12 * stiffness or (plain < -allowed).any():
        raise InputError(
            f"The energy of Hyperelastic has no strict minimum at F = I in {dim}D: some strain "
            "costs no energy, or less than none. Check its signs and its volumetric term."
        )
