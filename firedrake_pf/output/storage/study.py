"""A study's inputs as plain data: for the record, and to tell whether two runs are the same."""

import json
import platform
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from importlib import metadata
from itertools import product
from numbers import Real
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_max, global_min, global_sum
from firedrake_pf.core.tensors import ODD_DIRECTION
from firedrake_pf.materials import Material
from firedrake_pf.materials.ambient import Ambient
from firedrake_pf.meshing import as_simplices, fingerprint, mesh_info
from firedrake_pf.problem.cracks import Crack
from firedrake_pf.problem.description import Problem
from firedrake_pf.problem.loading import Loading, Stage
from firedrake_pf.problem.prescribed import Formula, evaluate
from firedrake_pf.problem.terms import Term

_PACKAGES = ("firedrake-pf", "firedrake", "petsc4py", "fenics-ufl", "netgen-mesher", "numpy")
_MOST_DIFFERENCES = 4
_ABSENT = "unset"
_LISTS = {
    "boundaries": "boundary",
    "cracks": "crack",
    "platens": "platen",
    "interfaces": "interface",
}
_STAGE_LOADS = ("body_force", "constant_body_force", "crack_pressure", "constant_crack_pressure")
# The model of a run whose record does not name these keys.
_UNRECORDED = {"orientation": "energy", "mesh_correction": False, "clamp_correction": False}
# Formulas are sampled at these loads, which suit any units. They are part of the stored digests.
_SAMPLE_LOADS = (0.0, 3.7e-5, -3.7e-3, 0.37, 37.0)


def describe(problem: Problem, stages: Sequence[Loading] = ()) -> dict[str, Any]:
    """All that must stay the same when a run is resumed, as far as it has come. Collective."""
    mesh = as_simplices(problem.mesh)
    special = {
        "mesh": fingerprint(mesh),
        "axisymmetric": mesh_info(mesh).axisymmetric,
        "stages": [plain(stage, mesh) for stage in stages if isinstance(stage, Stage)],
        "initial_d": problem.initial_d is not None,
        "fracture": plain(problem.fracture.resolved(), mesh),
    }
    names = [field.name for field in fields(problem) if field.name not in special]
    return special | {name: plain(getattr(problem, name), mesh) for name in names}


def as_begun(problem: Problem, saved: dict[str, Any]) -> Problem:
    """The problem with the stored run's model, wherever the user has not chosen one."""
    begun = _UNRECORDED | saved["fracture"]
    unset = {key: begun[key] for key in _UNRECORDED if getattr(problem.fracture, key) is None}
    if problem.fracture.non_negative:
        unset.pop("orientation", None)
    return replace(problem, fracture=replace(problem.fracture, **unset))


def plain(value: Any, mesh: Any = None) -> Any:
    """`value` in the types of JSON. Formulas are sampled on the mesh."""
    if isinstance(value, Crack):
        place = {"on": plain(value.on)} if value.on else {"points": plain(value.points)}
        return place | {"width": value.width}
    if isinstance(value, Material) and value.ambient != Ambient():
        given = plain(value.ambient, mesh)
        if given["density"] is None:  # Older records lack it.
            del given["density"]
        return {"model": repr(value), **given}
    if isinstance(value, Term):
        public = {key: getattr(value, key) for key in ("name", *dir(value)) if key[0] != "_"}
        return plain({key: item for key, item in public.items() if _is_parameter(item)})
    if isinstance(value, fd.Constant) and mesh is None:
        return value.values().tolist()
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name), mesh) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item, mesh) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item, mesh) for item in value]
    if isinstance(value, ufl.core.expr.Expr) and mesh is not None:
        own = ufl.domain.extract_domains(value)
        return _sampled(lambda x: value, own[0] if own else mesh).replace("formula", "field")
    if callable(value) and mesh is not None:
        return _sampled(value, mesh)
    return value if isinstance(value, str | int | float | None) else repr(value)


