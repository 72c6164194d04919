"""A cohesive interface within a cell. It softens by itself, whatever the body's damage does."""

from dataclasses import replace

import ufl

from firedrake_pf.materials import CrackEnergy, Expr

from .crack_laws import Broken, Solid


def bond(debonding: Expr, slope: Expr) -> Expr:
    """The share of the cell that is still bonded. With it the traction falls linearly."""
    return (1 - debonding) / (1 + (slope - 1) * debonding)


def debonded(
    broken: Broken, solid: Solid, crack: CrackEnergy, n: Expr, bonded: Expr, parted: Expr
) -> Broken:
    """Of the share that the body's damage leaves intact, all but `bonded` stores Wd(F, n)."""
    lost = (1 - bonded) * (1 - broken.share)
    return replace(
        broken,
        energy=broken.energy + lost * (crack.Wd - solid.W),
        share=broken.share + lost,
        cracked=broken.cracked + lost,
        open=ufl.conditional(parted, crack.open, broken.open),
        volume=broken.volume + lost * solid.kinematics.gap(solid.F, n),
        lateral=lambda intact: broken.lateral(intact) + lost * (crack.lateral() - intact),
    )
