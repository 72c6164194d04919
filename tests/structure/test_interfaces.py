"""Interfaces against their own law, Griffith's strip, Coulomb's law, and He and Hutchinson."""

from dataclasses import replace

import gallery
import numpy as np
import pytest
import structure
from misses import assert_targets
from specimens import forces, on_two_ranks, run

import firedrake_pf as pf

SLOW = pytest.mark.verify
E, GC, STRENGTH = 3e4, 0.02, 2.0
GLUE = {"Gc": GC, "tensile_strength": STRENGTH}
STRONG = pf.Fracture(0.2, 2.0, tensile_strength=10)
PULLED = [
    pf.Boundary("bottom", displacement={"x": 0, "y": 0}),
    pf.Boundary("top", displacement={"x": 0, "y": 1}),
]


def joined(place, material=None, model=STRONG, held=PULLED, **keys):
    """A block 20 wide and high, with an interface across it."""
    regions = [pf.Region("cap", box=[[0, 10], [20, 20]])] * (place == "between")
    mesh = pf.rectangle([0, 0], [20, 20], size=3, regions=regions, axisymmetric=place == "round")
    places = {"between": {"between": ["cap", "matrix"]}, "on": {"on": "bottom"}}
    interface = pf.Interface(**places.get(place, {"points": [[0, 9.3], [20, 9.3]]}), **GLUE | keys)
    material = material or pf.LinearElastic(E=E, nu=0)
    return pf.Problem(mesh, material, model, boundaries=held, interfaces=[interface])


@pytest.mark.parametrize(
    "kind",
    ["between"]
    + [pytest.param(k, marks=SLOW) for k in ("points", "on", "round", "finite", "solid", "stiff")],
)
def test_a_joint_softens_linearly_and_closes_again(kind):
    materials = {"finite": pf.NeoHookean(E=E, nu=0), "stiff": pf.LinearElastic(E=E, nu=0.49)}
    problem, area = joined(kind, materials.get(kind)), np.pi * 400 if kind == "round" else 20
    modulus = E / (1 - 0.49**2) if kind == "stiff" else E
    if kind == "stiff":
        held = [
            pf.Boundary(side, displacement={"y": y}) for y, side in enumerate(("bottom", "top"))
        ]
        problem = replace(problem, boundaries=[*held, pf.Boundary("left", displacement={"x": 0})])
    if kind == "solid":
        mesh = pf.box(
            [0, 0, 0], [5, 20, 4], size=2, regions=[pf.Region("cap", box=[[0, 10], [5, 20]])]
        )
        glued = pf.Interface(between=["matrix", "cap"], **GLUE)
        held = [*PULLED, pf.Boundary("back", displacement={"z": 0})]
        problem = replace(problem, mesh=mesh, interfaces=[glued], boundaries=held)
    simulation, steps = run(problem, [0, 0.025, -0.002])
    stresses, loads = forces(steps) / area, np.array([step.load for step in steps])
    openings, (end,) = loads - 20 * stresses / modulus, np.flatnonzero(loads == 0.025)
    law = STRENGTH * (1 - openings * STRENGTH / (2 * GC)).clip(0)
    figures = {
        "peak": stresses.max() / STRENGTH - 1,
        "law": np.abs(stresses - law)[stresses.argmax() : end + 1].max() / STRENGTH,
        "work": steps[end].external_work / (GC * area) - 1,
        "surface": steps[end].surface_energy / (GC * area) - 1,
        "length": steps[end].crack_length / area - 1,
        "closed": stresses[-1] / (-0.002 * modulus / 20) - 1,
    }
    assert (
        steps[-1].max_damage == 1 and simulation.fields()["damage"].dat.data_ro.max(initial=1) == 1
    )
    assert_targets(
        figures, dict.fromkeys(figures, 0.03) | {"peak": 0.05, "law": 0.05, "length": 0.05}
    )


@SLOW
def test_tension_along_it_leaves_it_whole():
    held = [pf.Boundary(side, displacement={"x": x}) for x, side in enumerate(("left", "right"))]
    held.append(pf.Boundary("bottom", displacement={"y": 0}))
    _, steps = run(joined("points", held=held), [0, 9 * 20 / E])
    assert steps[-1].max_damage == 0 and steps[-1].reactions["right"][0] == pytest.approx(180)


