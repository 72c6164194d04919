"""The contact of a rigid platen with a point of the surface, as the energy of one load step.

It is an augmented Lagrangian. With the last pressure p held, the platen pushes with p − k × gap,
where that is positive. Once p no longer changes, the gap is zero wherever it pushes, whatever k is.
The surface sticks until its traction reaches the coefficient times p, and then slips.
"""

from typing import NamedTuple

import ufl

from firedrake_pf.materials import Expr

from .coulomb import stick_or_slip


class Pressing(NamedTuple):
    """pressure, shear: the platen's push, and the traction with which it resists the surface.
    slipped: how far the surface slips in this step.
    """

    energy: Expr
    pressure: Expr
    shear: Expr
    slipped: Expr


def pressing(gap: Expr, stuck: Expr, p: Expr, k: Expr, friction: Expr | None) -> Pressing:
    """stuck: the shear traction if the surface did not slip in this step."""
    pushed = p - k * gap
    # A point that just touches counts as pressed, so that a body at rest is held.
    pressure = ufl.conditional(ufl.ge(pushed, 0), pushed, 0)
    energy = (pressure**2 - p**2) / (2 * k)
    if friction is None:
        return Pressing(energy, pressure, 0 * stuck, 0 * stuck)
    along, elastic = stick_or_slip(stuck / k, friction * p, k)
    return Pressing(energy + along, pressure, elastic * stuck, (1 - elastic) * stuck / k)


def bonded(gap: Expr, stuck: Expr, p: Expr, k: Expr, friction: Expr | None) -> Pressing:
    """The same for a point that can neither leave the platen nor slip."""
    pressure, shear = p - k * gap, 0 * stuck if friction is None else stuck
    energy = (pressure**2 - p**2 + ufl.dot(shear, shear)) / (2 * k)
    return Pressing(energy, pressure, shear, 0 * stuck)
