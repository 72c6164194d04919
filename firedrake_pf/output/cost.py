"""What a run will need once a crack has crossed its body."""

from typing import NamedTuple

import numpy as np

from firedrake_pf.core.parallel import global_max, global_sum
from firedrake_pf.fields.cells import Cells
from firedrake_pf.meshing.base.named_cracks import resolved_crack
from firedrake_pf.meshing.base.simplices import UNIT_VOLUME
from firedrake_pf.problem.settings import default_crack_size
from firedrake_pf.simulation import Simulation

# In ε, by dimension: a band of the finest cells this wide has as many as refinement gives a crack.
_BAND = {2: 15.0, 3: 6.0}
# In bytes: what each rank needs before it has a mesh, and what a cell adds, by dimension.
_FOR_RANK, _FOR_CELL = 4e8, {2: 6e3, 3: 4e3}


class Cost(NamedTuple):
    cells: int
    gigabytes: float


def cost_of(simulation: Simulation) -> Cost:
    """For one flat crack, along the first given one or else across the body. Collective."""
    problem, settings, cells = simulation.problem, simulation.settings, Cells(simulation.mesh)
    count, length = float(cells.count), problem.fracture.length
    if settings.refine and not problem.fracture.frozen:
        normal = np.eye(cells.dim)[np.ptp(cells.bounds(), axis=0).argmax()]
        if problem.cracks:
            normal = resolved_crack(simulation.mesh, problem.cracks[0]).patches[0].normal
        heights = cells.owned_points @ normal
        extent = sum(global_max(cells.comm, sign * heights, -np.inf) for sign in (1, -1))
        size = settings.crack_size or default_crack_size(length)
        coarse = global_sum(cells.comm, cells.volumes[cells.sizes > 1.5 * size])
        share = min(_BAND[cells.dim] * length / extent, 1)
        count += share * coarse / (UNIT_VOLUME[cells.dim] * size**cells.dim)
    return Cost(round(count), (_FOR_RANK * cells.comm.size + _FOR_CELL[cells.dim] * count) / 1e9)
