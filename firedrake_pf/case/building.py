"""Each table of a case file becomes the Python object of the same name."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from firedrake import COMM_WORLD

from firedrake_pf.core.errors import InputError, StudyWarning, within
from firedrake_pf.core.parallel import on_root, warn
from firedrake_pf.meshing import mesh_info
from firedrake_pf.problem.boundaries import BY_AXIS, Boundary
from firedrake_pf.problem.cracks import Crack
from firedrake_pf.problem.description import Problem
from firedrake_pf.problem.fracture import PROPERTIES, Fracture
from firedrake_pf.problem.gauges import Gauge
from firedrake_pf.problem.loading import Loading, Stage
from firedrake_pf.problem.platens import MOTIONS, Platen
from firedrake_pf.problem.settings import Settings
from firedrake_pf.problem.structure import Interface, WeakPlane
from firedrake_pf.problem.temperature import Temperature
from firedrake_pf.simulation import Simulation

from . import formulas, materials, meshes, named_values, overrides, reading
from .overrides import Overrides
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
_TEMPERATURES = ("temperature", "initial", "value")
_OF_LOADS = (*_BODY_FORCES, "initial_velocity")
_FORMULAS = (*BY_AXIS, *_PRESSURES, *_OF_LOADS, *_CRACK_PRESSURES, *_TEMPERATURES)
# Both the mesher and the solver read these keys of [mesh].
_SHARED = ("crack_size", "max_cells", "seed")

CASE_KEYS = {
    "parameters": TABLE,
    "mesh": TABLE,
    "material": TABLES,
    "fracture": TABLE,
    "crack": TABLES,
    "boundary": TABLES,
    "platen": TABLES,
    "gauge": TABLES,
    "load": TABLE,
    "stage": TABLES,
    "interface": TABLES,
    "temperature": TABLE,
    "solver": TABLE,
}
KEYS = {
    "fracture": keys_of(
        Fracture,
        initial_d=TEXTS,
        weak_plane=TABLE,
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
        temperature=VALUE,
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
        **dict.fromkeys(_OF_LOADS, COMPONENTS),
        **dict.fromkeys(_CRACK_PRESSURES, VALUE),
    ),
    "weak_plane": keys_of(WeakPlane, normal=VECTOR),
    "interface": keys_of(Interface, between=TAGS, on=TAGS, points=VECTORS),
    "temperature": keys_of(Temperature, initial=VALUE, value=VALUE),
    "gauge": keys_of(Gauge, points=VECTORS, point=VECTOR),
    "load": keys_of(Loading, path=VECTOR, **dict.fromkeys(_OF_LOADS, COMPONENTS)),
    "solver": keys_of(Settings, petsc_options=OPTIONS),
}


class CaseSimulation(Simulation):
    """parameters: the values of the case's parameters, and of the keys that were set."""

    parameters: dict[str, Any]


def load_case(path: str | os.PathLike[str], set: Overrides | None = None) -> CaseSimulation:
    """The simulation that a case file describes, checked and ready to step. Collective.

    set: other values for its parameters or keys, as in {"D": 50, "fracture.Gc": 0.08}.
    """
    return build(read(path), path, set)


def read(path: str | os.PathLike[str]) -> str:
    with within(os.fspath(path)):
        return on_root(COMM_WORLD, lambda: reading.read_text(Path(path)))


def build(
    text: str, path: str | os.PathLike[str], given: Overrides | None = None, comm: Any = COMM_WORLD
) -> CaseSimulation:
    with opened(text, path, given) as (case, values):
        simulation = CaseSimulation(*described(case, Path(path).parent, comm))
    simulation.parameters = values
    return simulation


def require_valid(text: str, path: str | os.PathLike[str], given: Overrides) -> Simulation:
    """Raise what a new run would raise before its first step. Its warnings are left to it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StudyWarning)
        simulation = build(text, path, given)
        simulation._check_new_run()  # noqa: SLF001
    return simulation


@contextmanager
def only_read(text: str, path: str | os.PathLike[str], given: Overrides) -> Iterator[Table]:
    """Give a case's tables. Formulas that are read inside may name its parameters."""
    with within(os.fspath(path)):
        case = tables_in(text, given)
        with named_values.defined(case.get("parameters", {})):
            yield case


