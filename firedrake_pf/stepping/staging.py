"""From the end of one stage to the start of the next."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firedrake_pf.core.errors import InputError
from firedrake_pf.problem.schedule import Ending, Schedule

from .body import Body
from .first_touch import require_outside
from .records import Past


def enter_next_stage(body: Body, past: Past) -> Past:
    """Give the body the next stage's supports, in the equilibrium in which it is."""
    schedule, old, state = body.schedule, body.supports, body.state
    old.apply(past.load, 1.0, past.fade)
    old.forces.follow_surface()
    forces, values, platens = body.external_forces(), state.save(), body.energy.platens
    readings = body.support_forces(), body.displacements()
    vectors = ({label: x.tolist() for label, x in each.items()} for each in readings)
    ending = Ending(list(schedule.loading.path), schedule.loading.control, past.load, *vectors)

    body.move_to(state.mesh, schedule=replace(schedule, ended=(*schedule.ended, ending)))
    new, state = body.supports, body.state
    state.load(values)
    new.loads.origin(schedule.now + 1).dat.data_wo[:] = values["u"]
    if body.energy.inertia:
        body.energy.inertia.anchor.dat.data_wo[:] = values["u"]
    before = {platen.tool.label for platen in platens}
    for platen in body.energy.platens:
        platen.skin.rest.dat.data_wo[:] = values["u"]
        if platen.tool.label not in before:
            u = state.u.dat.data_ro_with_halos
            require_outside(platen.tool.label, platen.tool.face, state.cells, u)

    if new.released is not None:
        new.apply(0.0, 0.0, 1.0)
        new.forces.follow_surface()
        new.released.dat.data_wo[:] = forces - body.energy.applied.array()
    return replace(past, load=0.0, largest_load=0.0, gains=None, fade=1.0, opening=True)


def continued(schedule: Schedule, ended: Sequence[Ending]) -> Schedule:
    """The schedule of a resumed run, which must have the stages that the run has been through."""
    if len(ended) >= len(schedule.stages):
        raise InputError(
            f"the run has reached stage {len(ended) + 1}, but only {len(schedule.stages)} are "
            "given. Keep its stages, and add after them."
        )
    for number, (stage, ending) in enumerate(zip(schedule.stages, ended, strict=False), 1):
        same_control = str(stage.control).casefold() == str(ending.control).casefold()
        if not (np.array_equal(stage.path, ending.path) and same_control):
            raise InputError(
                f"stage {number} has ended, after the path {ending.path} in "
                f"{ending.control or 'the load'}. Keep that, and add a stage."
            )
    return replace(schedule, ended=tuple(ended))
