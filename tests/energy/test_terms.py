"""A user's own terms, against closed forms and Taylor's theorem. Also run on two ranks."""

from dataclasses import dataclass, replace

import firedrake as fd
import numpy as np
import pytest
import ufl
from bodies import assert_second_order, rough_body, taylor_test, unit_mesh
from case_helpers import history
from specimens import GC, LENGTH, RUBBER, cracked_square, grips, on_two_ranks, run
from uniform_states import INTACT, STEEL, E

import firedrake_pf as pf
from firedrake_pf.core.tensors import unit
from firedrake_pf.energy.chain_rule import ChainRule


@dataclass
class Foundation(pf.Term):
    """Winkler's springs. With `driven`, the load moves their far ends."""

    stiffness: float
    on: str = "bottom"
    driven: float = 0.0

    def energy(self, fields):
        stretch = fields.u[1] - self.driven * fields.load
        return self.stiffness / 2 * stretch**2 * fields.ds(self.on)


class Written(pf.Term):
    def __init__(self, energy):
        self._energy = energy

    def energy(self, fields):
        return self._energy(fields)


def column(dim, terms, *boundaries, material=STEEL, to=0.01):
    """A unit block on rollers at its sides, with no other support along y."""
    rollers = [pf.Boundary("left", displacement={"x": 0})]
    rollers += [pf.Boundary("back", displacement={"z": 0})] * (dim == 3)
    held = [*rollers, *boundaries]
    problem = pf.Problem(unit_mesh(dim, 0.5), material, INTACT, boundaries=held, terms=terms)
    return run(problem, pf.Loading([0, to], max_step=to / 2), tolerance=1e-8)[1][-1]


@pytest.mark.parametrize("dim", [2, 3])
def test_a_block_on_springs_is_two_springs_in_series(dim):
    k, top = 2.0, pf.Boundary("top", displacement={"y": 1})
    step = column(dim, [Foundation(k)], top, material=pf.LinearElastic(E=E, nu=0))
    force = step.load / (1 / E + 1 / k)
    assert step.reactions["top"][1] == pytest.approx(force, rel=1e-7)
    assert step.terms == {"foundation_energy": pytest.approx(force**2 / (2 * k), rel=1e-7)}
    assert step.external_work == pytest.approx(step.elastic_energy, rel=1e-7)
    assert step.elastic_energy == pytest.approx(force**2 / (2 * E), rel=1e-7)


def test_springs_alone_can_hold_a_body_and_those_that_do_not_are_refused():
    pulled = pf.Boundary("top", traction={"y": 1})
    step = column(2, [Foundation(2.0)], pulled)
    assert step.displacements["top"][1] == pytest.approx(step.load * (1 / E + 1 / 2), rel=1e-7)
    sideways = Written(lambda f: f.u[0] ** 2 * f.ds("bottom") + f.u[1].dx(0) ** 2 * f.dx())
    with pytest.raises(pf.InputError, match="slide along y"):
        column(2, [sideways], pulled)


def test_a_bar_in_a_foundation_decays_as_a_hyperbolic_sine():
    """E u″ = k u, which a density in u itself gives."""
    k, mesh = 12.0, pf.rectangle([0, 0], [0.1, 1], size=0.02)
    soil = Written(lambda f: k / 2 * f.u[1] ** 2 * f.dx())
    material = pf.LinearElastic(E=E, nu=0)
    problem = pf.Problem(mesh, material, INTACT, boundaries=grips(), terms=[soil])
    step, rate = run(problem, pf.Loading([0, 0.01], max_step=0.01))[1][-1], np.sqrt(k / E)
    assert step.reactions["top"][1] == pytest.approx(1e-3 * E * rate / np.tanh(rate), rel=1e-3)


def awkward(f):
    """It depends on u, its gradient, s and n, in cells, on the boundary and on inner facets."""
    along = ufl.dot(f.u, f.normal)
    bulk = ufl.exp(f.damage) * along**4 + f.damage**3 * ufl.det(f.F) ** 2
    kinks = ufl.jump(ufl.grad(f.u))
    inner = ufl.avg(f.damage) * ufl.inner(kinks, kinks) / 100 * ufl.dS(domain=f.mesh)
    return bulk * f.dx()(degree=3) + f.damage**2 * ufl.cos(along) * f.ds("top") + inner


def simple(f):
    """A kernel takes all of this."""
    return ufl.exp(f.damage) * ufl.dot(f.u, f.normal) ** 4 * f.dx()(degree=1)


@pytest.mark.parametrize("energy", [pytest.param(awkward, marks=pytest.mark.verify), simple])
def test_the_derivatives_are_right_whatever_a_term_depends_on(energy):
    body, random = rough_body(2, 0.15, terms=[Written(energy)], crack_pressure=0.3)
    body.supports.apply(1.0, 1.0)
    solver, damage, state = body.solver.displacement, body.solver.damage._bounded, body.state
    for unknown, gradient, hessian in (
        (state.u, solver.forces.array, lambda: solver.tangent.assemble() / solver.tangent.scale),
        (state.s, damage._gradient.array, lambda: damage._hessian.matrix(1)),
    ):
        assert_second_order(taylor_test(body, unknown, gradient, hessian, random)[0])

    n, start = state.n.dat.data_ro.copy(), body.energy.value()
    direction = random.normal(size=n.shape)
    slope = state.comm.allreduce(np.sum(body.solver.normal.torque() * direction))

    def remainder(h):
        state.turn(unit(n + h * direction))
        return body.energy.value() - start - h * slope

    assert_second_order(remainder)


