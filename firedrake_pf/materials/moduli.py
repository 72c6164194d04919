"""A material's moduli at small strain."""

from functools import lru_cache

import numpy as np

from .material import Material

# Moduli that differ by less than this share of the shear modulus are the same.
_SAME = 1e-3


@lru_cache(maxsize=64)
def lame_in_plane(material: Material, dim: int) -> tuple[float, float] | None:
    """μ and λ for strains in the x-y plane, or None unless the material is isotropic there."""
    directions = np.eye(dim * dim).reshape(-1, dim, dim)
    rest = np.broadcast_to(np.eye(dim), directions.shape)
    rates = material.point_energy(dim).derivatives(rest, directions)[1]
    tensor = rates.reshape((dim,) * 4)[:2, :2, :2, :2]
    mu, lmbda, eye = tensor[0, 1, 0, 1], tensor[0, 0, 1, 1], np.eye(2)
    swapped = np.einsum("ik,jl->ijkl", eye, eye)
    isotropic = lmbda * np.multiply.outer(eye, eye) + mu * (swapped + swapped.swapaxes(2, 3))
    return (float(mu), float(lmbda)) if np.abs(tensor - isotropic).max() < _SAME * mu else None
