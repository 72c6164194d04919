"""The state of a material that is pulled along one direction, and free across it."""

from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from firedrake_pf.assembly.sampling import Array
from firedrake_pf.core.errors import InputError

from .material import Material

# The step of the finite differences and the longest Newton step, both in logarithmic strain.
_PROBE, _LONGEST_STEP = 1e-8, 0.1
_MOST_STEPS, _TOLERANCE = 200, 1e-6


@lru_cache(maxsize=256)
def energies_at(material: Material, dim: int, stress: float) -> tuple[float, float]:
    """W under a nominal tension, and the part of it that drives damage.

    An anisotropic material gives the greatest of each, over its axes and their diagonal.
    """
    bulk, found = material.bulk(dim), []
    for direction in (*np.eye(dim), np.ones(dim) / np.sqrt(dim)):
        F = _pulled(material, stress, direction)
        W, rest = material.respond(F, direction).W, bulk.rest if bulk else material
        at = rest.respond(F, direction)
        # The stiff part stores p²/2λ, and drives damage with p²/2 over the voids' modulus.
        voids = (W - at.W) * bulk.modulus / bulk.void_modulus(dim, cohesive=True) if bulk else 0.0
        found.append((W, at.W - at.Wd + voids))
    W, driving = np.max(found, axis=0)
    return float(W), float(driving)


def _pulled(material: Material, stress: float, direction: Array) -> Array:
    """The stretch at which the nominal stress is uniaxial, by Newton's method."""
    dim = len(direction)
    upper = np.triu_indices(dim)
    count, wanted = len(upper[0]), stress * np.outer(direction, direction)[upper]
    strain = np.zeros(count)
    for _ in range(_MOST_STEPS):
        H = np.zeros((count + 1, dim, dim))
        H[:, *upper] = H[:, *upper[::-1]] = strain + _PROBE * np.eye(count + 1, count, -1)
        F = np.eye(dim) + H if material.small_strain else expm(H)
        P = material.respond(F, direction, "zero").intact_stress
        misfit = (P + P.swapaxes(1, 2))[:, *upper] / 2 - wanted
        if not np.isfinite(misfit).all():
            break
        if np.abs(misfit[0]).max() < _TOLERANCE * stress:
            return F[0]
        step = np.linalg.lstsq((misfit[1:] - misfit[0]).T / _PROBE, misfit[0], rcond=None)[0]
        strain -= step / max(1, np.abs(step).max() / _LONGEST_STEP)
    raise InputError(
        f"tensile_strength is {stress:g}, but {material!r} never bears that tension. Give the "
        "strength as force per undeformed area, in the units of the moduli."
    )
