"""How far a material is strained, with no displacement, by heat or by an initial stress."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from firedrake_pf.assembly.sampling import Array
from firedrake_pf.core.errors import InputError

from .material import Material
from .response import PointEnergy

_MOST_STEPS, _LONGEST_STEP, _TOLERANCE = 200, 0.1, 1e-11


class Expansion(NamedTuple):
    """For a unit thermal strain. Plane strain squeezes the part out of the plane into it.

    free: the strain that leaves no stress in the plane.
    lateral: the stress out of the plane that remains.
    """

    free: Array
    lateral: float


@lru_cache(maxsize=64)
def expansion_of(material: Material, dim: int) -> Expansion:
    if dim == 3 or not material.is_in_plane_strain():
        return Expansion(np.eye(dim), 0.0)
    basis = _symmetric_basis(2)
    directions = np.concatenate([np.pad(basis, ((0, 0), (0, 1), (0, 1))), [np.eye(3)]])
    rest = np.broadcast_to(np.eye(3), directions.shape)
    *rates, swollen = material.point_energy(3).derivatives(rest, directions)[1]
    upper = np.triu_indices(2)
    amounts = np.linalg.solve(np.array(rates)[:, *upper].T, swollen[upper])
    lateral = amounts @ np.array(rates)[:, 2, 2] - swollen[2, 2]
    return Expansion(np.tensordot(amounts, basis, 1), float(lateral))


def strains_for(material: Material, stresses: Array) -> Array:
    """U − I for the stretches U at which W(F U) has these stresses at F = I. Newton's method."""
    wanted, rows = np.unique(stresses, axis=0, return_inverse=True)
    dim, finite = stresses.shape[1], not material.small_strain
    basis, upper, energy = _symmetric_basis(dim), np.triu_indices(dim), _energy(material, dim)
    strains, modulus = np.zeros_like(wanted), material.shear_modulus(dim)
    for _ in range(_MOST_STEPS):
        U = np.eye(dim) + strains
        found = [energy.derivatives(U, np.broadcast_to(each, U.shape)) for each in basis]
        P, rates = found[0][0], np.array([rate for _, rate in found])
        if finite:
            P, rates = P @ U, rates @ U + P @ basis[:, None]
        misfit, slopes = (P - wanted)[:, *upper], rates[:, :, *upper].transpose(1, 2, 0)
        if not (np.isfinite(slopes).all() and np.linalg.det(slopes / modulus).all()):
            break
        step = np.linalg.solve(slopes, misfit[:, :, None])[:, :, 0]
        size = np.abs(step).max(1, keepdims=True, initial=0)
        strains -= np.tensordot(step / np.maximum(1, finite * size / _LONGEST_STEP), basis, 1)
        if (size < _TOLERANCE).all():
            return strains[rows.ravel()]
    raise InputError(f"{material!r} never bears its initial_stress. Check the units.")


@lru_cache(maxsize=64)
def _energy(material: Material, dim: int) -> PointEnergy:
    return material.point_energy(dim)


def _symmetric_basis(dim: int) -> Array:
    basis = np.zeros((dim * (dim + 1) // 2, dim, dim))
    for matrix, i, j in zip(basis, *np.triu_indices(dim), strict=True):
        matrix[i, j] = matrix[j, i] = 1
    return basis
