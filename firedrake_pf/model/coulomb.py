"""Coulomb friction between the faces of a crack, as the energy of one load step.

The faces stick with the material's own shear stiffness until their traction reaches a limit, and
then slip. With that limit held, the step minimises an energy. The limit is the coefficient times
the pressure on the faces, which the solver brings up to date until it no longer changes.
"""

from dataclasses import dataclass

import ufl

from firedrake_pf.materials import Expr

from .kinematics import Kinematics

# Faces that have just slipped are at the limit. They count as stuck, as they are if unloaded.
_AT_THE_LIMIT = 1 + 1e-6
# Keeps a root's derivatives finite at zero, in a branch that is not taken.
_TINY = 1e-60


@dataclass(frozen=True)
class FaceFriction:
    """energy: what the faces store, and what they dissipate in this step.
    traction: on the faces, along them.
    slipped: how far they slip in this step, as a shear strain.
    memory: all their slip so far, as it is to be remembered.
    """

    energy: Expr
    traction: Expr
    slipped: Expr
    memory: Expr


def coulomb(
    F: Expr, n: Expr, memory: Expr, limit: Expr, stiffness: Expr, kinematics: Kinematics
) -> FaceFriction:
    """`memory` is γ ⊗ n, which ignores the sign of n, for the slip γ in the undeformed face."""
    frame = kinematics.frame(F)
    earlier = memory * n - ufl.dot(n, memory * n) * n
    shear = kinematics.slip(F, n) - frame * earlier
    energy, elastic = stick_or_slip(shear, limit, stiffness)
    slipped = (1 - elastic) * shear
    return FaceFriction(
        energy=energy,
        traction=stiffness * elastic * shear,
        slipped=slipped,
        memory=ufl.outer(earlier + ufl.inv(frame) * slipped, n),
    )


def stick_or_slip(shear: Expr, limit: Expr, stiffness: Expr) -> tuple[Expr, Expr]:
    """The energy of a shear whose traction has a limit, and the share of it that is elastic."""
    size = ufl.sqrt(ufl.dot(shear, shear) + _TINY)
    sticks = ufl.lt(stiffness * size, _AT_THE_LIMIT * limit)
    stuck, sliding = stiffness / 2 * ufl.dot(shear, shear), limit * (size - limit / (2 * stiffness))
    elastic = ufl.conditional(sticks, 1, limit / (stiffness * size))
    return ufl.conditional(sticks, stuck, sliding), elastic


def face_pressure(stress: Expr, F: Expr, n: Expr, kinematics: Kinematics) -> Expr:
    """The normal force on the faces per undeformed area, from the first Piola stress."""
    area = kinematics.area(F, n)
    return -ufl.dot(stress * n, area) / ufl.sqrt(ufl.dot(area, area))
