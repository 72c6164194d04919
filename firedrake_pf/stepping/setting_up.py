"""From a problem to its body before the first load, with all the checks that this allows."""

import numpy as np

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import warn
from firedrake_pf.discrete.connectivity import require_held_pieces
from firedrake_pf.meshing.base.conversion import as_simplices
from firedrake_pf.meshing.base.named_cracks import resolved_crack
from firedrake_pf.meshing.refine.insertion import with_nodes_at
from firedrake_pf.problem.description import Problem
from firedrake_pf.problem.settings import Settings

from .body import Body
from .refiner import Refiner
from .seeding import seed_cracks

_LOCKS = (
    "a material is nearly incompressible, and will lock: it will be too stiff and too tough. The "
    "cure needs the default crack model, no frozen initial_d, and an energy whose stiff part "
    "depends on det F alone."
)


def initial_body(problem: Problem, settings: Settings, refiner: Refiner) -> Body:
    mesh, fracture = as_simplices(problem.mesh), problem.fracture
    dim = mesh.geometric_dimension
    cracks = [resolved_crack(mesh, crack) for crack in problem.cracks]
    if any(crack.dim != dim for crack in cracks):
        raise InputError(f"crack points need {dim} coordinates each on this mesh.")
    # Places of the wrong shape are refused when they are located.
    points = [np.asarray(boundary.point) for boundary in problem.boundaries]
    points += [point for gauge in problem.gauges for point in gauge.places]
    lines = [np.asarray(boundary.line) for boundary in problem.boundaries]
    refiner.lines = [ln for ln in lines if ln.shape == (2, dim) and np.ptp(ln, axis=0).any()]
    mesh = refiner.without_rows(mesh, cracks)
    mesh = with_nodes_at(mesh, [point for point in points if point.shape == (dim,)], refiner.lines)
    mesh = refiner.around_cracks(mesh, cracks)
    mesh = refiner.around_ridges(mesh, problem.initial_d, fracture.threshold)

    body = Body(problem, settings, mesh)
    require_held_pieces(body.state.cells, body.supports.holds.where)
    seed_cracks(body.state, cracks, problem.initial_d, fracture)
    refiner.warn_of_resolution(body.state)
    cautions = [caution for _, place in body.supports.places for caution in place.cautions]
    if any(
        part.region.material.excess_modulus(dim) and not part.pressure
        for part in body.energy.densities
    ):
        cautions.append(_LOCKS)
    for caution in cautions + body.instruments.cautions:
        warn(mesh.comm, caution)
    return body
