"""The flow of heat against closed forms, through cracks, and across stages."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
from case_helpers import ROOT
from misses import assert_targets
from scipy.special import erf, erfc, erfcx, j0, j1, jn_zeros
from specimens import on_two_ranks, run
from test_expansion import ALPHA, NU, E, array, positions, rising, rollers

import firedrake_pf as pf

SLOW = pytest.mark.verify
D, TOUGH = 8.85, pf.Fracture(1e9, 1.0)
SOLID = pf.LinearElastic(E=E, nu=NU, expansion=ALPHA, diffusivity=D, plane="stress")
HOT = pf.Temperature(300)


def worst_errors(problem, loading, exact, settings=None):
    """That of the temperature at any node and step, and its range."""
    simulation, errors, seen = pf.Simulation(problem, loading, settings), [], []
    for step in simulation.steps():
        seen += [(T := array(simulation, "temperature")).min(), T.max()]
        if step.step:
            errors.append(np.abs(T - exact(positions(simulation), step.load)).max())
    print(len(errors), step.cells, np.round(errors, 2))
    return max(errors), (min(seen), max(seen)), simulation


def half_space(x, t):
    return 200 + 100 * erf(x[:, 1] / (2 * np.sqrt(D * t)))


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=SLOW)])
def test_the_half_space(dim):
    mesh, material = pf.rectangle([0, 0], [4, 20], size=2), SOLID
    held = [*rollers("x"), pf.Boundary("right", displacement={"x": 0})]
    held += [pf.Boundary("top", displacement={"y": 0}), pf.Boundary("bottom", temperature=200)]
    if dim == 3:
        mesh = pf.box([0, 0, 0], [4, 20, 4], size=2)
        material = pf.LinearElastic(E=E, nu=0, expansion=ALPHA, diffusivity=D)
        held += rollers("z")
    problem = pf.Problem(mesh, material, TOUGH, boundaries=held, temperature=HOT)
    error, span, simulation = worst_errors(problem, pf.Loading([0, 1]), half_space)
    assert error < 1 and span == (200, 300)
    assert array(simulation, "stress")[:, 0, 0].max() == pytest.approx(E * ALPHA * 100, rel=0.02)


@SLOW
def test_a_film_in_other_units():
    k, c, film = 30.0, 3.4e6, 5e4
    material = pf.NeoHookean(E=3e11, nu=NU, expansion=ALPHA, conductivity=k, capacity=c)
    held = [*rollers(), pf.Boundary("top", temperature=200, film=film)]
    mesh, model = pf.rectangle([0, -0.02], [0.01, 0], size=0.003, seed=2), pf.Fracture(1e9, 1e-3)

    def exact(x, t):
        depth = -x[:, 1] / (2 * np.sqrt(k / c * t))
        biot = film / k * np.sqrt(k / c * t)
        return 300 - 100 * (erfc(depth) - np.exp(-(depth**2)) * erfcx(depth + biot))

    problem = pf.Problem(mesh, material, model, boundaries=held, temperature=HOT)
    assert worst_errors(problem, pf.Loading([0, 2]), exact)[0] < 1


@SLOW
def test_a_cylinder():
    mesh, roots = pf.rectangle([0, 0], [3, 2], size=0.5, axisymmetric=True), jn_zeros(0, 400)
    material = pf.LinearElastic(E=E, nu=NU, expansion=ALPHA, diffusivity=D)
    held = [*rollers("y"), pf.Boundary("right", temperature=200)]

    def exact(x, t):
        decay = np.exp(-(roots**2) * D * t / 9)
        return 200 + 200 * j0(np.outer(x[:, 0] / 3, roots)) @ (decay / (roots * j1(roots)))

    problem = pf.Problem(mesh, material, TOUGH, boundaries=held, temperature=HOT)
    error = worst_errors(problem, pf.Loading([0, 1]), exact)[0]
    assert_targets({"error": error}, {"error": 1}, missed={"error": 1.6})


@SLOW
def test_a_face_whose_temperature_swings_within_each_step():
    omega = 40.0

    def wave(module, y, t):
        depth = y * np.sqrt(omega / (2 * D))
        return 50 * module.exp(-depth) * module.sin(omega * t - depth)

    held = [*rollers(), pf.Boundary("bottom", temperature=lambda x, t: wave(fd, 0 * x[1], t))]
    start = pf.Temperature(lambda x: wave(fd, x[1], 0))
    mesh = pf.rectangle([0, 0], [0.5, 6], size=0.1)
    problem = pf.Problem(mesh, SOLID, TOUGH, boundaries=held, temperature=start)
    assert worst_errors(problem, pf.Loading([0, 2]), lambda x, t: wave(np, x[:, 1], t))[0] < 1


@pytest.mark.parametrize("gap", [0.01, pytest.param(-0.01, marks=SLOW)])
def test_an_open_crack_insulates_and_a_closed_one_conducts(gap):
    material = pf.LinearElastic(E=E, nu=NU, diffusivity=1)
    held = [
        pf.Boundary(side, constant_displacement={"x": 0, "y": y * gap}, temperature=100 * y)
        for y, side in enumerate(("bottom", "top"))
    ]
    given = {"boundaries": held, "cracks": [pf.Crack([[0, 0.4], [1, 0.6]])]}
    mesh, model = pf.rectangle([0, 0], [1, 1], size=0.1), pf.Fracture(1e6, 0.1)
    problem = pf.Problem(mesh, material, model, temperature=pf.Temperature(50), **given)
    simulation, _ = run(problem, pf.Loading([0, 3]))
    (x, y), T = positions(simulation).T, array(simulation, "temperature")
    height = y - 0.4 - 0.2 * x
    expected = 100 * (height > 0) if gap > 0 else 100 * y
    assert np.abs(T - expected)[np.abs(height) > 0.05].max() < 0.5


@SLOW
def test_heat_flows_only_in_its_own_stages_and_a_run_resumes(tmp_path):
    tmp_path = fd.COMM_WORLD.bcast(tmp_path)
    held = [*rollers(), pf.Boundary("bottom", temperature=200, stage="cool")]
    held.append(pf.Boundary("right", displacement={"x": 1e-3}, stage="pull"))
    held.append(pf.Boundary("bottom", name="oven", temperature=300, stage="warm"))
    mesh = pf.rectangle([0, 0], [8, 20], size=2)
    problem = pf.Problem(mesh, SOLID, TOUGH, boundaries=held, temperature=HOT)
    ends = {"wait": 5, "cool": 0.3, "pull": 5, "warm": 0.1}
    stages = [pf.Stage(name, [0, end], max_step=end / 2) for name, end in ends.items()]
    for _ in range(2):
        simulation = pf.Simulation(problem, stages)
        for step in pf.record(simulation, tmp_path, resume=True, quiet=True, checkpoint_seconds=0):
            if step.step == 6:
                break
    x = positions(simulation)
    expected = half_space(x, 0.4) - half_space(x, 0.1) + 300
    assert step.stage == 4 and np.abs(array(simulation, "temperature") - expected).max() < 1
    other = replace(problem, temperature=pf.Temperature(301))
    with pytest.raises(pf.InputError, match="temperature was"):
        list(pf.record(pf.Simulation(other, stages), tmp_path, resume=True, quiet=True))


@SLOW
def test_the_work_of_a_shock_is_not_missed():
    case = ROOT / "demos/cases/quench.toml"
    *_, last = pf.load_case(case, set={"half_length": 2, "load.path.2": 2e-4}).steps()
    assert last.surface_energy > last.elastic_energy
    assert last.elastic_energy + last.surface_energy == pytest.approx(last.external_work, rel=0.02)


def small(material=SOLID, temperature=HOT, loading=None, settings=None, **boundary):
    held = rollers() + ([pf.Boundary("top", **boundary)] if boundary else [])
    mesh = pf.rectangle([0, 0], [1, 1], size=0.5)
    problem = pf.Problem(mesh, material, TOUGH, boundaries=held, temperature=temperature)
    return pf.Simulation(problem, loading or pf.Loading([0, 1]), settings)


def test_petsc_options_reach_the_solver_and_a_coarse_mesh_is_told(capfd):
    options = {"t_ksp_type": "gmres", "t_ksp_view": True}
    held = [*rollers(), pf.Boundary("top", temperature=200)]
    mesh = pf.rectangle([0, 0], [1, 1], size=0.3)
    problem = pf.Problem(mesh, SOLID, TOUGH, boundaries=held, temperature=HOT)
    with pytest.warns(pf.StudyWarning, match="too coarse for the temperature"):
        simulation, _ = run(
            problem, pf.Loading([0, 1e-3], max_step=1e-3), petsc_options=options, refine=False
        )
    assert not simulation.unused_options() and "gmres" in capfd.readouterr().out


PLAIN = pf.LinearElastic(E=E, nu=NU, expansion=ALPHA)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pf.NeoHookean(E=1, nu=0.3, conductivity=1), "two of it"),
        (lambda: pf.NeoHookean(E=1, nu=0.3, diffusivity=-1), "diffusivity must be"),
        (lambda: pf.Boundary("top", film=1), "needs the temperature"),
        (lambda: pf.Boundary(point=[0, 0], film=1, temperature=1), "no area for a film"),
        (lambda: pf.Temperature(np.nan), "temperature initial must be"),
        (lambda: small(PLAIN), "a value, or every material a diffusivity"),
        (lambda: small(temperature=rising()), "gives it everywhere"),
        (lambda: small(pf.LinearElastic(E=1, nu=0), rising()), "no material has an expansion"),
        (lambda: small(temperature=pf.Temperature(lambda x, load: load)), "cannot depend"),
        (lambda: small(temperature=pf.Temperature(lambda x: fd.ln(x[0]))), "not finite"),
        (lambda: small(temperature=pf.Temperature(stage="dry")), "there are no stages"),
        (lambda: small(loading=pf.Loading([0, 2, 1])), "must rise"),
        (lambda: small(loading=pf.Loading([0, 1], control="crack_size")), "control cannot"),
        (lambda: list(small(PLAIN, pf.Temperature(value=-1e6)).steps()), "to nothing"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(pf.InputError, match=message):
        build()


@SLOW
def test_all_of_this_on_two_ranks():
    chosen = "crack or named or cylinder or stages"
    assert "passed" in on_two_ranks(
        "-m", "pytest", __file__, "-k", chosen, "-p", "no:cacheprovider"
    )
