"""[parameters] and --set."""

import json
import re

import numpy as np
import pytest
from case_helpers import ONE_STEP, PLATE, history, main, write_case

import firedrake_pf as pf
from firedrake_pf.case import building, formulas
from firedrake_pf.cli import assignments
from firedrake_pf.meshing import fingerprint

FAMILY = (
    ("[mesh]", '[parameters]\nnotch = "0.4 * W"\nW = 2\npull = 0.5\nk = 3\n\n[mesh]'),
    ("[1.0, 1.0]]\nsize = 0.25", '["W", "W"]]\nsize = "W / 4"\nseed = "2 * k"'),
    ("[[0.0, 0.5], [0.4, 0.5]]", '[[0, "W / 2"], ["notch", "W / 2"]]'),
    ("{ y = 1.0 }", '{ y = "2 * pull" }'),
    ONE_STEP,
)
ENERGY = 'model = "neo_hookean"\nE = 210.0\nnu = 0.3'


def test_a_member_of_a_family_is_the_case_with_its_numbers_written_out(tmp_path):
    family = write_case(tmp_path, *FAMILY, name="family.toml")
    edits = ("size = 0.25", "size = 0.25\nseed = 6"), ("2.7e-3", "4e-3"), ONE_STEP
    assert main("run", write_case(tmp_path, *edits), "--out", tmp_path / "plain") == 0
    words = "run", family, "--out", tmp_path / "set", "--set", "W=1", "--set", "fracture.gc=4e-3"
    assert main(*words) == 0
    found, expected = history(tmp_path / "set"), history(tmp_path / "plain")
    assert all(np.array_equal(found[name], expected[name]) for name in expected)
    session = json.loads((tmp_path / "set/run.json").read_text())["sessions"][0]
    assert session["parameters"] == {"notch": 0.4, "W": 1, "pull": 0.5, "k": 3, "fracture.gc": 4e-3}

    assert main(*words, "--resume", "--set", "pull=0.6") == 2
    assert main(*words, "--resume", "--set", "load.path.2=0.002") == 0
    assert history(tmp_path / "set")["load"][-1] == 0.002


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^a / 4 - 1e-1", 1.9),
        ("sqrt(a^2 + 16) * cos(pi)", -5),
        ("min(a, 2) + max(a, lambda)", 9),
        ("1 if a < 3 else atan2(1, 1)", np.pi / 4),
        ("a - a", 0),
    ],
)
def test_formulas_have_their_values(text, value):
    assert formulas.number("key", text, {"a": 3, "lambda": 7.0}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("boundary.TOP.displacement.y", ("boundary", 1, "displacement", "y")),
        ("boundary.1.no_damage", ("boundary", 0, "no_damage")),
        ('boundary."top".constant_force.x', ("boundary", 1, "constant_force", "x")),
        ("material.e", ("material", 0, "E")),
        ("crack.points.2.1", ("crack", 0, "points", 1, 0)),
        ("solver.tolerance", ("solver", "tolerance")),
    ],
)
def test_a_key_is_found_by_name_or_number(name, path):
    found = building.tables_in(PLATE, {name: np.float64(0.125)})
    assert repr(found).count("0.125") == 1
    for key in path:
        found = found[key]
    assert found == 0.125


