"""Runs that earlier releases saved can still be resumed.

When the checkpoint's format changes, raise its number, keep the stored runs, and add one with

    PYTHONPATH=.:tests/helpers python tests/output/test_stored_runs.py
"""

import shutil
import sys
import tempfile
from pathlib import Path

import firedrake as fd
import pytest
from case_helpers import DATA, history

import firedrake_pf as pf
from firedrake_pf.output.recording import record
from firedrake_pf.output.storage import checkpoint

STORED = DATA / "runs"
PULL = 0.006
REAL, CLOSED = {"tensile_strength": 0.6, "friction": 0.02}, (0, PULL, -PULL)
# The work of friction as the closed plate is released, in unbroken runs of 02ca74d and 8c6b785.
# So slight a slip follows the solver's route, and those commits take that of the stored steps.
SLID = {4: [5.8256e-7, 6.4605e-7, 7.6714e-7], 5: [5.6057e-7, 6.0920e-7, 7.2864e-7]}
SLID[6] = SLID[5]


def plate(*path, **model):
    problem = pf.Problem(
        fd.UnitSquareMesh(7, 7),
        pf.NeoHookean(mu=80.0, lmbda=120.0),
        pf.Fracture(2.7e-3, 0.3, irreversibility="monotone", **model),
        cracks=[pf.Crack([(0, 0.5), (0.3, 0.5)])],
        boundaries=[
            pf.Boundary(3, displacement={"x": 0, "y": 0}),
            pf.Boundary(4, name="top", displacement={"y": 1}),
        ],
    )
    loading = pf.Loading(path, min_step=PULL / 3, max_step=PULL / 3)
    # Where a jump ends follows the extrapolation, and the stored steps had this one.
    return pf.Simulation(problem, loading, pf.Settings(refine=False, monolithic=False))


@pytest.mark.parametrize("version", range(1, checkpoint.FORMAT + 1))
def test_a_stored_run_goes_on(tmp_path, version):
    shutil.unpack_archive(STORED / f"format_{version}.zip", tmp_path)
    before = history(tmp_path)
    steps = list(record(plate(0, PULL, PULL / 2), tmp_path, resume=True))
    after, count = history(tmp_path), len(before["step"])
    assert steps[0].step == count and list(after) == list(before)
    assert (steps[-1].external_work > 0) == (version >= 3)
    assert all(after[name][:count].tolist() == before[name].tolist() for name in before)

    # The plate unloads along the secant of its stored damage, which is softer than at the start.
    first, last = (before["reaction_top_y"][1:] / before["load"][1:])[[0, -1]]
    assert last < 0.8 * first
    assert steps[-1].reactions["top"][1] == pytest.approx(last * PULL / 2, rel=0.03)


@pytest.mark.parametrize(
    ("version", "model", "other"),
    [
        (1, ("energy", False), "stress"),
        (2, ("stress", True), "energy"),
        (3, ("stress", True), "energy"),
        (4, ("stress", True), "energy"),
        (5, ("stress", True), "energy"),
    ],
)
def test_a_stored_run_keeps_its_model(tmp_path, version, model, other):
    shutil.unpack_archive(STORED / f"format_{version}.zip", tmp_path)
    with pytest.raises(pf.InputError, match="orientation"):
        list(record(plate(0, 4 * PULL / 3, orientation=other), tmp_path, resume=True))
    # Twice, as the first resumption writes a checkpoint of the present format.
    for end in (4 * PULL / 3, 5 * PULL / 3):
        resumed = list(record(plate(0, end), tmp_path, resume=True))
    keys = dict(zip(("orientation", "mesh_correction"), model, strict=True))
    unbroken = list(plate(0, end, clamp_correction=version >= 5, **keys).steps())
    assert resumed[-1].surface_energy == pytest.approx(unbroken[-1].surface_energy, rel=1e-3)
    assert resumed[-1].elastic_energy == pytest.approx(unbroken[-1].elastic_energy, rel=1e-2)


@pytest.mark.verify
@pytest.mark.parametrize("version", range(4, checkpoint.FORMAT + 1))
def test_a_stored_run_keeps_its_strength_and_its_slip(tmp_path, version):
    shutil.unpack_archive(STORED / f"format_{version}_real.zip", tmp_path)
    resumed = list(record(plate(*CLOSED, 0, **REAL), tmp_path, resume=True))
    unbroken = list(plate(*CLOSED, 0, clamp_correction=version >= 5, **REAL).steps())[-len(resumed)]
    for name in ("elastic_energy", "surface_energy"):
        assert getattr(resumed[0], name) == pytest.approx(getattr(unbroken, name), rel=5e-3)
    assert [step.friction_work for step in resumed] == pytest.approx(SLID[version], rel=5e-3)


