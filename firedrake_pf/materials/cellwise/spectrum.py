"""Functions of a symmetric matrix's eigenvalues, in forms that UFL can differentiate twice.

Formulas for eigenvalues are singular where two coincide, although the energies built on them are
not. So the eigenvectors are found apart, and UFL sees an expansion about the present matrix.
"""

import numpy as np
import ufl

from firedrake_pf.assembly.derived import Derivation
from firedrake_pf.assembly.sampling import Array, CellFields, Expr, Sampler
from firedrake_pf.core.tensors import VOIGT_ORDER

# A crack counts as open only beyond this strain, so that round-off cannot soften an unloaded body.
CLOSURE_MARGIN = 1e-13
INVERTED = "The deformation is inverted or not finite"
# This keeps a root's derivatives finite at equal eigenvalues, in a branch that is not taken.
_TINY = 1e-60
_PAIRS = [(0, 1), (0, 2), (1, 2)]
# Jacobi's method converges quadratically, and this many sweeps reach round-off.
_SWEEPS = 5


def extreme_eigenvalues(matrix: Expr, cells: CellFields) -> tuple[Expr, Expr]:
    """The greatest and the least. Each is exact to second order where it is simple."""
    if matrix.ufl_shape == (2, 2):
        mean, half = (matrix[0, 0] + matrix[1, 1]) / 2, (matrix[0, 0] - matrix[1, 1]) / 2
        radius = ufl.sqrt(half**2 + matrix[0, 1] ** 2 + _TINY)
        return mean + radius, mean - radius

    x, vectors = eigenpairs(matrix)
    gaps = [ufl.max_value(x[j] - x[i], CLOSURE_MARGIN) for i, j in _PAIRS]
    sample = Sampler(cells, [sum(x), *map(ufl.as_vector, [*vectors, [1 / g for g in gaps]])])
    _, *axes, inverse_gaps = sample.held()

    def find_axes() -> None:
        cells.require(np.isfinite(sample.fill()[:, 0]), INVERTED)

    Derivation(find_axes, [sample.field], [matrix])

    def entry(i: int, j: int) -> Expr:
        return ufl.dot(axes[i], matrix * axes[j])

    low, across, high = (entry(i, j) ** 2 * inverse_gaps[k] for k, (i, j) in enumerate(_PAIRS))
    return entry(2, 2) + across + high, entry(0, 0) - low - across


def eigenpairs(matrix: Expr) -> tuple[list[Expr], list[list[Expr]]]:
    """The rising eigenvalues of a symmetric 3×3 matrix, and their vectors, by Jacobi's rotations.

    They have no branches, so a kernel takes several cells at once. Do not differentiate them.
    """
    x, beside = [matrix[i, i] for i in range(3)], {3 - i - j: matrix[i, j] for i, j in _PAIRS}
    vectors: list[list[Expr]] = np.eye(3).tolist()
    for i, j in _SWEEPS * _PAIRS:
        coupling, half = beside[3 - i - j], (x[j] - x[i]) / 2
        radius = ufl.sqrt(half**2 + coupling**2 + _TINY)
        tan = coupling / ufl.conditional(ufl.lt(half, 0), half - radius, half + radius)
        cos = 1 / ufl.sqrt(1 + tan**2)
        x[i], x[j], beside[3 - i - j] = x[i] - tan * coupling, x[j] + tan * coupling, 0
        a, b = [beside[j], *vectors[i]], [beside[i], *vectors[j]]
        beside[j], *vectors[i] = (cos * (p - tan * q) for p, q in zip(a, b, strict=True))
        beside[i], *vectors[j] = (cos * (q + tan * p) for p, q in zip(a, b, strict=True))
    pairs = [ufl.as_vector([value, *vector]) for value, vector in zip(x, vectors, strict=True)]
    for i, j in _PAIRS:
        a, b = pairs[i], pairs[j]
        pairs[i], pairs[j] = (ufl.conditional(ufl.gt(a[0], b[0]), *two) for two in ((b, a), (a, b)))
    return [pair[0] for pair in pairs], [[pair[i] for i in (1, 2, 3)] for pair in pairs]


class Expansion:
    """A function of a symmetric matrix's distinct entries, to second order about stored values."""

    def __init__(self, matrix: Expr, cells: CellFields) -> None:
        order = VOIGT_ORDER[matrix.ufl_shape[0]]
        size, self._cells = len(order), cells
        self.fields = [cells.field(*shape) for shape in [(size,), (), (size,), (size, size)]]
        centre, value, gradient, hessian = self.fields
        change = ufl.as_vector([matrix[entry] for entry in order]) - centre
        self.value = value + ufl.dot(gradient + hessian * change / 2, change)

    def store(self, centre: Array, value: Array, gradient: Array, hessian: Array) -> None:
        for field, values in zip(self.fields, (centre, value, gradient, hessian), strict=True):
            self._cells.write(field, values)


class Spectrum:
    """The eigenvalues of a batch of symmetric matrices, with what their negative part needs.

    kept: the eigenvalues, with zero for the positive ones.
    share: for each pair of eigenvalues in Voigt's order, how much of their interval is below zero.
    rotation: maps a change of the matrix's distinct entries to the same in the principal frame.
    """

    def __init__(self, matrices: Array) -> None:
        self.pairs = i, j = tuple(np.transpose(VOIGT_ORDER[matrices.shape[-1]]))
        self.count = np.where(i == j, 1.0, 2.0)
        x, vectors = np.linalg.eigh(matrices)
        negative = x <= CLOSURE_MARGIN
        self.kept = kept = np.where(negative, x, 0.0)

        share = (negative[:, i] & negative[:, j]).astype(float)
        mixed = negative[:, i] != negative[:, j]
        np.divide(kept[:, i] - kept[:, j], x[:, i] - x[:, j], out=share, where=mixed)
        self.share = share.clip(0, 1)

        first, second = vectors[:, i], vectors[:, j]
        self.rotation = first[:, :, i] * second[:, :, j] + second[:, :, i] * first[:, :, j]
        self.rotation *= self.count[:, None] / 2

    def gradient(self, slopes: Array) -> Array:
        """Convert a function's derivatives in the eigenvalues to those in the distinct entries."""
        return np.einsum("cpa,ca->cp", self.rotation[:, :, : slopes.shape[1]], slopes)

    def hessian(self, secants: Array | float) -> Array:
        """Return the Hessian of Σ f(x) over negative eigenvalues, from each pair's secant of f'."""
        curvature = self.count * self.share * secants
        return self.rotation * curvature[:, None] @ self.rotation.swapaxes(1, 2)
