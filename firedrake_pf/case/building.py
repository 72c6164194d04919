"""Each table of a case file becomes the Python object of the same name."""

import os
from pathlib import Path
from typing import Any

from firedrake import COMM_WORLD

from firedrake_pf.core.errors import InputError, within
from firedrake_pf.core.parallel import on_root
from firedrake_pf.meshing import mesh_info
from firedrake_pf.problem.boundaries import BY_AXIS, Boundary
from firedrake_pf.problem.cracks import Crack
from firedrake_pf.problem.description import Problem
from firedrake_pf.problem.fracture import PROPERTIES, Fracture
from firedrake_pf.problem.gauges import Gauge
from firedrake_pf.problem.loading import Loading, Stage
from firedrake_pf.problem.platens import MOTIONS, Platen
from firedrake_pf.problem.settings import Settings
from firedrake_pf.simulation import Simulation

from . import formulas, materials, meshes, reading
from .tables import (
    AXIS,
    BY_REGION,
    COMPONENTS,
    NUMBER,
    OPTIONS,
    TABLE,
    TABLES,
    TAGS,
    TEXTS,
    VALUE,
    VECTOR,
    VECTORS,
    Table,
    checked,
    construct,
    each,
    keys_of,
)

_BODY_FORCES = ("body_force", "constant_body_force")
_PRESSURES = ("pressure", "constant_pressure")
_CRACK_PRESSURES = ("crack_pressure", "constant_crack_pressure")
# Both the mesher and the solver read these keys of [mesh].
_SHARED = ("crack_size", "max_cells", "seed")

CASE_KEYS = {
    "mesh": TABLE,
    "material": TABLES,
    "fracture": TABLE,
    "crack": TABLES,
    "boundary": TABLES,
    "platen": TABLES,
    "gauge": TABLES,
    "load": TABLE,
    "stage": TABLES,
    "solver": TABLE,
}
KEYS = {
    "fracture": keys_of(
        Fracture,
        initial_d=TEXTS,
        **dict.fromkeys(PROPERTIES, BY_REGION),
        **dict.fromkeys(_CRACK_PRESSURES, VALUE),
    ),
    "crack": {
        "points": VECTORS,
        "on": TAGS,
        "center": VECTOR,
        "normal": VECTOR,
        "radius": NUMBER,
        "width": NUMBER,
    },
    "boundary": keys_of(
        Boundary,
        on=TAGS,
        box=VECTORS,
        line=VECTORS,
        point=VECTOR,
        affine=VECTORS,
        **dict.fromkeys(BY_AXIS, COMPONENTS),
        **dict.fromkeys(_PRESSURES, VALUE),
    ),
    "platen": keys_of(
        Platen,
        **dict.fromkeys(("point", "normal", "center"), VECTOR),
        axis=AXIS,
        **dict.fromkeys(MOTIONS, COMPONENTS),
    ),
    "stage": keys_of(
        Stage,
        path=VECTOR,
        **dict.fromkeys(_BODY_FORCES, COMPONENTS),
        **dict.fromkeys(_CRACK_PRESSURES, VALUE),
    ),
    "gauge": keys_of(Gauge, points=VECTORS, point=VECTOR),
    "load": keys_of(Loading, path=VECTOR, **dict.fromkeys(_BODY_FORCES, COMPONENTS)),
    "solver": keys_of(Settings, petsc_options=OPTIONS),
}


def load_case(path: str | os.PathLike[str]) -> Simulation:
    """The simulation that a case file describes, checked and ready to step. Collective."""
    return build(read(path), path)


def read(path: str | os.PathLike[str]) -> str:
    with within(os.fspath(path)):
        return on_root(COMM_WORLD, lambda: reading.read_text(Path(path)))


def build(text: str, path: str | os.PathLike[str]) -> Simulation:
    with within(os.fspath(path)):
        return Simulation(*described(tables_in(text), Path(path).parent))


def tables_in(text: str) -> Table:
    case = checked(reading.parse(text), CASE_KEYS)
    if "load" in case and "stage" in case:
        raise InputError("[[stage]] takes the place of [load]: remove one.")
    instead = {"boundary": "platen", "load": "stage"}
    for name in ("mesh", "material", "fracture", "boundary", "load"):
        if not (case.get(name) or case.get(instead.get(name, name))):
            brackets = "[[boundary]]" if name == "boundary" else f"[{name}]"
            raise InputError(f"the table {brackets} is missing or empty: add it.")
    return case


