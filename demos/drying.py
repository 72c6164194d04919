"""A film that dries on a soft substrate, and breaks into a network of cracks."""

from dataclasses import dataclass
from typing import Any

import firedrake_pf as pf

SIDE, THICKNESS, LENGTH = 48.0, 0.7, 1.0
E, NU, GC, STRENGTH = 1000.0, 0.3, 4e-3, 1.0
# The distance from a crack over which the substrate restores the film's stress.
SHEAR_LAG = 7.0
FLAWS = [[(7, 15), (12, 16)], [(30, 27), (31, 31.5)], [(34, 8), (36, 10.5)], [(12, 36), (13.5, 34)]]


@dataclass
class Substrate(pf.Term):
    """A soft layer under the film, which resists sliding."""

    stiffness: float

    def energy(self, fields: Any) -> Any:
        return self.stiffness / 2 * (fields.u[0] ** 2 + fields.u[1] ** 2) * fields.ds("back")


def film(seed: int = 0) -> pf.Problem:
    """The load is its loss of moisture, and shrinks it by that strain."""
    held = [
        pf.Boundary(sides, displacement={axis: 0})
        for sides, axis in ((["left", "right"], "x"), (["bottom", "top"], "y"), ("back", "z"))
    ]
    return pf.Problem(
        pf.box([0, 0, 0], [SIDE, SIDE, THICKNESS], size=0.8, seed=seed),
        pf.LinearElastic(E=E, nu=NU, expansion=1),
        pf.Fracture(GC, LENGTH, tensile_strength=STRENGTH),
        boundaries=held,
        cracks=[pf.Crack([(*a, -1), (*b, -1), (*b, 2), (*a, 2)]) for a, b in FLAWS],
        temperature=pf.Temperature(value=lambda x, load: -load),
        terms=[Substrate(E / (1 - NU**2) * THICKNESS / SHEAR_LAG**2)],
    )
