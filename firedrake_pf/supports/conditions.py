"""All that the boundaries prescribe on one mesh: displacements, forces and protected zones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.fields.cells import Cells
from firedrake_pf.fields.state import State
from firedrake_pf.model.kinematics import Kinematics
from firedrake_pf.problem.boundaries import Boundary
from firedrake_pf.problem.platens import Platen, by_label
from firedrake_pf.problem.prescribed import Prescribed

from .constraints import Constraints
from .forces import Forces
from .loads import Loads, StageLoads
from .places import Place, locate_all
from .timing import acting_among
from .tools import tools_of


class Supports:
    """places: each boundary of any stage, and where it lies. `acting` are those of the present one.
    tools: the platens that act.
    labels: those of all that has a reaction in any stage. `ending` are being let go.
    released: the nodal forces that fade in this stage, or None.
    clamps: the places with an area that hold all components of the displacement.
    crack_pressure: in UFL, or None.
    intact: the owned nodes where no damage may grow; `protected` are the cells around them.
    """

    def __init__(
        self,
        state: State,
        boundaries: Sequence[Boundary],
        platens: Sequence[Platen],
        loads: StageLoads,
        body_forces: Sequence[tuple[Prescribed, Loads]],
        crack_pressures: Sequence[tuple[Prescribed, Loads]],
        kinematics: Kinematics,
    ) -> None:
        self.loads, schedule = loads, loads.schedule
        self.places = locate_all(boundaries, state.cells)
        self.acting = acting = acting_among(self.places, schedule, state.cells)
        self.tools = tools_of(platens, loads, state.cells)
        holders: list[tuple[str, Any]] = [(place.label, each) for each, place in self.places]
        for label, tables in by_label(platens).items():
            if label.casefold() in (place.label.casefold() for _, place in self.places):
                raise InputError(f"a platen and a boundary are both called {label!r}: rename one.")
            holders += [(label, table) for table in tables]
        self.labels = [
            label
            for label, each in holders
            if isinstance(each, Platen) or each.symmetry or each.held_axes(state.dim)
        ]
        self.ending = {
            label for label, x in holders if schedule.span(x, label).stop == schedule.now
        }
        self.released = None
        if self.ending or any(each.freed for each in acting):
            name = f"released{schedule.now}"
            self.released = state.keep(name, (state.dim,), per_cell=False)
            state.forces.add(name)

        self.forces = Forces(state, acting, body_forces, self.released, loads, kinematics)
        self.constraints = Constraints(state, acting, loads, kinematics.small_strain)
        pressures = [own.total("", pressure) for pressure, own in crack_pressures]
        self.crack_pressure = sum(pressures[1:], pressures[0]) if pressures else None
        self.clamps = [
            each.place
            for each in acting
            if each.place.ds is not None
            and (each.boundary.rigid or self.constraints.holds_wholly(each.place))
        ]
        self.intact = np.zeros(len(state.cells.owned_points), dtype=bool)
        for each in acting:
            if each.boundary.no_damage is not None:
                self.intact |= _within(each.boundary.no_damage, each.place, state.cells)
        self.protected = state.cells.touching(self.intact)

    def apply(self, load: float, constant: float, fade: float | None = None) -> NDArray:
        """Set the forces, and return the held values. `constant` scales what ignores the load, and
        `fade` what the stage lets go. Left out, that stays."""
        self.loads.present.load.assign(load)
        self.loads.present.share.assign(constant)
        if fade is not None:
            self.loads.fade.assign(fade)
        self.forces.require_finite(load)
        return self.constraints.values()


def _within(distance: float, place: Place, cells: Cells) -> NDArray:
    grip = tree_of(np.concatenate(cells.comm.allgather(cells.owned_points[place.nodes])))
    return place.nodes | (grip.query(cells.owned_points)[0] <= distance * (1 + 1e-9))
