"""The ways in which a case is repeated. None should change its answers."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from firedrake import COMM_WORLD

from firedrake_pf.case import building, meshes
from firedrake_pf.case.building import CaseSimulation
from firedrake_pf.case.overrides import Overrides
from firedrake_pf.case.tables import Table, checked
from firedrake_pf.meshing.base.simplices import check_cell_count
from firedrake_pf.meshing.refine.refinement import own_part, rebuilt
from firedrake_pf.problem.loading import Loading
from firedrake_pf.problem.settings import Settings, default_crack_size
from firedrake_pf.stepping.stepper import shorter_steps

_OTHER_SEEDS = 3


class Variation(NamedTuple):
    """name: the name of its row and its folder. cause: what it tests, in words for the summary.

    `seed` is added to the case's seed. `size`, `crack_size` and `length` multiply its values.
    """

    name: str
    cause: str
    seed: int = 0
    size: float = 1.0
    crack_size: float = 1.0
    length: float = 1.0
    tight: bool = False


def variations(cohesive: bool) -> list[Variation]:
    """The case as it is given comes first. Without a strength, ε is a property of the material."""
    return [
        Variation("given", ""),
        *(Variation(f"seed_{i}", "the mesh's seed", seed=i) for i in range(1, _OTHER_SEEDS + 1)),
        Variation("half_size", "the cells away from cracks", size=0.5),
        Variation("tight", "the steps and the tolerance", tight=True),
        Variation("half_crack_size", "the cells at cracks", crack_size=0.5),
        *[Variation("half_length", "the length", crack_size=0.5, length=0.5)] * cohesive,
    ]


def varied(
    text: str,
    path: Path,
    variation: Variation,
    given: Overrides | None = None,
    comm: Any = COMM_WORLD,
) -> CaseSimulation:
    """Build the simulation for one variation of a case that is known to be valid. Collective."""
    with building.opened(text, path, given) as (case, values):
        fracture = checked(case["fracture"], building.KEYS["fracture"])
        solver = checked(case.get("solver", {}), building.KEYS["solver"])
        mesh = meshes.with_defaults(case["mesh"], fracture["length"])
        mesh.setdefault("crack_size", default_crack_size(fracture["length"]))
        mesh.setdefault("seed", 0)
        fracture["length"] *= variation.length
        for table in (mesh, solver):
            _vary(table, variation)
        tables = {"mesh": mesh, "fracture": fracture, "solver": solver}
        problem, loading, settings = building.described(case | tables, path.parent, comm)
        if "size" not in mesh and variation.size != 1:
            problem = replace(problem, mesh=_halved(problem.mesh, settings.max_cells))
        if variation.tight:
            loading, settings = tightened(loading, settings, problem.conducts)
        simulation = CaseSimulation(problem, loading, settings)
    simulation.parameters = values
    return simulation


def tightened(loading: Any, settings: Settings, timed: bool = False) -> tuple[Any, Settings]:
    """Steps a quarter as long, and a tenth of the tolerance."""
    tolerance, most = settings.tolerance / 10, 4 * settings.max_alternations
    if isinstance(loading, Loading):
        loading = shorter_steps(loading, 4, timed)
    else:
        loading = [shorter_steps(stage, 4, timed) for stage in loading]
    return loading, replace(settings, tolerance=tolerance, max_alternations=most)


def _vary(table: Table, variation: Variation) -> None:
    for key in table.keys() & {"size", "crack_size"}:
        table[key] *= getattr(variation, key)
    if "seed" in table:
        table["seed"] += variation.seed
    if "zone" in table:
        zones = (checked(zone, meshes.ZONE_KEYS) for zone in table["zone"])
        table["zone"] = [zone | {"size": zone["size"] * variation.size} for zone in zones]


def _halved(mesh: Any, max_cells: int) -> Any:
    """A mesh from a file has no size to set. Each round halves the volume of all its cells."""
    for _ in range(mesh.geometric_dimension):
        part = own_part(mesh)
        part.refine(np.arange(len(part.cells)))
        check_cell_count(mesh.comm.allreduce(len(part.cells)), max_cells, "use a coarser mesh")
        mesh = rebuilt(mesh, part)[0]
    return mesh
