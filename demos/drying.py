"""A film that dries on a soft substrate, and breaks into a network of cracks."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gallery
from gallery import Found, panels, picture_of

import firedrake_pf as pf

SIDE, THICKNESS, LENGTH, SIZE = 64.0, 0.9, 1.0, 1.0
E, NU, GC, STRENGTH = 1000.0, 0.3, 4e-3, 1.0
# The distance from a crack over which the substrate restores the film's stress.
SHEAR_LAG = 13.0
FLAWS = [[(14, 24), (24, 26)], [(40, 42), (41, 49)], [(44, 10), (46, 14)], [(14, 48), (17, 47)]]
SHRINKAGES = [5.5e-4, 8e-4, 1.05e-3]


@dataclass
class Substrate(pf.Term):
    """A soft layer under the film, which resists sliding."""

    stiffness: float

    def energy(self, fields: Any) -> Any:
        return self.stiffness / 2 * (fields.u[0] ** 2 + fields.u[1] ** 2) * fields.ds("back")


def film() -> pf.Simulation:
    """It sticks to the walls of its dish. The load is the strain by which it would shrink."""
    held = [
        pf.Boundary(["left", "right", "bottom", "top"], displacement=dict.fromkeys("xyz", 0)),
        pf.Boundary("back", displacement={"z": 0}),
    ]
    problem = pf.Problem(
        pf.box([0, 0, 0], [SIDE, SIDE, THICKNESS], size=SIZE),
        pf.LinearElastic(E=E, nu=NU, expansion=1),
        pf.Fracture(GC, LENGTH, tensile_strength=STRENGTH),
        boundaries=held,
        cracks=[pf.Crack([(*a, -1), (*b, -1), (*b, 2), (*a, 2)]) for a, b in FLAWS],
        temperature=pf.Temperature(value=lambda x, load: -load),
        terms=[Substrate(E / (1 - NU**2) * THICKNESS / SHEAR_LAG**2)],
    )
    loading = pf.Loading([0, *SHRINKAGES], min_step=1.5e-5)
    return pf.Simulation(problem, loading, pf.Settings(crack_size=SIZE))


def drying(out: Path) -> Found:
    """It is drawn from above. The figure is the length of its cracks."""
    simulation, (figure, axes) = film(), panels(len(SHRINKAGES))
    steps = pf.record(simulation, out, overwrite=True, fields_every=10)
    for ax, step in zip(axes, (step for step in steps if step.load in SHRINKAGES), strict=True):
        picture = picture_of(simulation)
        top = picture.points[:, 2] > 0.99 * THICKNESS
        damage = picture.fields["damage"][top]
        ax.tripcolor(*picture.points[top, :2].T, damage, shading="gouraud", cmap="YlOrRd")
        ax.set(title=f"shrinkage {step.load:.3%}", aspect=1)
        ax.set_axis_off()
    return {"length": step.crack_length / THICKNESS}, figure


STUDIES: gallery.Studies = {"drying": drying}

if __name__ == "__main__":
    gallery.main(STUDIES, __doc__, "drying")
