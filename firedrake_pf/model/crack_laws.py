"""The crack laws. Each gives g, the crack's density, and what broken material stores.

The crack vector is d = s n. `law_of` is the only place that asks which law a problem has.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import comb
from typing import Protocol

import ufl

from firedrake_pf.materials import CrackEnergy, Expr
from firedrake_pf.problem.fracture import Fracture

from .kinematics import Kinematics

# A cell whose mean damage is this near to 1 has only broken nodes.
_NOTHING_LEFT = 1e-9
# The root of (1 − s)² is rounded off over this range, so that g is smooth at s = 1.
_ROUNDING = 2e-3


class Solid(Protocol):
    """A deformed material. W is its energy when intact."""

    kinematics: Kinematics
    F: Expr
    W: Expr

    def with_crack(self, n: Expr) -> CrackEnergy:
        """Wd(F, n): its energy with a crack of normal n."""

    def without_tension(self, F: Expr) -> CrackEnergy:
        """W₀(F): its energy if it opens in every direction in which it is pulled."""


@dataclass(frozen=True)
class CrackField:
    """The crack vector d = s n, with N = n ⊗ n, and what earlier steps have left.

    s_low: the bound on s from irreversibility.
    profile: sₚ, the damage that the cracks alone would cause.
    is_cut, is_torn: conditions that hold where a crack passes, and where a second one crosses it.
    grad, square: ∇f and f², as the discretisation evaluates them.
    square_at_corners: the mean of f² over a cell's corners.
    kept: the fields that the law `keeps`.
    softening: each cell's coefficients of `compliance`, if the law has them.
    uniaxial_slope: for such a law, each cell's M in uniaxial tension.
    debonded: how far earlier steps have freed an interface to slide, from 0 to 1.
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
    square_at_corners: Callable[[Expr], Expr] = lambda f: f**2
    kept: Mapping[str, Expr] = field(default_factory=dict)
    softening: Sequence[Expr] = ()
    uniaxial_slope: Expr = None
    debonded: Expr = 0


@dataclass(frozen=True)
class Broken:
    """The broken share of a solid, per unit volume.

    energy: what it stores.
    share: 1 − g, less the stiffness that a crack's flanks get back.
    cracked: the part of that share which has faces.
    faces: the energy whose stress acts on those faces.
    open: 1 where its cracks are open.
    volume: that of its cracks, on which a pressure in them works.
    with_crack, without_tension: Wd and W₀.
    least: the least that the solid would store were it fully broken.
    lateral: its stress out of the plane of a 2D body, from that of the intact solid.
    """

    energy: Expr
    share: Expr
    cracked: Expr
    faces: Expr
    open: Expr
    volume: Expr
    with_crack: Expr
    without_tension: Expr
    least: Expr
    lateral: Callable[[Expr], Expr]