@contextmanager
def opened(
    text: str, path: str | os.PathLike[str], given: Overrides | None
) -> Iterator[tuple[Table, dict[str, Any]]]:
    """Give a case's tables, all of which must be read inside, and the values to record."""
    given = overrides.plain(given)
    with only_read(text, path, given) as case:
        keys = {name: value for name, value in given.items() if not overrides.parameter_in(name)}
        yield case, named_values.present().values | keys
        unused = named_values.present().unused()
        if idle := [name for name in given if overrides.parameter_in(name) in unused]:
            raise InputError(f"nothing uses {idle[0]}, so its value would change nothing.")
    # A value that is set may take the place of the only formula that names a parameter.
    if unused and not given:
        warn(COMM_WORLD, f"{os.fspath(path)}: nothing uses the parameter(s) {', '.join(unused)}.")


def tables_in(text: str, given: Overrides | None = None) -> Table:
    case = checked(reading.parse(text), CASE_KEYS)
    if given:
        overrides.apply(case, given)
        case = checked(case, CASE_KEYS)
    if "load" in case and "stage" in case:
        raise InputError("[[stage]] takes the place of [load]: remove one.")
    instead = {"boundary": "platen", "load": "stage"}
    for name in ("mesh", "material", "fracture", "boundary", "load"):
        if not (case.get(name) or case.get(instead.get(name, name))):
            brackets = "[[boundary]]" if name == "boundary" else f"[{name}]"
            raise InputError(f"the table {brackets} is missing or empty: add it.")
    return case


def described(
    case: Table, folder: Path, comm: Any = COMM_WORLD
) -> tuple[Problem, Loading | list[Stage], Settings]:
    # Whatever can be checked without the mesh comes first, since meshing takes time.
    constants = named_values.present().constants
    material = materials.build(case["material"])
    cracks = each("crack", case.get("crack", []), _crack)
    each("boundary", case.get("boundary", []), _boundary)
    platens = each("platen", case.get("platen", []), _platen)
    with within("[fracture]"):
        model = checked(case["fracture"], KEYS["fracture"])
        for key in model.keys() & _CRACK_PRESSURES:
            model[key] = formulas.prescribed(key, model[key], constants)
        for key in model.keys() & PROPERTIES:
            model[key] = formulas.scalar_field(key, model[key], constants)
        if "weak_plane" in model:
            model["weak_plane"] = _weak_plane(model["weak_plane"])
        fracture = construct(Fracture, model)
    gauges = each(
        "gauge", case.get("gauge", []), lambda t: construct(Gauge, checked(t, KEYS["gauge"]))
    )
    loading, options = _loading(case)
    options["interfaces"] = each("interface", case.get("interface", []), _interface)
    if "temperature" in case:
        with within("[temperature]"):
            given = _with_formulas(checked(case["temperature"], KEYS["temperature"]))
            options["temperature"] = construct(Temperature, given)
    with within("[mesh]"):
        geometry = meshes.with_defaults(case["mesh"], fracture.length)
        shared = {key: geometry[key] for key in _SHARED if key in geometry}
        Settings(**shared)
    with within("[solver]"):
        settings = construct(Settings, shared | checked(case.get("solver", {}), KEYS["solver"]))

    with within("[mesh]"):
        cracks = meshes.through_thickness(geometry, cracks)
        most = geometry.get("max_cells", settings.max_cells)
        mesh = meshes.build(geometry, cracks, most, folder, comm)
    if "initial_d" in model:
        with within("[fracture]"):
            dim = mesh.geometric_dimension
            texts = model["initial_d"]
            options["initial_d"] = formulas.vector_field("initial_d", texts, dim, constants)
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
    keys = [key for key in values if key in _FORMULAS]
    constants = named_values.present().constants
    return values | {key: formulas.prescribed(key, values[key], constants) for key in keys}


def _platen(table: Table) -> Platen:
    return construct(Platen, _with_formulas(checked(table, KEYS["platen"])))


def _weak_plane(table: Table) -> WeakPlane | dict[str, Any]:
    if table and all(isinstance(value, dict) for value in table.values()):
        return {region: _weak_plane(own) for region, own in table.items()}
    with within("weak_plane"):
        values = checked(table, KEYS["weak_plane"], required=KEYS["weak_plane"])
    return WeakPlane(**values)


def _interface(table: Table) -> Interface:
    return construct(Interface, checked(table, KEYS["interface"]))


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
