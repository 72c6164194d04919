"""The true stress in each cell, from the stress per undeformed area."""

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.tensors import determinants, greatest_eigenvalue


def cauchy_stress(P: NDArray, F: NDArray | None, lateral: NDArray, stretch: NDArray) -> NDArray:
    """P Fᵀ/det F as 3 × 3 matrices. At small strain F is None.

    lateral, stretch: the parts of P and F that are out of the plane of a 2D body.
    """
    dim, stress = P.shape[1], np.zeros((len(P), 3, 3))
    stress[:, :dim, :dim] = P if F is None else np.einsum("cik,cjk->cij", P, F)
    if dim == 2:
        stress[:, 2, 2] = lateral * stretch
    if F is not None:
        stress /= (determinants(F) * stretch)[:, None, None]
    return (stress + stress.swapaxes(1, 2)) / 2


def greatest_principal(stress: NDArray, dim: int) -> NDArray:
    in_plane = greatest_eigenvalue(stress[:, :dim, :dim])
    return np.maximum(in_plane, stress[:, 2, 2]) if dim == 2 else in_plane
