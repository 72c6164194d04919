"""W minimised over cracks that open in any direction, for a material with no closed form.

The crack strain E is any positive semidefinite matrix, and is taken from the strain e. At the
minimum the stress S has no tension, and none at all across E. So E and S are the positive and the
negative part of one matrix Z = E + S/κ, which a semismooth Newton iteration finds in each cell.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import ufl

from firedrake_pf.assembly.derived import Derivation
from firedrake_pf.assembly.sampling import Array, CellFields, Expr, Sampler
from firedrake_pf.core.parallel import global_any
from firedrake_pf.core.tensors import VOIGT_ORDER

from .spectrum import INVERTED, Expansion, Spectrum

_MOST_TRIALS = 200
# A step is taken however poor it is once halved this far, which carries it over a kink.
_SHORTEST_STEP = 1 / 32
_RELATIVE_ERROR, _ROUND_OFF = 1e-11, 1e-14


class _Trial(NamedTuple):
    """Z in each cell, and what follows from it. Matrices are given by their distinct entries."""

    Z: Array
    energy: Array
    stress: Array
    moduli: Array
    residual: Array
    closing: Array
    """The derivative of Z's negative part."""
    error: Array


class RelaxedStrain:
    """`energy` is the minimum, to second order about the present F. `open` is 1 if E ≠ 0.

    `F` is the argument of W at that minimum.
    stiffens: whether the moduli can far exceed `modulus`, as those of a squeezed rubber sheet do.
    """

    def __init__(
        self,
        W: Callable[[Expr], Expr],
        F: Expr,
        small_strain: bool,
        modulus: float,
        cells: CellFields,
        stiffens: bool = False,
    ) -> None:
        self._stiffens = stiffens
        dim, self._cells, self._modulus = F.ufl_shape[0], cells, modulus
        order, identity = VOIGT_ORDER[dim], ufl.Identity(dim)
        self._rows, self._columns = np.transpose(order)
        self._count = np.where(self._rows == self._columns, 1.0, 2.0)
        self._entry = [
            [order.index((min(i, j), max(i, j))) for j in range(dim)] for i in range(dim)
        ]

        strain = ufl.sym(F) - identity if small_strain else (F.T * F - identity) / 2
        self._state = Sampler(cells, [strain, 1.0 if small_strain else ufl.det(F)])
        self._expansion = Expansion(strain, cells)
        self.energy, self.open = self._expansion.value, cells.field()

        self._elastic = cells.field(len(order))
        entries = ufl.variable(self._elastic)
        elastic = ufl.as_matrix([[entries[k] for k in row] for row in self._entry])
        self.F = identity + elastic if small_strain else _cholesky(identity + 2 * elastic)
        energy = W(self.F)
        stress = ufl.diff(energy, entries)
        self._derivatives = Sampler(cells, [energy, stress, ufl.diff(stress, entries)])
        Derivation(self._minimise, [*self._expansion.fields, self.open, self._elastic], [F])

    def _minimise(self) -> None:
        cells = self._cells
        matrix, J = self._state()
        cells.require(np.isfinite(matrix).all(axis=(1, 2)) & (J > 0), INVERTED)
        strain = matrix[:, self._rows, self._columns]
        with np.errstate(invalid="ignore", over="ignore"):
            found = self._solve(strain)
        closing = self._modulus * found.closing
        rate = closing @ np.linalg.solve(self._jacobian(found), found.moduli)
        rate = self._count[:, None] * rate
        hessian = (rate + rate.swapaxes(1, 2)) / 2
        self._expansion.store(strain, found.energy, self._count * found.stress, hessian)
        cells.write(self._elastic, strain - found.Z + found.stress / self._modulus)
        opened = np.einsum("cpp->c", found.closing) < len(self._count) - 1e-9
        cells.write(self.open, opened.astype(float))

    def _solve(self, strain: Array) -> _Trial:
        """Start from Z = e, which leaves the material the negative part of the strain."""
        cells, active = self._cells, np.arange(len(strain))
        best = self._evaluate(strain, strain.copy(), active)
        cells.require(np.isfinite(best.error), "The stored energy is not finite")
        size = np.abs(strain).max(axis=1, initial=0)
        allowed = _RELATIVE_ERROR * np.minimum(size, 1) + _ROUND_OFF * (1 + size)
        length = np.ones(len(strain))
        for _ in range(_MOST_TRIALS):
            active = np.flatnonzero(best.error > allowed + self._noise(best))
            if not global_any(cells.comm, len(active)):
                break
            at = _Trial(*(part[active] for part in best))
            step = np.linalg.solve(self._jacobian(at), at.residual[..., None])[..., 0]
            trial = self._evaluate(strain, at.Z + length[active, None] * step, active)
            short = (length[active] <= _SHORTEST_STEP) & np.isfinite(trial.error)
            taken = (trial.error < at.error) | short
            for mine, theirs in zip(best, trial, strict=True):
                mine[active[taken]] = theirs[taken]
            length[active] = np.where(taken, 1.0, length[active] / 2)
        cells.require(
            best.error <= allowed + self._noise(best),
            "W has no least value over the openings of a crack that is found",
        )
        return best

    def _noise(self, at: _Trial) -> Array | float:
        """The error that the round-off of Z causes through great moduli."""
        if not self._stiffens:
            return 0.0
        stiffness = np.abs(at.moduli).max(axis=(1, 2)) / self._modulus
        return _ROUND_OFF * stiffness * np.abs(at.Z).max(axis=1)

    def _evaluate(self, strain: Array, Z: Array, active: Array) -> _Trial:
        spectrum = Spectrum(Z[:, self._entry])
        negative = spectrum.gradient(spectrum.kept) / self._count
        elastic = np.zeros_like(strain)
        elastic[active] = strain[active] - (Z - negative)
        self._cells.write(self._elastic, elastic)
        energy, gradient, hessian = (values[active] for values in self._derivatives())
        stress = gradient / self._count
        residual = stress - self._modulus * negative
        error = np.sqrt(residual**2 @ self._count) / self._modulus
        error[~np.isfinite(error + energy + hessian.sum(axis=(1, 2)))] = np.inf
        closing = spectrum.hessian(1.0) / self._count[:, None]
        return _Trial(Z, energy, stress, hessian / self._count[:, None], residual, closing, error)

    def _jacobian(self, at: _Trial) -> Array:
        """Less the derivative of the residual with respect to Z."""
        return at.moduli - at.moduli @ at.closing + self._modulus * at.closing


def _cholesky(C: Expr) -> Expr:
    """The upper triangular F with FᵀF = C. A frame-indifferent W cannot tell it from any other."""
    dim = C.ufl_shape[0]
    U = [[0] * dim for _ in range(dim)]
    for i in range(dim):
        for j in range(i, dim):
            rest = C[i, j] - sum(U[k][i] * U[k][j] for k in range(i))
            U[i][j] = ufl.sqrt(rest) if i == j else rest / U[i][i]
    return ufl.as_matrix(U)
