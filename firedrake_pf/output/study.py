"""A study's inputs as plain data: for the record, and to tell whether two runs are the same."""

import json
import platform
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from importlib import metadata
from typing import Any

import numpy as np

from ..errors import InputError
from ..meshing import as_simplices, fingerprint
from ..problem.cracks import Crack
from ..problem.description import Problem

_PACKAGES = ("firedrake-pf", "firedrake", "petsc4py", "fenics-ufl", "netgen-mesher", "numpy")
_MOST_DIFFERENCES = 4


def describe(problem: Problem) -> dict[str, Any]:
    """All that must stay the same when a run is resumed. Collective."""
    special = {
        "mesh": fingerprint(as_simplices(problem.mesh)),
        "initial_d": problem.initial_d is not None,
    }
    names = [field.name for field in fields(problem) if field.name not in special]
    return special | {name: plain(getattr(problem, name)) for name in names}


def plain(value: Any) -> Any:
    """`value` in the types of JSON."""
    if isinstance(value, Crack):
        return {"points": plain(value.points), "width": value.width}
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value if isinstance(value, str | int | float | None) else repr(value)


def require_same(saved: dict[str, Any], present: dict[str, Any], where: str) -> None:
    found = list(_differences("", saved, present, depth=0))
    if found:
        raise InputError(
            f"{where} holds a different study: {'; '.join(found[:_MOST_DIFFERENCES])}. "
            "Restore the input to resume it, or choose another folder."
        )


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
    are absent from `saved`, and are no difference."""
    if saved == present:
        return
    if name == "mesh":
        yield "the mesh differs"
    elif name in ("boundaries", "cracks"):
        if len(saved) != len(present):
            yield f"the number of {name} was {len(saved)} and is {len(present)}"
            return
        kind = "boundary" if name == "boundaries" else "crack"
        for number, pair in enumerate(zip(saved, present, strict=True), 1):
            yield from _differences(f"{kind} {number}", *pair, depth=1)
    elif depth == 0 or (depth == 1 and name.startswith(("fracture", "boundary ", "crack "))):
        for key in saved:
            yield from _differences(
                f"{name} {key}".strip(), saved[key], present.get(key), depth + 1
            )
    else:
        yield f"{name} was {_brief(saved)} and is {_brief(present)}"


def _brief(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 120 else text[:117] + "..."