@SLOW
@pytest.mark.parametrize("friction", [0.3, 0.8])
def test_it_slides_at_its_own_friction(friction):
    pressure = 6.0
    top = pf.Boundary(
        "top", displacement={"x": 1}, constant_force={"y": -20 * pressure}, rigid=True, guided=True
    )
    model = pf.Fracture(20, 2.0, tensile_strength=100, friction=0.1)
    _, steps = run(
        joined("points", model=model, held=[PULLED[0], top], friction=friction), [0, 0.1]
    )
    last = steps[-1]
    figures = {"friction": last.reactions["top"][0] / (20 * pressure * friction) - 1}
    spent = last.elastic_energy + last.surface_energy + last.friction_work
    figures |= {
        "balance": spent / last.external_work - 1,
        "cost": last.surface_energy / (20 * GC) - 1,
    }
    assert_targets(figures, dict.fromkeys(figures, 0.03))


@SLOW
@pytest.mark.parametrize("strength", [None, 4], ids=["no strength", "strength"])
@pytest.mark.parametrize(("length", "share"), [(0.02, 0.5), (0.01, 0.25)])
def test_a_crack_along_one_costs_its_Gc(length, share, strength):
    """The energy that the strip ahead stores is what the crack releases."""
    modulus, Gc = 1000 / 0.91, 4e-3
    held = [pf.Boundary(side, displacement={"y": y}) for y, side in enumerate(("bottom", "top"))]
    held.append(pf.Boundary("right", displacement={"x": 0}))
    line = np.array([[0, 0.2], [1.2 + 40 * length, 0.2]])
    problem = pf.Problem(
        pf.rectangle([0, 0], [line[1, 0], 0.4], size=0.05, seed=3),
        pf.LinearElastic(E=1000, nu=0.3),
        pf.Fracture(Gc, length, tensile_strength=strength and strength * np.sqrt(0.03 / length)),
        boundaries=held,
        cracks=[pf.Crack([line[0], [0.5, 0.2]])],
        interfaces=[pf.Interface(Gc=share * Gc, points=line)],
    )
    simulation, rows = (
        pf.Simulation(problem, pf.Loading([0, 40 * length], control="crack_size")),
        [],
    )
    for step in simulation.steps():
        rows.append(
            [step.crack_length, step.external_work - step.elastic_energy, step.surface_energy]
        )
        rows[-1].append(modulus * step.load**2 / 0.8)
    lengths, work, surface, G = np.array([row for row in rows if row[0] > 0.5 + 10 * length]).T
    figures = {
        "work": np.polyfit(lengths, work, 1)[0],
        "surface": np.polyfit(lengths, surface, 1)[0],
    }
    figures = {
        name: value / (share * Gc) - 1 for name, value in (figures | {"G": G.mean()}).items()
    }
    assert np.ptp(lengths) > 0.1
    assert_targets(figures, dict.fromkeys(figures, 0.05))


@SLOW
def test_a_crack_turns_or_crosses_as_he_and_hutchinson_found(tmp_path):
    assert gallery.study(structure.STUDIES, "interface_ahead", tmp_path) == {"wrong": 0}


@SLOW
def test_a_run_resumes_while_a_joint_softens(tmp_path):
    problem, loading = joined("between"), pf.Loading([0, 0.01, 0.004, 0.015])
    whole = run(problem, loading)[1]
    list(pf.record(pf.Simulation(problem, pf.Loading([0, 0.01])), tmp_path, quiet=True))
    rest = list(pf.record(pf.Simulation(problem, loading), tmp_path, resume=True, quiet=True))
    np.testing.assert_allclose(forces(rest), forces(whole)[-len(rest) :], rtol=1e-3)
    with pytest.raises(pf.InputError, match="interface 1 Gc was"):
        list(pf.record(pf.Simulation(joined("between", Gc=1), loading), tmp_path, resume=True))


def placed(**place):
    problem = replace(joined("between"), interfaces=[pf.Interface(Gc=GC, **place)])
    return pf.Simulation(problem, pf.Loading([0, 1]))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pf.Interface(Gc=1), "exactly one of"),
        (lambda: pf.Interface(Gc=0, on="rim"), "interface Gc must be"),
        (lambda: pf.Interface(Gc=1, between="cap"), "two regions"),
        (lambda: placed(between=["cap", "cup"]), "interface 1: the mesh has no region 'cup'"),
        (lambda: placed(between=["cap", "cap"]), "do not meet"),
        (lambda: placed(points=[[30, 0], [30, 9]]), "crosses no cell"),
        (lambda: placed(points=np.eye(3)), "2 coordinates"),
        (lambda: placed(on="bottom", tensile_strength=50), "largest that works is 0.24"),
        (lambda: joined("on", model=pf.Fracture(1, 1, orientation="energy")), "default model"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(pf.InputError, match=message):
        build()


@SLOW
def test_all_of_this_on_two_ranks():
    chosen = "(softens and (between or points)) or named or 0.8"
    assert "passed" in on_two_ranks(
        "-m", "pytest", __file__, "-k", chosen, "-p", "no:cacheprovider"
    )