class CrackLaw:
    """A phase field whose energy ignores the normal, as those that the paper compares with do.

    Its attributes switch the solvers' rules on and off. docs/model.md describes each rule.
    """

    # In units of 1/ε: the crack's density in broken cells, and its slope in s in intact ones.
    layer, resistance = 1 / 2, 0.0
    # The mesh correction also takes `chords` times the square of a broken layer's width over ε.
    # That width is at least `jagged` times the cells'.
    chords, jagged = 0.0, 1.0
    # A flank that falls from s to zero costs Gc/2 times s to this power.
    flank_power = 2.0
    # Whether the energy is quadratic in s.
    is_quadratic = True
    # The names of the fields that it stores in each cell.
    keeps: tuple[str, ...] = ()
    # Whether n is an unknown of the energy, or is taken from the opening of new cuts.
    solves_normal = follows_opening = False
    # Whether only cut and wholly broken cells can slide. They are then cut sooner, and can tear.
    slides_in_cuts_only = False
    # Whether a crack's flanks get back the stiffness that its profile takes.
    has_profile = False
    # Whether damage below the threshold may heal: in cut cells, and anywhere.
    cuts_heal = damage_heals = True
    # The other laws keep the refinement, and in 3D the extrapolation, of their first release.
    grades_mesh = newton_in_3d = False
    # No node is broken below this s, whatever the threshold.
    least_broken = 0.0

    def degradation(self, s: Expr, d: CrackField) -> Expr:
        """g = (1 − s)²."""
        return d.square(1 - s)

    def initial_slope(self, d: CrackField) -> Expr:
        """−g′(0)."""
        return 2

    def density(self, d: CrackField, length: Expr) -> Expr:
        """s²/(2ε) + (ε/2) |∇d|²."""
        return d.square(d.s) / (2 * length) + length / 2 * self._gradient_squared(d)

    def broken(self, solid: Solid, d: CrackField, g: Expr) -> Broken:
        """It stores (1 − g) Wd."""
        crack, share = solid.with_crack(d.n), 1 - g
        volume, Wd = share * self._opening(solid, d), crack.Wd
        parts = share * Wd, share, share, Wd, crack.open, volume, Wd, 0
        return Broken(*parts, least=Wd, lateral=lambda intact: share * crack.lateral())

    def _gradient_squared(self, d: CrackField) -> Expr:
        grad_s = d.grad(d.s)
        return ufl.inner(grad_s, grad_s)

    def _opening(self, solid: Solid, d: CrackField) -> Expr:
        return solid.kinematics.dilation(solid.F)


class EnergyRule(CrackLaw):
    """The paper's law: broken material stores Wd(F, n), and the energy chooses n."""

    solves_normal = True

    def _gradient_squared(self, d: CrackField) -> Expr:
        """|∇d|² = |∇s|² + s² |∇N|²/2, which ignores the sign of n."""
        grad_N = d.grad(d.N)
        return super()._gradient_squared(d) + d.square(d.s) * ufl.inner(grad_N, grad_N) / 2

    def _opening(self, solid: Solid, d: CrackField) -> Expr:
        return solid.kinematics.gap(solid.F, d.n)


class StressRule(CrackLaw):
    """The default law: material can slide only on a crack that exists."""

    follows_opening = slides_in_cuts_only = has_profile = grades_mesh = newton_in_3d = True
    cuts_heal = False

    def broken(self, solid: Solid, d: CrackField, g: Expr) -> Broken:
        """It stores (1 − g) Wd(F, n) in a crack, and w W + (1 − g − w) W₀(F) around it.

        w = (1 − gₚ)(1 − s)/(1 − sₚ) gives back the stiffness that the profile sₚ takes, as a
        crack opens in its own cells and not in its flanks.
        """
        F, kinematics, crack = solid.F, solid.kinematics, solid.with_crack(d.n)
        sliding = ufl.conditional(d.is_cut, 1, d.debonded) * ufl.outer(kinematics.slip(F, d.n), d.n)
        loose = solid.without_tension(F - sliding)

        has_faces = ufl.Or(d.is_cut, ufl.lt(1 - d.s_low, _NOTHING_LEFT))
        in_crack = ufl.And(has_faces, ufl.Not(d.is_torn))
        g0 = self.degradation(d.profile, d)
        given_back = (1 - g0) * (1 - d.s) / ufl.max_value(1 - d.profile, _NOTHING_LEFT)
        w = ufl.conditional(d.is_cut, 0, given_back)

        def mixed(intact: Expr, with_crack: Expr, without_tension: Expr) -> Expr:
            around = w * intact + (1 - g - w) * self._kept_of_pressure(d) * without_tension
            return ufl.conditional(in_crack, (1 - g) * with_crack, around)

        return Broken(
            energy=mixed(solid.W, crack.Wd, loose.Wd),
            lateral=lambda intact: mixed(intact, crack.lateral(), loose.lateral()),
            share=ufl.conditional(in_crack, 1 - g, 1 - g - w),
            cracked=ufl.conditional(has_faces, 1 - g, 0),
            faces=ufl.conditional(d.is_torn, loose.Wd, crack.Wd),
            open=ufl.conditional(in_crack, crack.open, loose.open),
            volume=ufl.conditional(
                in_crack, (1 - g) * kinematics.gap(F, d.n), (1 - g - w) * kinematics.dilation(F)
            ),
            with_crack=crack.Wd,
            without_tension=loose.Wd,
            least=ufl.conditional(in_crack, ufl.min_value(crack.Wd, loose.Wd), loose.Wd),
        )

    def _kept_of_pressure(self, d: CrackField) -> Expr:
        """The share of W₀ that damaged material keeps."""
        return 1


