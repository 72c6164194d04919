"""Checks of elastic constants."""

from typing import Any

import numpy as np

from firedrake_pf.assembly.sampling import Array
from firedrake_pf.core import checks
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import VOIGT_ORDER


def lame_constants(
    name: str, mu: float | None, lmbda: float | None, E: float | None, nu: float | None
) -> tuple[float, float]:
    """μ and λ of a stable isotropic solid, from either pair of constants."""
    constants = {"mu": mu, "lmbda": lmbda, "E": E, "nu": nu}
    given = [key for key, value in constants.items() if value is not None]
    if given == ["E", "nu"]:
        E, nu = checks.positive("E", E), checks.finite("nu", nu)
        if not -1 < nu < 0.5:
            raise InputError(
                f"nu must lie strictly between -1 and 0.5, not {nu!r}. "
                "For a nearly incompressible material use, say, 0.49."
            )
        return E / (2 * (1 + nu)), E * nu / ((1 + nu) * (1 - 2 * nu))
    if given == ["mu", "lmbda"]:
        mu, lmbda = checks.positive("mu", mu), checks.finite("lmbda", lmbda)
        if 3 * lmbda + 2 * mu <= 0:
            raise InputError(
                f"lmbda = {lmbda!r} leaves no positive bulk modulus. It must exceed -2/3 mu."
            )
        return mu, lmbda
    raise InputError(
        f"{name} needs either mu and lmbda, or E and nu, but got {', '.join(given) or 'none'}."
    )


def exponent(name: str, value: float) -> float:
    if checks.finite(name, value) < 1:
        raise InputError(f"The exponent {name} must be 1 or greater, not {value!r}.")
    return float(value)


def voigt_matrix(tensor: Any) -> Array:
    """A symmetric, positive definite Voigt matrix, from such a matrix or a four-index array."""
    try:
        C = np.array(tensor, dtype=float)
    except (TypeError, ValueError):
        C = np.array(np.nan)
    if C.shape not in ((3, 3), (6, 6), (2,) * 4, (3,) * 4) or not np.isfinite(C).all():
        raise InputError(
            "tensor must hold finite numbers, as a 3×3 (2D) or 6×6 (3D) Voigt matrix "
            "or as an array with four indices of length 2 or 3."
        )
    tolerance = 1e-10 * np.abs(C).max()
    if C.ndim == 4:
        if max(np.abs(C - C.swapaxes(*pair)).max() for pair in ((0, 1), (2, 3))) > tolerance:
            raise InputError("tensor must have the minor symmetries C_ijkl = C_jikl = C_ijlk.")
        C = to_voigt(C)
    if np.abs(C - C.T).max() > tolerance:
        raise InputError("tensor must be symmetric (C_ijkl = C_klij) to come from an energy.")
    C = (C + C.T) / 2
    smallest = np.linalg.eigvalsh(C)[0]
    if smallest <= tolerance:
        raise InputError(
            f"tensor must be positive definite, but its Voigt matrix has the eigenvalue "
            f"{smallest:.3g}. Check its entries and their order."
        )
    return C


def to_voigt(C: Array) -> Array:
    order = VOIGT_ORDER[len(C)]
    return np.array([[C[row + column] for column in order] for row in order])


def mean_shear_modulus(voigt: Array) -> float:
    """The mean over all orientations of the shear stiffness; μ for an isotropic material."""
    dim = 2 if len(voigt) == 3 else 3
    normal, shear = voigt[:dim, :dim], voigt[dim:, dim:]
    deviatoric_trace = np.trace(normal) + 2 * np.trace(shear) - normal.sum() / dim
    return float(deviatoric_trace / (2 * (len(voigt) - 1)))
