"""Values that replace those of a case file, as `--set` gives them."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from firedrake_pf.core.checks import suggestion
from firedrake_pf.core.errors import InputError, within

from .tables import Table, folded

Overrides = Mapping[str, Any]

_PART = r'"[^"]+"|[^."]+'
# The tables that may repeat. A case file may also write a single one in single brackets.
_REPEATING = ("material", "crack", "boundary", "platen", "gauge", "stage", "hole", "region", "zone")


def plain(overrides: Overrides | None) -> dict[str, Any]:
    """A copy in the types of TOML."""
    if overrides is None:
        return {}
    if not isinstance(overrides, Mapping) or not all(isinstance(key, str) for key in overrides):
        raise InputError(f'set must map names to values, as in {{"D": 50}}, not {overrides!r}.')
    return {name: _plain(name, value) for name, value in overrides.items()}


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(name, item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _plain(name, item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if not isinstance(value, str | int | float):
        raise InputError(f"{name} cannot be set to {value!r}. Give what a case file could hold.")
    return value


def apply(case: Table, overrides: Overrides) -> None:
    """Write the values into a case's tables, which check them as they check their own."""
    written: dict[tuple[int, Any], str] = {}
    for name, value in plain(overrides).items():
        with within(f"cannot set {name}"):
            holder, key = _place(case, name)
            if (earlier := written.setdefault((id(holder), key), name)) != name:
                raise InputError(f"{earlier} sets it too. Remove one.")
        holder[key] = value


def value_of(case: Table, name: str) -> Any:
    """What a case gives under this name, or None."""
    holder, key = _place(case, name)
    return holder.get(key) if isinstance(holder, dict) else holder[key]


def parameter_in(name: str) -> str | None:
    """The parameter that a name stands for, or None if it is a key of another table."""
    *tables, last = _parts(name)
    return last if [folded(table) for table in tables] in ([], ["parameters"]) else None


def _parts(name: str) -> list[str]:
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", name):
        raise InputError("it is no name. Give a parameter, or a key such as fracture.Gc.")
    return [part.strip().strip('"') for part in re.findall(_PART, name)]


def _place(case: Table, name: str) -> tuple[Any, Any]:
    """The table or list that holds a name's value, and its key there. Missing tables are added."""
    if (parameter := parameter_in(name)) is not None:
        return _parameter(case, parameter), parameter
    parts = _parts(name)
    holder: Any = case
    title = ""
    while True:
        part = parts.pop(0)
        key: Any = None
        if isinstance(holder, list):
            key = _index(holder, part, title)
            if key is None:  # The only table of its kind needs no name.
                holder = holder[0]
        if key is None:
            key = next((own for own in holder if folded(own) == folded(part)), part)
        if not parts:
            return holder, key
        if isinstance(holder, dict):
            repeats = folded(key) in _REPEATING and folded(title) in ("", "mesh")
            if repeats and key not in holder:
                raise InputError(f"the case has no [[{key}]].")
            if repeats and isinstance(holder[key], dict):
                holder[key] = [holder[key]]
            holder.setdefault(key, {})
        holder, title = holder[key], part
        if not isinstance(holder, dict | list):
            raise InputError(f"{part} is {holder!r}, which has no part {parts[0]}.")


def _parameter(case: Table, name: str) -> Table:
    known = case.get("parameters", {})
    if name not in known:
        keys = [
            f"{title}.{key}"
            for title, tables in case.items()
            for table in (tables if isinstance(tables, list) else [tables])
            for key in table
            if title != "parameters" and folded(key) == folded(name)
        ]
        hint = suggestion(name, known) or (f" Did you mean {keys[0]!r}?" if keys else "")
        listed = f"The parameters are {', '.join(known)}." if known else "It has no [parameters]."
        raise InputError(f"the case has no parameter {name!r}.{hint} {listed}")
    return known


def _are_tables(items: list[Any]) -> bool:
    return bool(items) and all(isinstance(item, dict) for item in items)


def _names(table: Table) -> list[str]:
    """A table goes by its name, or else by its place in the mesh."""
    own = {folded(key): value for key, value in table.items()}
    given: Any = next((own[key] for key in ("name", "on", "region") if key in own), [])
    return [tag for tag in (given if isinstance(given, list) else [given]) if isinstance(tag, str)]


def _index(items: list[Any], part: str, title: str) -> int | None:
    """Which item a name or a number from 1 picks. None leaves the part for the only table."""
    if part.isdecimal() and 1 <= int(part) <= len(items):
        return int(part) - 1
    if part.isdecimal() or not _are_tables(items):
        raise InputError(f"{title} has {len(items)} item(s), counted from 1, and no {part!r}.")
    found = [i for i, t in enumerate(items) if part.casefold() in map(str.casefold, _names(t))]
    if len(found) > 1:
        numbers = " and ".join(str(i + 1) for i in found)
        raise InputError(f"{title} {numbers} are all {part!r}. Pick one by its number.")
    if not found and len(items) > 1:
        raise _unknown_table(items, part, title)
    return found[0] if found else None


def _unknown_table(tables: list[Table], part: str, title: str) -> InputError:
    names = list(dict.fromkeys(name for table in tables for name in _names(table)))
    named = f", or by its name: {', '.join(names[:20])}" if names else ""
    return InputError(
        f"no {title} is named {part!r}.{suggestion(part, names)} Pick one by its number from 1 to "
        f"{len(tables)}{named}."
    )