@pytest.mark.parametrize(
    ("edit", "values", "message"),
    [
        (None, {"w": 1}, "no parameter 'w'. Did you mean 'W'?"),
        (None, {"Gc": 1}, "Did you mean 'fracture.Gc'?"),
        (None, {"fracture.Gcc": 1}, "unknown key 'Gcc'. Did you mean 'Gc'?"),
        (None, {"fractur.Gc": 1}, "Did you mean 'fracture'?"),
        (None, {"fracture.Gc.core": 1}, "Gc is 0.0027, which has no part core"),
        (None, {"boundary.tip.no_damage": 1}, "no boundary is named 'tip'. Did you mean 'top'?"),
        (None, {"boundary.0.no_damage": 1}, "2 item(s), counted from 1"),
        (None, {"platen.jaw.radius": 1}, "the case has no [[platen]]"),
        (None, {"W": 1, "parameters.W": 2}, "W sets it too"),
        (None, {"W": "notch"}, "notch needs W needs notch"),
        (None, {"W": "1 / (k - 3)"}, "W: '1 / (k - 3)' cannot be evaluated"),
        (None, {"W": "(-k)^0.5"}, "cannot be evaluated"),
        (None, {"W": "9^9^9^k"}, "cannot be evaluated"),
        (None, {"W": True}, "W must be a finite number"),
        (None, {"W": "__import__('os')"}, "is not allowed"),
        (None, {"k": 0.3}, "seed must be a whole number"),
        (None, {"mesh.size": "x * W"}, "size: unknown name 'x'"),
        (None, {"material.E": "pul"}, "E: unknown name 'pul'. Did you mean 'pull'?"),
        (None, {"k": 1, "mesh.seed": 1}, "nothing uses k"),
        (("k = 3", "k = 3\nx = 1"), {}, "x already has a meaning"),
        (("k = 3", 'k = 3\n"a b" = 1'), {}, "cannot use the name 'a b'"),
        (('"bottom"', '"top"'), {"boundary.top.no_damage": 1}, "boundary 1 and 2 are all 'top'"),
        (
            (ENERGY, 'model = "hyperelastic"\nenergy = "k * tr(C)"\nparameters = { k = 1 }'),
            {},
            "k has one meaning in this energy, and another in [parameters]",
        ),
    ],
)
def test_a_mistake_is_named(tmp_path, edit, values, message):
    case = write_case(tmp_path, *FAMILY, *[edit] * bool(edit))
    with pytest.raises(pf.InputError, match=re.escape(message)):
        pf.load_case(case, values)


def test_a_parameter_that_nothing_uses_gives_a_warning(tmp_path):
    case = write_case(tmp_path, *FAMILY, ("k = 3", 'k = 3\nspare = 1\nidle = "spare"'))
    with pytest.warns(pf.StudyWarning, match=r"nothing uses the parameter\(s\) spare, idle\."):
        pf.load_case(case)


def test_a_seed_keeps_all_its_digits(tmp_path):
    case, seed = write_case(tmp_path, *FAMILY, ('"2 * k"', '"k"')), 2**62 + 1
    found = pf.load_case(case, {"k": seed})
    assert found.settings.seed == seed
    assert fingerprint(found.mesh) != fingerprint(pf.load_case(case).mesh)


def test_values_are_split_and_typed_as_in_a_case_file():
    words = ["a=1,.5, 2e3", "b = linear,'x,y',true", "c=[0, 1],{x=0,y=1}", "d=min(D, 2),50#1"]
    assert assignments.listed(words) == {
        "a": [1, 0.5, 2000],
        "b": ["linear", "x,y", True],
        "c": [[0, 1], {"x": 0, "y": 1}],
        "d": ["min(D, 2)", "50#1"],
    }
    for bad in (["D"], ["D="], ["=1"], ["D=1,,2"], ["D=1", "D=2"], ["D=0,5"]):
        with pytest.raises(pf.InputError, match="--set"):
            assignments.single(bad)


@pytest.mark.verify
def test_parameters_reach_energies_fields_and_loads(tmp_path, capsys):
    """With the numbers written into the formulas, the run is the same."""

    def case(name, a, b, c, *more):
        energy = f"mu/2 * (tr(C) - dim - 2*ln(J)) + {a} * (J - 1)^2"
        material = f'model = "hyperelastic"\nenergy = "{energy}"\nparameters = {{ mu = "2 * {a}" }}'
        edits = ("2.7e-3", f'"{b} * (1 + x)"'), ("y = 1.0", f'y = "load * (1 + {c} * x)"')
        return write_case(tmp_path, (ENERGY, material), *edits, ONE_STEP, *more, name=name)

    named = case("a.toml", *"abc", ("[mesh]", "[parameters]\na = 40\nb = 2e-3\nc = 0.5\n[mesh]"))
    assert main("run", named, "--out", tmp_path / "a") == 0
    assert main("run", case("b.toml", 40, 2e-3, 0.5), "--out", tmp_path / "b") == 0
    for name in ("reaction_top_y", "surface_energy"):
        assert history(tmp_path / "a")[name] == pytest.approx(history(tmp_path / "b")[name])
    for name in "abc":
        assert main("run", named, "--out", tmp_path / "a", "--resume", "--set", f"{name}=0.1") == 2
        assert "holds a different study" in capsys.readouterr().err
