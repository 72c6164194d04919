"""Forces, pins, gauges and the work that they do, against statics. Also run on two ranks."""

from dataclasses import replace

import numpy as np
import pytest
from specimens import on_two_ranks, points_of, run
from uniform_states import INTACT, NU, ROLLERS, STEEL, E

import firedrake_pf as pf

CLAMP = {"x": 0, "y": 0}
RUBBER = pf.NeoHookean(mu=1.0, lmbda=1.0)


def last(mesh, boundaries, to=0.01, material=STEEL, steps=1, **more):
    problem = pf.Problem(mesh, material, INTACT, boundaries=boundaries, **more)
    simulation, taken = run(problem, pf.Loading([0, to], max_step=to / steps), tolerance=1e-7)
    return simulation, taken[-1]


@pytest.fixture(scope="module")
def bar():
    return pf.rectangle([0, 0], [3, 2], size=0.5)


def test_a_total_force_gauges_and_work_in_uniform_tension(bar):
    gauges = [pf.Gauge("span", [(0.4, 0.3), (2.3, 1.1)]), pf.Gauge("dot", point=(1.7, 0.9))]
    step = last(bar, [*ROLLERS, pf.Boundary("right", force={"x": 6})], gauges=gauges)[1]
    strain = 0.03 / E * np.array([1, -NU])
    np.testing.assert_allclose(step.gauges["span"], strain * [1.9, 0.8], rtol=1e-6)
    np.testing.assert_allclose(step.gauges["dot"], strain * [1.7, 0.9], rtol=1e-6)
    assert list(step.displacements) == ["right"]
    np.testing.assert_allclose(step.displacements["right"], strain * [3, 1], rtol=1e-6)
    assert step.external_work == pytest.approx(0.06 * 3 * strain[0] / 2, rel=1e-6)


def test_forces_at_a_point_and_on_a_line_obey_the_lever_rule(bar):
    supports = [
        pf.Boundary(point=(0, 0), name="pin", displacement=CLAMP),
        pf.Boundary(point=(3, 0), name="roller", displacement={"y": 0}),
        pf.Boundary(point=(0.7, 2), force={"y": -1}),
        pf.Boundary(line=[(1.1, 0.4), (2.3, 1.5)], constant_force={"y": -0.02}),
    ]
    reactions = last(bar, supports)[1].reactions
    assert reactions["roller"][1] == pytest.approx((0.01 * 0.7 + 0.02 * 1.7) / 3, rel=1e-4)
    assert reactions["pin"][1] + reactions["roller"][1] == pytest.approx(0.03, rel=1e-6)


def test_rollers_in_3d_obey_the_lever_rule():
    def line(x, y, **given):
        return pf.Boundary(line=[(x, y, 0), (x, y, 1)], name=str(x), **given)

    beam = pf.rectangle([0, 0], [4, 1], size=0.5, extrude=1)
    rollers = [line(0.3, 0, displacement=CLAMP | {"z": 0}), line(3.6, 0, displacement={"y": 0})]
    simulation, step = last(
        beam, [*rollers, line(1.4, 1, force={"y": -1})], material=pf.LinearElastic(E=1, nu=0.3)
    )
    assert step.reactions["3.6"][1] == pytest.approx(0.01 / 3, rel=1e-3)
    assert simulation.comm.allreduce(len(simulation.boundary_nodes()["3.6"])) > 2


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.verify)])
def test_a_rigid_grip_stays_rigid_through_a_large_turn_and_bears_no_moment(dim):
    mesh = pf.rectangle([0, 0], [4, 1], size=0.4, extrude=1 if dim == 3 else None)
    clamp = pf.Boundary("left", displacement=dict.fromkeys("xyz"[:dim], 0))
    grip = pf.Boundary("right", rigid=True, displacement={"y": 1})
    simulation, step = last(mesh, [clamp, grip], 2.0, RUBBER, steps=10)
    x, u = points_of(simulation), simulation.fields()["displacement"].dat.data_ro
    x, u = (np.vstack(mesh.comm.allgather(values[x[:, 0] == 4])) for values in (x, u))
    before, after = (np.linalg.norm(p[:, None] - p, axis=2) for p in (x, x + u))
    np.testing.assert_allclose(after, before, atol=1e-12)
    assert step.displacements["right"][1] == pytest.approx(2) and np.ptp(u[:, 0]) > 0.5
    # A moment on the grip would work as it turns.
    assert step.external_work == pytest.approx(step.elastic_energy, rel=0.01)
    pulled = replace(grip, displacement=None, force={"y": step.reactions["right"][1]})
    again = last(mesh, [clamp, pulled], 1.0, RUBBER, steps=10)[1]
    np.testing.assert_allclose(again.displacements["right"], step.displacements["right"], atol=1e-4)


