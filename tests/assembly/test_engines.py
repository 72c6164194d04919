"""Plain Firedrake gives what the speed-up does, and takes over by itself if that is broken."""

import numpy as np
import pytest
from case_helpers import ONE_STEP, PATH, assert_same_history, finish, history, main, python
from case_helpers import write_case as case

FAST = "firedrake_pf.assembly.fast"
REFINED = ("length = 0.2", "length = 0.1")
PLAIN = ("[load]", "[solver]\nfast = false\n\n[load]")
EXACT = ("[load]", "[solver]\naccelerate = false\n\n[load]")
# Python refuses to import a module whose entry is None.
UNIMPORTABLE = f"sys.modules['{FAST}'] = None"
BREAKAGES = {
    "unimportable": UNIMPORTABLE,
    "internals": "import firedrake, pyop2.caching as c; del c.memory_and_disk_cache",
    "compiler": f"import {FAST}.native.library as l; l._FLAGS += ('-fno-such-flag',)",
    "numbers": f"import {FAST}.internals as i; i.storage = lambda f: f.dat.data_ro.copy()",
}


def run_with(breakage, *words, ranks=1):
    """The command line in a process of its own. Returns its warnings."""
    program = f"import sys; {breakage}; from firedrake_pf import cli; sys.exit(cli.main())"
    status, _, err = finish(python("-c", program, "run", *words, ranks=ranks))
    assert status == 0, err
    return [line for line in err.splitlines() if "warning:" in line.lower()]


def test_a_crack_grows_alike_with_the_speed_up_unimportable(tmp_path):
    """It breaks, is refined on the way, and closes. A run of one engine resumes in the other."""
    fast, plain = tmp_path / "fast", tmp_path / "plain"
    assert main("run", case(tmp_path, REFINED), "--out", fast) == 0
    broken = case(tmp_path, REFINED, PLAIN, (PATH, "path = [0.0, 0.008]"))
    assert run_with(UNIMPORTABLE, broken, "--out", plain) == []
    assert main("run", case(tmp_path, REFINED), "--out", plain, "--resume") == 0
    found = history(plain)
    assert found["crack_size"][-1] > 0.9 and found["cells"][-1] > found["cells"][0]
    assert_same_history(plain, fast, 0.02)


@pytest.mark.parametrize(
    "name", ["numbers", *(pytest.param(n, marks=pytest.mark.verify) for n in list(BREAKAGES)[:-1])]
)
def test_a_broken_speed_up_gives_one_warning_and_the_same_numbers(name, tmp_path):
    short = case(tmp_path, ONE_STEP)
    assert main("run", short, "--out", tmp_path / "fast") == 0
    (warning,) = run_with(BREAKAGES[name], short, "--out", tmp_path / "plain")
    assert "speed-up" in warning and "fast = false" in warning
    assert_same_history(tmp_path / "plain", tmp_path / "fast", 1e-4)


@pytest.mark.verify
def test_if_it_breaks_on_one_rank_all_do_without(tmp_path):
    short = case(tmp_path, ONE_STEP)
    assert main("run", short, "--out", tmp_path / "fast") == 0
    on_one = f"from mpi4py import MPI; MPI.COMM_WORLD.rank and exec({UNIMPORTABLE!r})"
    assert len(run_with(on_one, short, "--out", tmp_path / "plain", ranks=2)) == 1
    assert_same_history(tmp_path / "plain", tmp_path / "fast", 1e-4)


MATERIAL = 'model = "neo_hookean"\nE = 210.0\nnu = 0.3'
OWN_ENERGY = 'model = "hyperelastic"\nenergy = "40 * (tr(C) - 2*ln(J)) + 60 * (J - 1)^2"'
VARIANTS = {
    "default": [],
    "paper": [("length = 0.2", 'length = 0.2\norientation = "energy"\nmesh_correction = false')],
    "real": [("length = 0.2", "length = 0.19\ntensile_strength = 0.9\nfriction = 0.4")],
    "rubber": [("nu = 0.3", "nu = 0.499")],
    "own_energy": [(MATERIAL, OWN_ENERGY)],
    "3d": [
        ("rectangle = [[0.0, 0.0], [1.0, 1.0]]", "rectangle = [[0, 0], [1, 1]]\nextrude = 0.2"),
        ("x = 0.0, y = 0.0 }", "x = 0, y = 0, z = 0 }"),
        ("length = 0.2", "length = 0.3"),
    ],
}


@pytest.mark.verify
@pytest.mark.parametrize(("name", "ranks"), [*((name, 1) for name in VARIANTS), ("default", 2)])
def test_with_exact_solves_the_engines_agree_closely(name, ranks, tmp_path):
    edits = [*VARIANTS[name], EXACT]
    assert main("run", case(tmp_path, *edits), "--out", tmp_path / "fast") == 0
    plain = case(tmp_path, *edits, ("[solver]", "[solver]\nfast = false"))
    warnings = run_with(UNIMPORTABLE, plain, "--out", tmp_path / "plain", ranks=ranks)
    assert not any("speed-up" in warning for warning in warnings)
    assert np.ptp(history(tmp_path / "plain")["crack_size"]) > 0.04
    assert_same_history(tmp_path / "plain", tmp_path / "fast", 1e-3)
