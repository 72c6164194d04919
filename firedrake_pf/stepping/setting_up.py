"""From a problem to its body before the first load, with all the checks that this allows."""

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import warn
from firedrake_pf.meshing.base.conversion import as_simplices
from firedrake_pf.meshing.base.named_cracks import resolved_crack
from firedrake_pf.problem.description import Problem
from firedrake_pf.problem.settings import Settings
from firedrake_pf.supports.connectivity import require_held_pieces

from .body import Body
from .refiner import Refiner
from .seeding import seed_cracks
from .thin_regions import thin_weak_regions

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
    mesh = refiner.around_cracks(refiner.with_places(mesh), cracks)
    mesh = refiner.around_ridges(mesh, problem.initial_d, fracture.threshold)

    body = Body(problem, settings, mesh)
    require_held_pieces(body.state.cells, body.supports.constraints.where)
    seed_cracks(body.state, cracks, problem.initial_d, fracture)
    refiner.warn_of_resolution(body.state)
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
