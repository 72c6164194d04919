"""The stiff part of a nearly incompressible material's energy, in a form that does not lock.

W is split into a compressible material, to which the crack model applies, and λ θ²/2, where θ is
the change in volume. That part is written as

    p (θ − e) + e²/2c − (p − p̄)²/2μ

It is greatest over a continuous pressure p, and least over each cell's dilation e. So e matches θ
in the mean around each node. The last term, with p̄ the cell's mean, keeps p from a chequerboard.
"""

from collections.abc import Callable

import ufl

from firedrake_pf.materials import Expr


def porous_compliance(lmbda: Expr, voids: Expr, broken: Expr, eta: Expr) -> Expr:
    """c under tension. The `broken` share is voids, whose modulus is of the order of μ.

    Were λ only scaled down, a crack could not open until its damage was within μ/λ of 1.
    """
    return 1 / lmbda + broken / ((1 - broken + eta) * voids)


def roughness(p: Expr, mu: Expr, square: Callable[[Expr], Expr]) -> Expr:
    """(p − p̄)²/2μ, from a function that gives a cell's mean of a square."""
    return (square(p) - p**2) / (2 * mu)


def bulk_density(theta: Expr, p: Expr, e: Expr, lmbda: Expr, porous: Expr) -> Expr:
    """All but the roughness. Under pressure the voids are closed, and c is 1/λ."""
    return p * (theta - e) + ufl.conditional(ufl.gt(e, 0), 1 / porous, lmbda) * e**2 / 2
