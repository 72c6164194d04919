"""Every name, argument, default, case key and flag of a release still works as it did.

data/released_names.json is what this file prints when it is run against the last release.
"""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import pytest

import firedrake_pf as pf
from firedrake_pf.case import building, materials, meshes
from firedrake_pf.cli import commands

STORED = Path(__file__).parent / "data/released_names.json"
PLAIN = (type(None), bool, int, float, str, tuple)


def arguments(function):
    """In order. Keyword-only ones start with *, and optional ones end in = and a plain default."""
    words = []
    for p in inspect.signature(function).parameters.values():
        stars = {p.KEYWORD_ONLY: "*", p.VAR_POSITIONAL: "*...", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        default = f"={p.default!r}" if isinstance(p.default, PLAIN) else "=..."
        words.append(stars + p.name + ("" if p.default is p.empty else default))
    return words


def described(name, thing):
    """The arguments of a function, or those of a class and of its members."""
    is_error = isinstance(thing, type) and issubclass(thing, BaseException)
    if is_error:
        return {f"{name} is {base.__name__}": [] for base in thing.__mro__[1:-2]}
    found = {name: arguments(thing) if callable(thing) else []}
    if isinstance(thing, type):
        if dataclasses.is_dataclass(thing):
            found |= {f"{name}.{field.name}": [] for field in dataclasses.fields(thing)}
        for member, value in inspect.getmembers(thing):
            if not member.startswith("_"):
                found[f"{name}.{member}"] = arguments(value) if inspect.isroutine(value) else []
    return found


def interface():
    meshing = importlib.import_module("firedrake_pf.meshing")
    analysis = importlib.import_module("firedrake_pf.analysis")
    found = {}
    for prefix, module, names in (
        ("", pf, pf.__all__),
        ("analysis.", analysis, analysis.__all__),
        ("plotting.", pf.plotting, pf.plotting.__all__),
        ("meshing.", meshing, ["mesh_info", "MeshInfo", "refine_to_size"]),
    ):
        for name in names:
            found |= described(prefix + name, getattr(module, name))
    tables = {"": building.CASE_KEYS, "mesh": meshes.KEYS, **building.KEYS}
    tables |= {
        "mesh.hole": meshes.HOLE_KEYS,
        "mesh.zone": meshes.ZONE_KEYS,
        "mesh.region": meshes.REGION_KEYS,
    }
    tables |= {f"material {model}": keys for model, (_, keys) in materials.MODELS.items()}
    found |= {f"[{table}] {key}": [] for table, keys in tables.items() for key in keys}
    for command, parser in commands._parser()._subparsers._group_actions[0].choices.items():
        flags = (flag for action in parser._actions for flag in action.option_strings)
        found |= {f"{command} {flag}": [] for flag in flags}
    return found


def accepts_calls_to(old, new):
    """Old arguments keep their places and defaults, and new ones are optional."""

    def kept(was, now):
        return now == was or ("=" not in was and now.split("=")[0] == was)

    places = [[word for word in words if word[0] != "*"] for words in (old, new)]
    return (
        len(places[0]) <= len(places[1])
        and all(map(kept, *places))
        and all(any(kept(was, now) for now in new) for was in old)
        and all("=" in now or now.startswith("**") or now in old for now in new)
    )


def test_the_released_interface_is_whole():
    released, present = json.loads(STORED.read_text()), interface()
    assert sorted(released.keys() - present.keys()) == []
    assert [
        name for name, old in released.items() if not accepts_calls_to(old, present[name])
    ] == []


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        ("a b=1 *c=2", True),
        ("a=0 b=1 e=3 *d=4 *c=2", True),
        ("a b=1 *c=2 **more", True),
        ("a b=1 **more", False),
        ("b=1 a *c=2", False),
        ("a b=2 *c=2", False),
        ("a b=1", False),
        ("a b=1 *c=2 *d", False),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(new, accepted):
    assert accepts_calls_to(["a", "b=1", "*c=2"], new.split()) == accepted


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(words)}" for name, words in interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
