"""`firedrake-pf fit`."""

import csv
import json

import numpy as np
import pytest
from case_helpers import ROOT, finish, history, main, start
from misses import assert_targets

import firedrake_pf as pf

# A bar that does not break: its force is E × height × load.
BAR = """
[parameters]
E = 100
height = 1
stiffening = 1

[mesh]
rectangle = [[0, 0], [1, "height"]]
size = 0.5

[material]
model = "linear"
E = "E * stiffening"
nu = 0

[fracture]
Gc = 1e6
length = 1

[[boundary]]
on = "left"
displacement = { x = 0, y = 0 }

[[boundary]]
on = "right"
displacement = { x = 1 }

[load]
path = [0, 0.01]
max_step = 0.005
"""
COLUMNS = "--x", "load", "--y", "reaction_right_x"


def measure(path, x, y, noise=0.02, seed=0):
    y = y * (1 + noise * np.random.default_rng(seed).standard_normal(len(y)))
    header = "displacement (mm),force (N)"
    np.savetxt(path, np.column_stack([x, y]), delimiter=",", header=header, comments="")
    return path


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def bar(tmp_path):
    """The case, and a test of it with E = 160."""
    (tmp_path / "bar.toml").write_text(BAR)
    x = np.linspace(0, 0.01, 40)
    return tmp_path / "bar.toml", measure(tmp_path / "bar.csv", x, 160 * x)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--vary", "e"], "Did you mean 'E'?"),
        (["--vary", "fracture.friction"], "start it with --set fracture.friction="),
        (["--vary", "material.nu"], "cannot start from 0"),
        (["--vary", "material.model"], "cannot vary material.model"),
        (["--vary", "E", "--vary", "E"], "different names"),
        (["--vary", "E", "--set", "height=1,2"], "2 values for 1 measured curve"),
        (["--vary", "E", "--factor", 1, "--factor", 2], "factor is given 2 times"),
        (["--vary", "E", "--measured", "absent.csv"], "absent.csv"),
    ],
)
def test_a_mistake_is_refused_before_any_run(tmp_path, capsys, bar, words, message):
    assert (
        main("fit", bar[0], "--out", tmp_path / "out", "--measured", bar[1], *COLUMNS, *words) == 2
    )
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.verify
def test_a_fit_that_runs_out_says_so_and_resumes_on_two_ranks(tmp_path, capsys, bar):
    (case, one), out, x = bar, tmp_path / "out", np.linspace(0, 0.01, 25)
    other = measure(tmp_path / "tall.csv", x, -5 * 2 * 160 * x, seed=1)
    words = "fit", case, "--out", out, "--measured", one, "--measured", other, "--vary", "E"
    words += *COLUMNS, "--set", "height=1,2", "--factor", 1
    assert main(*words) == 2 and "the sign of --factor" in capsys.readouterr().err
    words += "--factor", -5, "--resume"
    assert main(*words, "--max-runs", 10) == 3 and "used up its runs" in capsys.readouterr().err
    assert (out / "fit.png").exists() and not (out / "fit.csv").exists()

    status, _, errors = finish(start(*words, ranks=2))
    assert status == 0 and "warning" not in errors, errors
    (found,) = table(out / "fit.csv")
    assert list(found) == ["parameter", "value", "error"] and found["parameter"] == "E"
    assert abs(float(found["value"]) - 160) < 2.5 * float(found["error"]) < 0.02 * 160
    assert len(json.loads((out / "runs/E=100,height=2/run.json").read_text())["sessions"]) == 1


@pytest.mark.verify
def test_values_that_the_data_cannot_tell_apart_get_no_error_bar(tmp_path, bar):
    with pytest.warns(pf.StudyWarning) as caught:
        found = pf.fit(bar[0], tmp_path / "out", bar[1], ["E", "stiffening", "fracture.Gc"])
    said = " ".join(str(warning.message) for warning in caught)
    assert "cannot tell E and stiffening apart" in said and "not determine fracture.Gc" in said
    assert [row.error for row in found] == [np.inf] * 3
    assert found[0].value * found[1].value == pytest.approx(160, rel=0.015)


@pytest.mark.verify
def test_a_fit_that_needs_a_refused_value_does_not_converge(tmp_path, bar):
    """In plane strain the bar is stiffer by 1 / (1 − ν²), which no allowed ν makes 1.6."""
    held = {"boundary.left.displacement": {"x": 0}, "material.nu": 0.3}
    pin = "[[boundary]]\npoint = [0, 0]\ndisplacement = { y = 0 }\n"
    bar[0].write_text(BAR + pin)
    with pytest.raises(pf.ConvergenceError, match=r"nu must lie strictly between|used up"):
        pf.fit(bar[0], tmp_path / "out", bar[1], "material.nu", set=held)
    assert "bad input" in {row["status"] for row in table(tmp_path / "out/trials.csv")}


@pytest.mark.verify
@pytest.mark.parametrize("off", [(0.5, 1.5), (1.5, 0.5)], ids=str)
def test_the_toughness_and_the_strength_are_recovered(tmp_path, off):
    """From a start that is 50% off, with 2% of noise on a curve from another mesh."""
    case, truth = ROOT / "demos/cases/concrete_beam.toml", np.array([0.113, 2.4])
    coarse = (
        "--set",
        "fracture.length=5",
        "--set",
        "mesh.size=15",
        "--set",
        "fracture.softening=exponential",
    )
    assert main("run", case, "--out", tmp_path / "test", *coarse, "--set", "mesh.seed=7") == 0
    test = history(tmp_path / "test")
    x = np.linspace(0, test["gauge_mouth_x"][-1], 100)
    measure(
        tmp_path / "a.csv", x, -50 * np.interp(x, test["gauge_mouth_x"], test["reaction_punch_y"])
    )

    words = ["--measured", tmp_path / "a.csv", "--x", "gauge_mouth_x", "--y", "reaction_punch_y"]
    for name, value in zip(("Gc", "tensile_strength"), truth * off, strict=True):
        words += "--vary", f"fracture.{name}", "--set", f"fracture.{name}={value:g}"
    assert main("fit", case, "--out", tmp_path / "out", *coarse, *words, "--factor", -50) == 0
    rows = table(tmp_path / "out/fit.csv")
    values, errors = (np.array([float(row[key]) for row in rows]) for key in ("value", "error"))
    figures = dict(zip(("Gc", "strength"), values / truth - 1, strict=True))
    figures["runs"] = len(table(tmp_path / "out/trials.csv"))
    figures["error bars"] = np.abs((values - truth) / errors).max()
    assert_targets(figures, {"Gc": 0.05, "strength": 0.05, "runs": 41, "error bars": 3})
