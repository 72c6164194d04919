"""The energy of a cracked body. Every residual, Jacobian, stress and reaction follows from it.

    E = ∫ (g + η) W(F) + (1 − g) Wd(F, n) dx  +  Gc ∫ |d|²/(2ε) + ε/2 |∇d|² dx  −  work

The crack vector is d = s n, and g = (1 − s)². That is the paper's energy. The stress rule changes
only what the broken share 1 − g stores where there is no crack yet. A strength changes g and the
crack's density to those of a cohesive crack. `coulomb` and `swelling` add two further terms.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import ufl

from firedrake_pf.materials import CrackEnergy, Expr
from firedrake_pf.problem.fracture import Fracture

from .kinematics import dilation, gap, slip

# A damage this near to 1 is that of a cell whose nodes are all broken.
_NOTHING_LEFT = 1e-9
# With a strength: what the first damage costs, in units of Gc/ε.
RESISTANCE = 3 / 8


class Laws(Protocol):
    """A material's energies: intact, with a crack of normal n, and bearing no tension at all."""

    small_strain: bool

    def W(self, F: Expr) -> Expr: ...
    def Wd(self, F: Expr, n: Expr) -> CrackEnergy: ...
    def W0(self, F: Expr) -> CrackEnergy: ...


@dataclass(frozen=True)
class CrackField:
    """The crack vector d = s n, with N = n ⊗ n, and what earlier steps have left.

    s_low: the bound on s from irreversibility.
    profile: s₀, the damage that the cracks alone would cause.
    is_cut, is_torn: conditions that hold where a crack passes, and where a second one crosses it.
    grad, square: ∇f and f², as the discretisation evaluates them.
    steepness: m = −g′(0), if the material has a strength.
    crush: the share of W₀ that damage takes where it began under pressure.
    """

    s: Expr
    n: Expr
    N: Expr
    s_low: Expr
    profile: Expr
    is_cut: Expr
    is_torn: Expr
    grad: Callable[[Expr], Expr] = ufl.grad
    square: Callable[[Expr], Expr] = lambda f: f**2
    steepness: Expr | None = None
    crush: Expr = 0


@dataclass(frozen=True)
class Broken:
    """energy: what the broken share stores.
    Wd: the least that the material would store were it fully broken.
    open: 1 where its cracks are open.
    share: 1 − g, less the stiffness that is given back.
    cracked: the part of that which has faces.
    faces: the energy whose stress acts on them, without friction.
    spared: W₀.
    tension: the energy of the tension along a crack, which a second crack would release.
    across: the energy that the crack itself would release by running on.
    volume: that of its cracks, on which a pressure in them works.
    """

    energy: Expr
    Wd: Expr
    open: Expr
    volume: Expr
    share: Expr
    cracked: Expr
    faces: Expr
    spared: Expr = 0
    tension: Expr = 0
    across: Expr = 0


def degradation(s: Expr, d: CrackField) -> Expr:
    """g = (1 − s)², or with a strength that of Lorentz, whose cohesive law ignores ε."""
    if d.steepness is None:
        return d.square(1 - s)
    return (1 - s) ** 2 / ((1 - s) ** 2 + d.steepness * s * (1 + s))


def elastic_density(W: Expr, g: Expr, eta: Expr, broken: Broken) -> Expr:
    """(g + η) W, and what the broken share stores."""
    return (g + eta) * W + broken.energy


def crack_density(d: CrackField, length: Expr, fracture: Fracture) -> Expr:
    """|d|²/(2ε) + ε/2 |∇d|², with |∇d|² = |∇s|² + s² |∇N|²/2, which ignores the sign of n.

    The term in N counts only where the energy chooses n. With a strength the first term is linear
    in s, so that damage has a threshold.
    """
    s_squared, grad_s = d.square(d.s), d.grad(d.s)
    grad_d_squared = ufl.inner(grad_s, grad_s)
    if fracture.cohesive:
        return RESISTANCE * (d.s / length + length * grad_d_squared)
    if fracture.by_energy:
        grad_N = d.grad(d.N)
        grad_d_squared += s_squared * ufl.inner(grad_N, grad_N) / 2
    return s_squared / (2 * length) + length / 2 * grad_d_squared


def energy_rule(
    F: Expr, d: CrackField, g: Expr, laws: Laws, oriented: bool, friction: Expr
) -> Broken:
    """The paper's (1 − g) Wd(F, n). The energies that it is compared with are not `oriented`."""
    crack, small = laws.Wd(F, d.n), laws.small_strain
    volume = gap(F, d.n, small) if oriented else dilation(F, small)
    Wd = crack.Wd + friction
    return Broken((1 - g) * Wd, Wd, crack.open, (1 - g) * volume, 1 - g, 1 - g, crack.Wd)


def stress_rule(F: Expr, d: CrackField, g: Expr, W: Expr, laws: Laws, friction: Expr) -> Broken:
    """(1 − g) Wd(F, n) in a crack, and w W + (1 − g − w) W₀(F) around it.

    w = (1 − g₀)(1 − s)/(1 − s₀) is the stiffness that the profile s₀ takes without cause, as
    cracks open in their own cells.
    """
    crack, small = laws.Wd(F, d.n), laws.small_strain
    sliding = ufl.conditional(d.is_cut, 1, 0) * ufl.outer(slip(F, d.n, small), d.n)
    loose = laws.W0(F - sliding)

    is_broken = ufl.lt(1 - d.s_low, _NOTHING_LEFT)
    in_crack = ufl.And(ufl.Or(d.is_cut, is_broken), ufl.Not(d.is_torn))
    g0 = degradation(d.profile, d)
    given_back = (1 - g0) * (1 - d.s) / ufl.max_value(1 - d.profile, _NOTHING_LEFT)
    w = ufl.conditional(d.is_cut, 0, given_back)
    cracked = ufl.conditional(ufl.Or(d.is_cut, is_broken), 1 - g, 0)
    around = w * W + (1 - g - w) * (1 - d.crush) * loose.Wd
    return Broken(
        energy=ufl.conditional(in_crack, (1 - g) * crack.Wd, around) + cracked * friction,
        Wd=ufl.conditional(in_crack, ufl.min_value(crack.Wd, loose.Wd), loose.Wd),
        open=ufl.conditional(in_crack, crack.open, loose.open),
        volume=ufl.conditional(
            in_crack, (1 - g) * gap(F, d.n, small), (1 - g - w) * dilation(F, small)
        ),
        share=ufl.conditional(in_crack, 1 - g, 1 - g - w),
        cracked=cracked,
        faces=ufl.conditional(d.is_torn, loose.Wd, crack.Wd),
        spared=loose.Wd,
        tension=crack.Wd - loose.Wd,
        across=W - crack.Wd - friction,
    )
