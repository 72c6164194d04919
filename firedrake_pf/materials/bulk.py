"""The split of a nearly incompressible material into a compressible one and a stiff remainder."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from firedrake_pf.assembly.sampling import Array, Expr

from .parameters import mean_shear_modulus

# Linear elements lock above λ = _LOCKING μ, which is ν = 0.45, and hardly at λ = _HARMLESS μ.
_LOCKING, _HARMLESS = 9.0, 1.5


@dataclass(frozen=True)
class Bulk:
    """W = `rest`'s energy + `modulus` θ²/2, where θ = (J^power − 1)/power, or ln J for power 0."""

    rest: Any
    modulus: float
    power: float = 1.0

    def void_modulus(self, dim: int, cohesive: bool) -> float:
        """Return the modulus that resists the swelling of damaged material.

        With μ, tension drives damage about as it does in a compressible material. With a strength,
        damage must not shift a uniaxial stress between the two parts, or it would harden.
        """
        share = (_HARMLESS + 2) / (dim - 1) if cohesive else 1.0
        return float(share * self.rest.shear_modulus(dim))

    def lateral_rate(self, F: Expr) -> Expr:
        """The rate of θ with the stretch out of the plane of a 2D body."""
        return 1 if self.rest.small_strain else ufl.det(F) ** self.power

    def dilation(self, F: Expr) -> Expr:
        if self.rest.small_strain:
            return ufl.tr(F) - F.ufl_shape[0]
        J = ufl.det(F)
        return (J**self.power - 1) / self.power if self.power else ufl.ln(J)


def excess_modulus(lmbda: float, mu: float) -> float:
    """The part of λ that would lock. It starts from zero, so that results are continuous in ν."""
    excess = min(2 * (lmbda - _LOCKING * mu), lmbda - _HARMLESS * mu)
    return excess if excess > 1e-9 * mu else 0.0


def excess_of_tensor(voigt: Array) -> float:
    """Return `excess_modulus` for a Voigt matrix, from its stiffness under a uniform pressure."""
    dim, mu = 2 if len(voigt) == 3 else 3, mean_shear_modulus(voigt)
    return excess_modulus(1 / np.linalg.inv(voigt)[:dim, :dim].sum() - 2 * mu / dim, mu)