def test_a_pin_lets_the_body_turn_about_its_centre():
    mesh = pf.rectangle([0, 0], [3, 2], size=0.4, holes=[pf.Hole((1, 1), 0.4)])
    pin = pf.Boundary("hole", rigid=True, displacement=CLAMP)
    with pytest.raises(pf.InputError, match="can rotate"):
        last(mesh, [pin])
    lever = pf.Boundary(point=(3, 1), displacement={"y": 1})
    step = last(mesh, [pin, lever], gauges=[pf.Gauge("end", point=(0, 1))])[1]
    np.testing.assert_allclose(step.gauges["end"], [0, -0.005], atol=1e-5)
    assert np.abs(step.reactions["hole"]).max() < 1e-9


def test_a_rigid_grip_on_a_plane_of_symmetry_does_not_turn(bar):
    grip = pf.Boundary("right", rigid=True, force={"x": 1})
    plain = pf.LinearElastic(E=2.0, nu=0.0)
    step = last(bar, [*ROLLERS, grip], material=plain)[1]
    np.testing.assert_allclose(step.displacements["right"], [0.01 / 2 / 2 * 3, 0], atol=1e-9)
    with pytest.raises(pf.InputError, match="shares nodes"):
        last(bar, [ROLLERS[0], pf.Boundary("bottom", displacement={"y": 1}), grip])


def wedge(degrees, extrude=None):
    """A triangle with its apex at the origin, and the unit normals of its far and outer sides."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    corners, edges = [(0, 0), (2, 0), (2, 2 * s / c)], ["near", "outer", "far"]
    return pf.polygon(corners, edges, size=0.4, extrude=extrude), np.array([-s, c])


MIRRORS = [pf.Boundary(side, symmetry=True) for side in ("near", "far")]


@pytest.mark.parametrize("degrees", [20, 65])
@pytest.mark.parametrize("pull", [{"pressure": -E / (1 - NU)}, {"displacement": {"x": 2}}], ids=str)
def test_a_wedge_between_planes_of_symmetry_swells_evenly(degrees, pull):
    mesh, normal = wedge(degrees)
    simulation, step = last(mesh, [*MIRRORS, pf.Boundary("outer", **pull)])
    u = simulation.fields()["displacement"].dat.data_ro
    np.testing.assert_allclose(u, 0.01 * points_of(simulation), atol=1e-8)
    stress = 0.01 * E / (1 - NU)
    np.testing.assert_allclose(step.reactions["far"], stress * 2 / normal[1] * normal, rtol=1e-5)
    np.testing.assert_allclose(step.reactions["near"], [0, -2 * stress], rtol=1e-5)
    assert step.external_work == pytest.approx(step.elastic_energy, rel=1e-5)


@pytest.mark.verify
def test_planes_of_symmetry_in_3d_at_finite_strain():
    ends = [pf.Boundary(side, symmetry=True) for side in ("back", "front")]
    pull = pf.Boundary("outer", displacement={"x": 2})
    simulation, _ = last(wedge(30, extrude=0.5)[0], [*MIRRORS, *ends, pull], 0.3, RUBBER)
    u = simulation.fields()["displacement"].dat.data_ro
    np.testing.assert_allclose(u, points_of(simulation) * [0.3, 0.3, 0], atol=1e-7)


@pytest.mark.parametrize(
    ("boundaries", "message"),
    [
        ([pf.Boundary(["near", "far"], symmetry=True)], "not flat"),
        ([MIRRORS[1]], "rigid motion"),
        ([MIRRORS[1], pf.Boundary("outer", displacement={"x": 1, "y": 0})], "out of their plane"),
        ([*MIRRORS, pf.Boundary("outer", rigid=True, force={"x": 1})], "shares nodes"),
    ],
)
def test_a_bad_plane_of_symmetry_is_refused(boundaries, message):
    with pytest.raises(pf.InputError, match=message):
        last(wedge(20)[0], boundaries)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"gauges": [pf.Gauge("lost", point=(3.2, 1))]}, "gauge 'lost'.*outside"),
        ({"gauges": [pf.Gauge("solid", point=(1, 1, 1))]}, "2 coordinates"),
        ({"boundary": pf.Boundary(line=[(7, 0), (8, 0)], force={"x": 1})}, "outside"),
        ({"boundary": pf.Boundary("top", force={"x": lambda x, load: load * x[0]})}, "total"),
    ],
)
def test_a_bad_fixture_is_refused(bar, more, message):
    with pytest.raises(pf.InputError, match=message):
        last(
            bar,
            ROLLERS + [more[key] for key in more if key == "boundary"],
            gauges=more.get("gauges", []),
        )


@pytest.mark.verify
def test_all_of_this_on_two_ranks():
    others = ["-k", "not two_ranks", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *others)