def test_the_chain_rule_sees_a_density_that_bypasses_F():
    space = fd.VectorFunctionSpace(unit_mesh(2, 0.5), "CG", 1)
    u, test, trial = fd.Function(space), fd.TestFunction(space), fd.TrialFunction(space)
    rule = ChainRule(ufl.grad(u), curved=False)
    found = rule.hessian(rule.F[0, 0] ** 2 / 2 + u[1] ** 2 / 2, ufl.dx, u, test, trial)
    expected = (trial[0].dx(0) * test[0].dx(0) + trial[1] * test[1]) * ufl.dx
    assert fd.assemble(found - expected).petscmat.norm() < 1e-13


def test_a_term_in_the_damage_moves_it_to_its_closed_form():
    """In an unloaded body, Gc s²/2ε + a s⁴/4 − b s is least where Gc s/ε + a s³ = b."""
    a, b = 20 * GC / LENGTH, 0.26 * GC / LENGTH
    term = Written(lambda f: (a * f.damage**4 / 4 - f.load * b * f.damage) * f.dx())
    held = [pf.Boundary("bottom", displacement={"x": 0, "y": 0})]
    problem = pf.Problem(
        unit_mesh(2, 0.07), RUBBER, pf.Fracture(GC, LENGTH), boundaries=held, terms=[term]
    )
    last = run(problem, pf.Loading([0, 1], min_step=1), refine=False, tolerance=1e-7)[1][-1]
    assert last.max_damage == pytest.approx(np.roots([20, 0, 1, -0.26]).real.max(), rel=1e-5)


class Ratchet(pf.Term):
    """Springs on the top, whose ends follow it upwards and never come back."""

    stiffness = 100

    def energy(self, fields):
        lag = ufl.min_value(fields.u[1] - fields.kept("highest"), 0)
        return self.stiffness / 2 * lag**2 * fields.ds("top")

    def commit(self, fields):
        highest = fields.kept("highest")
        highest.interpolate(ufl.max_value(highest, fields.u[1]))

    def columns(self, fields):
        return {"height": fields.kept("highest") * fields.ds("top")}


def test_a_terms_state_outlasts_refinement_and_resuming(tmp_path, monkeypatch):
    problem = replace(cracked_square(0.2), terms=[Ratchet()])
    folder = problem.mesh.comm.bcast(tmp_path)

    def record(path):
        simulation = pf.Simulation(problem, pf.Loading(path, min_step=0.004, max_step=0.004))
        return list(pf.record(simulation, folder, resume=True, quiet=True))

    first, (last,) = record([0, 0.016]), record([0, 0.016, 0.012])
    assert first[-1].cells > first[0].cells and first[-1].crack_size > 0.9
    assert last.reactions["top"][1] == pytest.approx(-100 * 0.004, rel=0.01)
    heights = history(folder)["term_ratchet_height"]
    np.testing.assert_allclose(heights, [0, 0, 0.004, 0.008, 0.012, 0.016], atol=1e-12)
    monkeypatch.setattr(Ratchet, "stiffness", 99)
    with pytest.raises(pf.InputError, match="different study: terms"):
        record([0, 0.016, 0])


def test_a_soft_machine_breaks_a_plate_and_then_holds_its_half():
    """The load acts through springs. A broken piece that hangs on them is in equilibrium."""
    held = [grips()[0], pf.Boundary("top", displacement={"x": 0})]
    problem = cracked_square(0.2, boundaries=held)
    steps = run(replace(problem, terms=[Foundation(5.0, "top", driven=1)]), [0, 0.02])[1]
    forces = np.array([-step.reactions["bottom"][1] for step in steps])
    assert steps[-1].crack_size > 0.9 and forces[-1] < 0.02 * forces.max()


def test_a_control_finds_the_load_of_a_term():
    gauge, springs = pf.Gauge("top", point=[0, 1]), Foundation(2.0, "top", driven=1)
    held = [
        pf.Boundary("left", displacement={"x": 0}),
        pf.Boundary("bottom", displacement={"y": 0}),
    ]
    problem = pf.Problem(
        unit_mesh(2, 0.5), STEEL, INTACT, boundaries=held, gauges=[gauge], terms=[springs]
    )
    last = run(problem, pf.Loading([0, 0.01], control="gauge_top_y"))[1][-1]
    assert last.load == pytest.approx(0.01 * (1 + E / 2), rel=1e-3)


class Forgetful(Foundation):
    def commit(self, fields):
        fields.kept("late")


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (lambda: [Written(lambda f: f.u[0] ** 2)], "must be an integral"),
        (lambda: [Written(lambda f: fd.Constant(1) * ufl.dx(unit_mesh(2)))], "another mesh"),
        (lambda: [Foundation(1.0, "botom")], "bottom"),
        (lambda: [Foundation(1.0), Foundation(2.0)], "same name"),
        (lambda: [lambda fields: 0], "list of Term"),
        (lambda: [Written(lambda f: f.kept("a") * f.kept("a", (2,))[0] * f.dx())], "one shape"),
        (lambda: [Forgetful(1.0)], "only its commit"),
    ],
)
def test_a_bad_term_is_refused(terms, message):
    with pytest.raises(pf.InputError, match=message):
        column(2, terms(), pf.Boundary("top", displacement={"y": 1}))


@pytest.mark.verify
def test_on_two_ranks():
    chosen = ["-k", "not two_ranks", "-p", "no:cacheprovider"]
    assert "passed" in on_two_ranks("-m", "pytest", __file__, *chosen)
