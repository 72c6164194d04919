"""From a problem to its body before the first load, with all the checks that this allows."""

from contextlib import AbstractContextManager, nullcontext
from itertools import chain
from typing import Any

from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError, within
from firedrake_pf.core.parallel import warn
from firedrake_pf.fields.cells import Cells
from firedrake_pf.fields.layer import Placed
from firedrake_pf.meshing.base.conversion import as_simplices
from firedrake_pf.meshing.base.named_cracks import resolved_crack
from firedrake_pf.meshing.base.named_interfaces import patches_of
from firedrake_pf.problem.description import Problem
from firedrake_pf.problem.patches import Patch, Patches
from firedrake_pf.problem.platens import by_label
from firedrake_pf.problem.schedule import Schedule
from firedrake_pf.problem.settings import Settings
from firedrake_pf.supports.connectivity import require_held_pieces

from .body import Body
from .first_touch import first_points, require_outside
from .launch import check_launch
from .refiner import Refiner
from .seeding import seed_cracks
from .steering import control_column
from .thin_regions import thin_weak_regions

_LOCKS = (
    "a material is nearly incompressible, and will lock: it will be too stiff and too tough. The "
    "cure needs the default crack model, no frozen initial_d, and an energy whose stiff part "
    "depends on det F alone."
)


def initial_body(
    problem: Problem, settings: Settings, refiner: Refiner, schedule: Schedule
) -> Body:
    mesh, fracture = as_simplices(problem.mesh), problem.fracture
    dim = mesh.geometric_dimension
    cracks = [resolved_crack(mesh, crack) for crack in problem.cracks]
    if any(crack.dim != dim for crack in cracks):
        raise InputError(f"crack points need {dim} coordinates each on this mesh.")
    mesh = refiner.with_places(mesh, _touching(problem, mesh, schedule))
    mesh = refiner.around_cracks(mesh, cracks, list(chain(*_interface_patches(problem, mesh))))
    mesh = refiner.around_ridges(mesh, problem.initial_d, fracture.threshold)
    # Refinement has rounded the regions, so their interfaces are found again.
    interfaces = list(
        map(Placed, problem.interfaces, map(Patches, _interface_patches(problem, mesh)))
    )

    # The first stage comes last, and is kept. The others are only checked.
    for stage in reversed(range(len(schedule.stages))):
        with _naming(schedule, stage):
            body = Body(problem, settings, mesh, schedule.previewed(stage), interfaces)
            _check(body)
    seed_cracks(body.state, cracks, problem.initial_d, fracture)
    refiner.warn_of_resolution(body.state, body.energy.domain.layer)
    cautions = [caution for _, place in body.supports.places for caution in place.cautions]
    if any(
        part.region.material.excess_modulus(body.energy.domain.dim) and not part.bulk
        for part in body.energy.domain.parts
    ):
        cautions.append(_LOCKS)
    if not fracture.frozen:
        cautions += thin_weak_regions(body.energy.domain, fracture.length)
    for caution in cautions + body.instruments.cautions:
        warn(mesh.comm, caution)
    return body


def _interface_patches(problem: Problem, mesh: Any) -> list[list[Patch]]:
    found = []
    for number, interface in enumerate(problem.interfaces, 1):
        with within(f"interface {number}"):
            found.append(patches_of(mesh, interface))
    return found


def _touching(problem: Problem, mesh: Any, schedule: Schedule) -> list[NDArray]:
    """Where the platens will first touch. Those of the first stage must lie outside the body."""
    points, tools = [], by_label(problem.platens)
    cells = Cells(mesh) if tools else None
    for label, tables in tools.items():
        assert cells is not None
        first = min(tables, key=lambda table: schedule.span(table, f"platen {label!r}").start)
        face = first.face(label, cells.dim)
        if not schedule.span(first, label).start:
            require_outside(label, face, cells)
        points += first_points(face, cells)
    return points


def _check(body: Body) -> None:
    loading, supports = body.schedule.loading, body.supports
    # A platen may hold any piece, and so does its inertia.
    held = supports.constraints.where | bool(supports.tools or loading.dynamic)
    require_held_pieces(body.state.cells, held)
    if loading.dynamic:
        check_launch(body)
    if loading.control:
        control_column(loading.control, body)
    else:
        for load in loading.path:  # Formulas may fail at one load and not at another.
            supports.apply(load, 1.0)


def _naming(schedule: Schedule, stage: int) -> AbstractContextManager[None]:
    return within(f"stage {schedule.names[stage]!r}") if schedule.names[1:] else nullcontext()
