"""All that the boundaries prescribe on one mesh: displacements, forces and protected zones."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.fields.cells import Cells
from firedrake_pf.fields.state import State
from firedrake_pf.model.kinematics import Kinematics
from firedrake_pf.problem.boundaries import Boundary
from firedrake_pf.problem.prescribed import Prescribed

from .constraints import Constraints
from .forces import Forces
from .loads import Loads
from .places import Place, locate_all


class Supports:
    """places: each boundary, and where it lies.
    clamps: the places with an area that hold all components of the displacement.
    crack_pressure: in UFL, or None.
    intact: the owned nodes where no damage may grow; `protected` are the cells around them.
    """

    def __init__(
        self,
        state: State,
        boundaries: Sequence[Boundary],
        body_force: Prescribed,
        crack_pressure: Prescribed,
        kinematics: Kinematics,
    ) -> None:
        self.loads = Loads(state.mesh)
        self.places = locate_all(boundaries, state.cells)
        self.forces = Forces(state, self.places, body_force, self.loads, kinematics)
        self.constraints = Constraints(state, self.places, self.loads, kinematics.small_strain)
        self.crack_pressure = self.loads.total("", crack_pressure) if crack_pressure else None
        self.clamps = [
            place
            for boundary, place in self.places
            if place.ds is not None
            and (boundary.rigid or len(boundary.held_axes(state.dim)) == state.dim)
        ]
        self.intact = np.zeros(len(state.cells.owned_points), dtype=bool)
        for boundary, place in self.places:
            if boundary.no_damage is not None:
                self.intact |= _within(boundary.no_damage, place, state.cells)
        self.protected = state.cells.touching(self.intact)

    def apply(self, load: float, constant: float) -> NDArray:
        """Set the forces, and return the held values. `constant` scales what ignores the load."""
        self.loads.load.assign(load)
        self.loads.share.assign(constant)
        self.forces.require_finite(load)
        return self.constraints.values(load, constant)


def _within(distance: float, place: Place, cells: Cells) -> NDArray:
    grip = tree_of(np.concatenate(cells.comm.allgather(cells.owned_points[place.nodes])))
    return place.nodes | (grip.query(cells.owned_points)[0] <= distance * (1 + 1e-9))