class CohesiveLaw(StressRule):
    """The stress rule with a strength, and Lorentz's softening, which does not depend on ε.

    Each cell keeps its M = −g′(0), and the share of W₀ that it loses if it fails in compression.
    """

    layer = resistance = 3 / 8
    flank_power = 3 / 2
    is_quadratic = damage_heals = False
    # Checkpoints hold those two fields under these names.
    keeps = ("steepness", "crush")

    def degradation(self, s: Expr, d: CrackField) -> Expr:
        """g = (1 − s)² / ((1 − s)² + M s (1 + s))."""
        return (1 - s) ** 2 / ((1 - s) ** 2 + self.initial_slope(d) * s * (1 + s))

    def initial_slope(self, d: CrackField) -> Expr:
        return d.kept["steepness"]

    def density(self, d: CrackField, length: Expr) -> Expr:
        """3/8 (s/ε + ε |∇s|²). It is linear in s, so that damage has a threshold."""
        return self.resistance * (d.s / length + length * self._gradient_squared(d))

    def _kept_of_pressure(self, d: CrackField) -> Expr:
        return 1 - d.kept["crush"]


class GivenSoftening(CohesiveLaw):
    """The same, with the g that makes a crack follow a given law of traction and opening.

    The end of such a law shows each percent of Gc that the mesh adds, so it corrects for more.
    """

    # Linear cells make the two parabolic flanks cost b²/32 more.
    chords = 1 / 32
    # On a lattice of triangles, the cheapest straight crack needs 0.95 and the average one 1.2.
    # This calibration between them makes the cracks of bars cost Gc, on average over meshes.
    jagged = 1.05
    # Breaking a node sooner would cut off the law's tail. Here under 1% of Gc is left.
    least_broken = 0.995

    def degradation(self, s: Expr, d: CrackField) -> Expr:
        """g = 1/(1 + y), where y + (k − 1) y/(1 + y) = k M φ. For k = 1, y is M φ.

        Tension along a crack drives its damage at first, so that M is k times less than in uniaxial
        tension. That drive fades as g², and with M alone the crack would then be √k too strong.
        """
        above, below = compliance(s, d.square_at_corners(1 - s), d.softening)
        slope = ufl.max_value(d.uniaxial_slope, self.initial_slope(d))
        excess = slope * (above - below / self.initial_slope(d))
        return 2 * below / (2 * below + excess + ufl.sqrt(excess**2 + 4 * slope * above * below))


def compliance(s: Expr, square: Expr, coefficients: Sequence[Expr]) -> tuple[Expr, Expr]:
    """The numerator and denominator of φ = s P(s) / (r² + δ s r).

    square: r², the mean of (1 − s)² over a cell's corners. With the mean of 1 − s for r, the outer
        nodes of a jagged crack would break long after the inner ones, and bridge it until then.
    coefficients: δ, and those of the polynomial P in Bernstein's form, after P(0) = 1.
    """
    delta, *others = coefficients
    degree = len(others)
    P = (1 - s) ** degree
    for power, weight in enumerate(others, start=1):
        P = P + comb(degree, power) * weight * s**power * (1 - s) ** (degree - power)
    return s * P, square + delta * s * square / ((square + _ROUNDING**2) ** 0.5 + _ROUNDING)


def law_of(fracture: Fracture) -> CrackLaw:
    if fracture.softening:
        return GivenSoftening()
    if fracture.by_stress:
        return CohesiveLaw() if fracture.cohesive else StressRule()
    return EnergyRule() if fracture.by_energy else CrackLaw()