def described(case: Table, folder: Path) -> tuple[Problem, Loading | list[Stage], Settings]:
    # Whatever can be checked without the mesh comes first, since meshing takes time.
    material = materials.build(case["material"])
    cracks = each("crack", case.get("crack", []), _crack)
    each("boundary", case.get("boundary", []), _boundary)
    platens = each("platen", case.get("platen", []), _platen)
    with within("[fracture]"):
        model = checked(case["fracture"], KEYS["fracture"])
        for key in model.keys() & _CRACK_PRESSURES:
            model[key] = formulas.prescribed(key, model[key])
        for key in model.keys() & PROPERTIES:
            model[key] = formulas.scalar_field(key, model[key])
        fracture = construct(Fracture, model)
    gauges = each(
        "gauge", case.get("gauge", []), lambda t: construct(Gauge, checked(t, KEYS["gauge"]))
    )
    loading, options = _loading(case)
    with within("[mesh]"):
        geometry = meshes.with_defaults(case["mesh"], fracture.length)
        shared = {key: geometry[key] for key in _SHARED if key in geometry}
        Settings(**shared)
    with within("[solver]"):
        settings = construct(Settings, shared | checked(case.get("solver", {}), KEYS["solver"]))

    with within("[mesh]"):
        cracks = meshes.through_thickness(geometry, cracks)
        mesh = meshes.build(geometry, cracks, geometry.get("max_cells", settings.max_cells), folder)
    if "initial_d" in model:
        with within("[fracture]"):
            dim = mesh.geometric_dimension
            options["initial_d"] = formulas.vector_field("initial_d", model["initial_d"], dim)
    boundaries = each("boundary", case.get("boundary", []), lambda table: _boundary(table, mesh))
    options |= {"gauges": gauges, "platens": platens}
    problem = Problem(mesh, material, fracture, boundaries=boundaries, cracks=cracks, **options)
    return problem, loading, settings


def _loading(case: Table) -> tuple[Loading | list[Stage], Table]:
    """The loading, and the problem's body forces. Those are the same in [load] or a first stage."""
    if "stage" in case:
        tables = each("stage", case["stage"], lambda t: _with_formulas(checked(t, KEYS["stage"])))
        forces = {key: tables[0].pop(key) for key in _BODY_FORCES if key in tables[0]}
        named = [{"name": f"stage{i}"} | table for i, table in enumerate(tables, 1)]
        return each("stage", named, lambda table: construct(Stage, table)), forces
    with within("[load]"):
        load = _with_formulas(checked(case["load"], KEYS["load"]))
        return construct(Loading, load), {key: load[key] for key in _BODY_FORCES if key in load}


def _with_formulas(values: Table) -> Table:
    keys = [
        key for key in values if key in (*BY_AXIS, *_PRESSURES, *_BODY_FORCES, *_CRACK_PRESSURES)
    ]
    return values | {key: formulas.prescribed(key, values[key]) for key in keys}


def _platen(table: Table) -> Platen:
    return construct(Platen, _with_formulas(checked(table, KEYS["platen"])))


def _crack(table: Table) -> Crack:
    values = checked(table, KEYS["crack"])
    is_disc = not values.keys().isdisjoint(("center", "normal", "radius"))
    if is_disc and ("points" in values or "on" in values):
        raise InputError("give one of points, on, and a disc's center, normal and radius.")
    return construct(Crack.disc if is_disc else Crack, values)


def _boundary(table: Table, mesh: Any = None) -> Boundary:
    values = _with_formulas(checked(table, KEYS["boundary"]))
    if mesh is not None and "on" in values:
        # The mesh's own spelling names the reactions, whichever letter case the user typed.
        info = mesh_info(mesh)
        names = [*info.boundaries, *info.points]
        spellings = {name.casefold(): name for name in names}
        values["on"] = [
            tag if tag in names else spellings.get(str(tag).strip().casefold(), tag)
            for tag in values["on"]
        ]
    return construct(Boundary, values)