def dragged(*path):
    """A block that a rough platen presses with a force of 1, and then drags."""
    lid = pf.Platen("lid", point=[0, 1], normal=[0, -1], force={"y": -1}, friction=0.2)
    problem = pf.Problem(
        fd.UnitSquareMesh(4, 4),
        pf.LinearElastic(E=100, nu=0.3),
        pf.Fracture(1e3, 1),
        boundaries=[pf.Boundary(3, displacement={"x": 0, "y": 0})],
        platens=[lid, pf.Platen("lid", displacement={"x": 1}, stage="drag")],
    )
    stages = [pf.Stage("press", [0, 1], max_step=1), pf.Stage("drag", path, max_step=0.05)]
    return pf.Simulation(problem, stages, pf.Settings(refine=False))


@pytest.mark.verify
def test_a_stored_run_keeps_its_stages_and_its_platens(tmp_path):
    shutil.unpack_archive(STORED / "format_5_staged.zip", tmp_path)
    last = list(record(dragged(0, 0.1, 0.2), tmp_path, resume=True))[-1]
    assert last.reactions["lid"] == pytest.approx((0.2, -1), rel=1e-3)
    before, after = history(tmp_path)["friction_work"][[-3, -1]]
    assert after - before == pytest.approx(0.2 * 0.1, rel=1e-3)


def cooled(*path):
    """A stressed bar with a joint, whose ends are cooled."""
    ends = [pf.Boundary(side, displacement={"x": 0, "y": 0}, temperature=0) for side in (1, 2)]
    problem = pf.Problem(
        fd.UnitSquareMesh(7, 7),
        pf.LinearElastic(E=100, nu=0, expansion=1e-3, diffusivity=1, initial_stress={"xx": 0.1}),
        pf.Fracture(1e3, 0.2),
        boundaries=ends,
        temperature=pf.Temperature(10),
        interfaces=[pf.Interface(Gc=5e-3, tensile_strength=0.5, points=[(0.5, 0), (0.5, 1)])],
    )
    loading = pf.Loading(path, min_step=0.1, max_step=0.1)
    return pf.Simulation(problem, loading, pf.Settings(refine=False))


@pytest.mark.verify
@pytest.mark.filterwarnings("ignore:the mesh is too coarse for the temperature")
def test_a_stored_run_keeps_its_heat_and_its_interfaces(tmp_path):
    shutil.unpack_archive(STORED / "format_5_cooled.zip", tmp_path)
    last = list(record(cooled(0, 0.2, 1), tmp_path, resume=True))[-1]
    # It ends at a strain of 0.011, which the bar and the joint's linear law share.
    assert last.reactions["2"][0] == pytest.approx((0.02 - 0.011) / (0.04 - 0.01), rel=0.02)


def struck(*path):
    """A bar that was pulled in a static stage, and let go."""
    held = [pf.Boundary(1, displacement={"x": 0, "y": 0})]
    held += [pf.Boundary(2, traction={"x": 1}, until="ring")]
    material = pf.LinearElastic(E=100, nu=0, density=100)
    mesh = fd.RectangleMesh(20, 1, 1, 0.05)
    problem = pf.Problem(mesh, material, pf.Fracture(1e3, 0.2), boundaries=held)
    stages = [pf.Stage("pull", [0, 1], max_step=1), pf.Stage("ring", path, dynamic=True)]
    return pf.Simulation(problem, stages, pf.Settings(refine=False))


@pytest.mark.verify
def test_a_stored_run_keeps_its_motion(tmp_path):
    shutil.unpack_archive(STORED / "format_6_struck.zip", tmp_path)
    last = list(record(struck(0, 0.5, 0.8), tmp_path, resume=True))[-1]
    # The wave of unloading has turned the energy of 0.8 of the bar into motion.
    assert last.kinetic_energy == pytest.approx(0.8 * 0.05 / 200, rel=0.03)


if __name__ == "__main__":
    runs = {"": plate(0, PULL), "_real": plate(*CLOSED, **REAL), "_staged": dragged(0, 0.1)}
    runs |= {"_cooled": cooled(0, 0.2), "_struck": struck(0, 0.5)}
    for suffix, simulation in runs.items():
        if sys.argv[1:] and suffix not in sys.argv:
            continue
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as kept:
            list(record(simulation, folder))
            for name in ("checkpoint.h5", "history.csv"):
                shutil.copy(Path(folder, name), kept)
            shutil.make_archive(str(STORED / f"format_{checkpoint.FORMAT}{suffix}"), "zip", kept)
