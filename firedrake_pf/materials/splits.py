"""The two usual splits of the energy, for comparison. Neither knows the crack's normal.

Wd is the compressive part of W. A crack is reported as open where the volume has grown.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import ufl

from firedrake_pf.assembly.derived import Derivation
from firedrake_pf.assembly.sampling import Array, CellFields, Expr, Sampler

from .cellwise.spectrum import CLOSURE_MARGIN, INVERTED, Expansion, Spectrum
from .material import CrackEnergy, indicator


def _if_compressed(volume: Expr, energy: Callable[[Expr], Expr], linear: bool) -> CrackEnergy:
    """An energy of tr ε if `linear`, or else of J, that counts where the volume has shrunk."""
    is_open = ufl.gt(volume if linear else volume - 1, CLOSURE_MARGIN)
    closed = ufl.conditional(is_open, 0.0, 1.0)

    def lateral() -> Expr:
        v = ufl.variable(volume)
        return closed * (1 if linear else v) * ufl.diff(energy(v), v)

    return CrackEnergy(closed * energy(volume), indicator(is_open), lateral)


def volumetric_linear(mu: Expr, lmbda: Expr, strain: Expr) -> CrackEnergy:
    """Wd = κ/2 ⟨tr ε⟩₋², with the 3D bulk modulus κ = λ + 2μ/3 in plane strain too."""
    return _if_compressed(ufl.tr(strain), lambda tr: (lmbda / 2 + mu / 3) * tr**2, linear=True)


def volumetric_neo_hookean(mu: Expr, lmbda: Expr, F: Expr) -> CrackEnergy:
    """Wd = W(J^(1/3) I) in 3D if J < 1: the least energy of any state with that volume."""

    def energy(J: Expr) -> Expr:
        return mu / 2 * (3 * (J ** (2 / 3) - 1) - 2 * ufl.ln(J)) + lmbda / 2 * (J - 1) ** 2

    return _if_compressed(ufl.det(F), energy, linear=False)


def spectral_linear(mu: Expr, lmbda: Expr, strain: Expr, cells: CellFields) -> CrackEnergy:
    """Wd = μ Σ ⟨ε_i⟩₋² + λ/2 ⟨tr ε⟩₋²."""
    principal = NegativeSpectrum(strain, cells, np.square, lambda x, y: np.full_like(x + y, 2.0))
    volume = _if_compressed(ufl.tr(strain), lambda tr: lmbda / 2 * tr**2, linear=True)
    return replace(volume, Wd=mu * principal.sum + volume.Wd)


def spectral_neo_hookean(mu: Expr, lmbda: Expr, F: Expr, cells: CellFields) -> CrackEnergy:
    """Wd = μ/2 Σ (λ_i² − 1 − 2 ln λ_i) over the stretches λ_i < 1, + λ/2 ⟨J − 1⟩₋²."""
    J = ufl.det(F)
    principal = NegativeSpectrum(
        F.T * F - ufl.Identity(F.ufl_shape[0]),
        cells,
        lambda x: x - np.log1p(x),
        lambda x, y: 1 / ((1 + x) * (1 + y)),
        J,
    )
    volume = _if_compressed(J, lambda J: lmbda / 2 * (J - 1) ** 2, linear=False)
    return replace(volume, Wd=mu / 2 * principal.sum + volume.Wd)


class NegativeSpectrum:
    """Σ f(x_i) over the negative eigenvalues x_i of a symmetric matrix, with f(0) = f'(0) = 0.

    `sum` is its second-order expansion about the present matrix, whose coefficients
    need only `secant(x, y)` = (f'(x) − f'(y)) / (x − y) in a form that is regular at x = y.
    """

    def __init__(
        self,
        matrix: Expr,
        cells: CellFields,
        f: Callable[[Array], Array],
        secant: Callable[[Array, Array], Array],
        J: Expr = 1.0,
    ) -> None:
        self._cells, self._f, self._secant = cells, f, secant
        self._sample = Sampler(cells, [matrix, J])
        self._expansion = Expansion(matrix, cells)
        self.sum = self._expansion.value
        Derivation(self._expand, self._expansion.fields, [matrix])

    def _expand(self) -> None:
        matrix, J = self._sample()
        self._cells.require(np.isfinite(matrix).all(axis=(1, 2)) & (J > 0), INVERTED)
        spectrum = Spectrum(matrix)
        (i, j), kept = spectrum.pairs, spectrum.kept
        self._expansion.store(
            matrix[:, i, j],
            self._f(kept).sum(axis=1),
            spectrum.gradient(kept * self._secant(kept, np.zeros_like(kept))),
            spectrum.hessian(self._secant(kept[:, i], kept[:, j])),
        )
