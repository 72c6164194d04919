"""The true stress in each cell, from the stress per undeformed area."""

import numpy as np
from numpy.typing import NDArray


def cauchy_stress(P: NDArray, F: NDArray | None, lateral: NDArray, stretch: NDArray) -> NDArray:
    """P Fᵀ/det F as 3 × 3 matrices. At small strain F is None.

    lateral, stretch: the parts of P and F that are out of the plane of a 2D body.
    """
    dim, stress = P.shape[1], np.zeros((len(P), 3, 3))
    stress[:, :dim, :dim] = P if F is None else np.einsum("cik,cjk->cij", P, F)
    if dim == 2:
        stress[:, 2, 2] = lateral * stretch
    if F is not None:
        stress /= (_determinants(F) * stretch)[:, None, None]
    return (stress + stress.swapaxes(1, 2)) / 2


def greatest_principal(stress: NDArray, dim: int) -> NDArray:
    """In closed form, as LAPACK would take longer than writing the step."""
    if dim == 2:
        xx, yy = stress[:, 0, 0], stress[:, 1, 1]
        return np.maximum((xx + yy) / 2 + np.hypot((xx - yy) / 2, stress[:, 0, 1]), stress[:, 2, 2])
    mean = np.einsum("cii->c", stress) / 3
    deviator = stress - mean[:, None, None] * np.eye(3)
    size = np.sqrt(np.einsum("cij,cij->c", deviator, deviator) / 6)
    cosine = _determinants(deviator / np.where(size > 0, size, 1)[:, None, None]) / 2
    return mean + 2 * size * np.cos(np.arccos(cosine.clip(-1, 1)) / 3)


def _determinants(A: NDArray) -> NDArray:
    if A.shape[1] == 2:
        return A[:, 0, 0] * A[:, 1, 1] - A[:, 0, 1] * A[:, 1, 0]
    return np.einsum("ci,ci->c", A[:, 0], np.cross(A[:, 1], A[:, 2]))
