"""Which material and fracture properties each cell has."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.sampling import CellFields
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.core.parallel import global_any
from firedrake_pf.materials import Material
from firedrake_pf.meshing import mesh_info
from firedrake_pf.problem.fracture import PROPERTIES, Field, Fracture

from .cells import Cells


@dataclass(frozen=True)
class Region:
    """properties: the values of the `Fracture`'s PROPERTIES that are set, by key."""

    ids: tuple[int, ...] | str
    material: Material
    properties: dict[str, Field]

    def field(self, key: str, cells: Cells) -> Any:
        """A Constant, or a value for each cell. Other regions' cells have zero."""
        value = self.properties[key]
        if not callable(value):
            return fd.Constant(value)
        field = in_cells(key, value, cells)
        own = CellFields(cells.mesh, self.ids)
        values = own.read(field)
        allowed, words = values > 0, "greater than zero"
        if key == "friction":
            allowed, words = values >= 0, "zero or greater"
        if global_any(cells.comm, ~(np.isfinite(values) & allowed)):
            raise InputError(f"{key} must be finite and {words} everywhere in the body.")
        field.zero()
        own.write(field, values)
        return field


def in_cells(key: str, given: Any, cells: Cells) -> Any:
    """A number, a Firedrake function or a function of the position, at the centroids."""
    try:
        is_formula = callable(given) and not isinstance(given, ufl.core.expr.Expr)
        value = ufl.as_ufl(given(ufl.SpatialCoordinate(cells.mesh)) if is_formula else given)
        if value.ufl_shape:
            raise ValueError("it is not one number at each point")
        field = fd.Function(cells.cell_space)
        if set(ufl.domain.extract_domains(value)) <= {cells.mesh}:
            return field.interpolate(value)
        carried_into(field, value, cells.centroids)
    except (ValueError, TypeError, ArithmeticError, IndexError) as error:
        raise InputError(f"{key} cannot be evaluated: {error!s:.200}. Correct it.") from None
    return field


def carried_into(field: Any, value: Any, points: NDArray) -> None:
    """Set a field, whose owned values lie at the points, from the mesh before refinement."""
    field.interpolate(value, allow_missing_dofs=True, default_missing_val=np.nan)
    # Refinement moves a curved boundary outwards, where the nearest value must serve.
    values = field.dat.data
    if global_any(field.comm, missing := np.isnan(values)):
        known = np.vstack(field.comm.allgather(np.column_stack([points, values])[~missing]))
        values[missing] = known[tree_of(known[:, :-1]).query(points[missing])[1], -1]


def regions_of(
    mesh: Any, material: Material | Mapping[str | int, Material], fracture: Fracture
) -> list[Region]:
    given = {key: value for key in PROPERTIES if (value := getattr(fracture, key)) is not None}
    if not any(isinstance(value, Mapping) for value in (material, *given.values())):
        regions = [Region("everywhere", material, given)]  # type: ignore[arg-type]
    else:
        materials = _by_id("material", material, mesh)
        tables = {key: _by_id(key, value, mesh) for key, value in given.items()}
        groups = defaultdict(list)
        for number, chosen in materials.items():
            own = (table[number] for table in tables.values())
            groups[id(chosen), *(id(x) if callable(x) else x for x in own)].append(number)
        regions = [
            Region(tuple(ids), materials[ids[0]], {k: table[ids[0]] for k, table in tables.items()})
            for ids in groups.values()
        ]
    if revolved := mesh_info(mesh).axisymmetric:
        regions = [replace(region, material=region.material.revolved()) for region in regions]
    for region in regions:
        region.material.check_dimension(3 if revolved else mesh.geometric_dimension)
    if len({region.material.small_strain for region in regions}) > 1:
        raise InputError("material mixes small and finite strain: use one theory in all regions.")
    return regions


def _by_id(key: str, values: Any, mesh: Any) -> dict[int, Any]:
    info = mesh_info(mesh)
    if info.has_untagged_cells:
        raise InputError(f"{key} by region needs a region tag on every cell of the mesh.")
    if not isinstance(values, Mapping):
        return dict.fromkeys(info.region_numbers, values)
    table: dict[int, Any] = {}
    for tag, value in values.items():
        for number in info.region_ids(tag):
            if (earlier := table.setdefault(number, value)) is not value and (
                callable(value) or earlier != value
            ):
                raise InputError(f"{key} is given twice for cells of region {tag!r}: remove one.")
    missing = [name for name, ids in info.regions.items() if not set(ids) <= set(table)]
    if missing:
        raise InputError(f"{key} is missing for the regions {', '.join(missing)}: add it.")
    return dict(sorted(table.items()))