def _is_parameter(value: Any) -> bool:
    """Whether its text is the same in every run."""
    if isinstance(value, list | tuple | dict):
        return all(map(_is_parameter, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str | Real | np.ndarray | fd.Constant | None)


def _sampled(formula: Formula, mesh: Any) -> str:
    """A few digits that tell one formula from another, however it is written and on any ranks."""
    x, load, sums = ufl.SpatialCoordinate(mesh), fd.Constant(0.0), []
    value = evaluate(formula, x, load)
    if value.ufl_shape:
        value = ufl.dot(value, ufl.as_vector(ODD_DIRECTION[: len(value)]))
    nodal = fd.Function(fd.FunctionSpace(mesh, "CG", 1))
    place = mesh.coordinates.dat.data_ro @ ODD_DIRECTION[: len(x)]
    low, high = global_min(mesh.comm, place), global_max(mesh.comm, place, -np.inf)
    for sample in _SAMPLE_LOADS:
        load.assign(sample)
        values = nodal.interpolate(value).dat.data_ro * (1 + (place - low) / (high - low))
        values = values[np.isfinite(values)]
        sums += [global_sum(mesh.comm, values[sign * values > 0]) for sign in (1, -1)]
    return f"formula {zlib.crc32(' '.join(f'{total:.7e}' for total in sums).encode()):08x}"


def require_same(
    saved: dict[str, Any], present: dict[str, Any], where: str, stages: int = 1
) -> None:
    """stages: how many the run has begun. All that belongs to later ones may change."""
    saved, present = _so_far(saved, stages), _so_far(present, stages)
    saved = saved | {"fracture": _UNRECORDED | saved["fracture"]}
    found = list(_differences("", saved, present, depth=0))
    if found:
        raise InputError(
            f"{where} holds a different study: {'; '.join(found[:_MOST_DIFFERENCES])}. "
            "Restore the input to resume it, or choose another folder."
        )


def _so_far(study: dict[str, Any], count: int) -> dict[str, Any]:
    """Without what belongs to later stages, and with numbers for their names. 0 is left unset."""
    stages = study.get("stages", [])
    numbers = {stage["name"].casefold(): number for number, stage in enumerate(stages)}
    found = {key: value for key, value in study.items() if key != "stages"}
    for key in ("boundaries", "platens"):
        found[key] = []
        for each in study.get(key, []):
            first, end = (
                numbers.get((each.get(k) or "").casefold(), 0) for k in ("stage", "until")
            )
            if first < count:
                found[key].append(each | {"stage": first, "until": end if end < count else 0})
    # The simulation checks the paths.
    for number, key in product(range(count), _STAGE_LOADS):
        found[f"stage {number + 1} {key}"] = (stages[number][key] if stages else None) or None
    return found


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed as a package"
    return found


def _differences(name: str, saved: Any, present: Any, depth: int) -> Iterator[str]:
    """Options that a later release adds to the problem, to its fracture model or to a boundary
    are absent from `saved`, and are no difference while they are left unset."""
    if saved == present or (saved is _ABSENT and not present):
        return
    if name == "mesh":
        yield "the mesh differs"
    elif name in _LISTS:
        saved = [] if saved is _ABSENT else saved
        if len(saved) != len(present):
            yield f"the number of {name} was {len(saved)} and is {len(present)}"
            return
        for number, pair in enumerate(zip(saved, present, strict=True), 1):
            yield from _differences(f"{_LISTS[name]} {number}", *pair, depth=1)
    elif depth == 0 or (depth == 1 and name.startswith(("fracture", *_LISTS.values()))):
        for key in saved | present:
            pair = saved.get(key, _ABSENT), present.get(key)
            yield from _differences(f"{name} {key}".strip(), *pair, depth + 1)
    else:
        yield f"{name} was {_brief(saved)} and is {_brief(present)}"


def _brief(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 120 else text[:117] + "..."
