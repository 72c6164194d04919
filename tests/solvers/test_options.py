"""PETSc options reach their solvers, and none is ignored in silence."""

import re
from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
import studies
from case_helpers import ROOT
from firedrake.petsc import PETSc
from specimens import (
    RUBBER,
    assert_same_table,
    cracked_square,
    forces,
    on_two_ranks,
    points_of,
    run,
    table,
)

import firedrake_pf as pf
from firedrake_pf.solvers import tangent

ONE_STEP = pf.Loading([0, 0.006], min_step=0.006, max_step=0.006)


def solve(rule="stress", **options):
    return run(cracked_square(orientation=rule), ONE_STEP, petsc_options=options)


def test_the_damage_solver_is_the_reduced_space_vi(capfd):
    solve(d_snes_view=None)
    assert "type: vinewtonrsls" in capfd.readouterr().out


@pytest.mark.parametrize("rule", ["stress", "energy"])
def test_other_solvers_give_the_same_answer(rule):
    options = {"u_pc_type": "gamg", "d_ksp_type": "preonly", "d_pc_type": "lu", "n_pc_type": "icc"}
    simulation, steps = solve(rule, **options)
    solver = simulation._body.solver
    used = (
        solver.displacement.ksp,
        solver.damage.snes.ksp,
        (solver.normal or solver.profile).linear.ksp,
    )
    assert [ksp.pc.getType() for ksp in used] == ["gamg", "lu", "icc"]
    np.testing.assert_allclose(forces(steps), forces(solve(rule)[1]), rtol=1e-4, atol=1e-12)
    top = points_of(simulation)[:, 1] == 1
    assert (simulation.fields()["displacement"].dat.data_ro[top, 1] == 0.006).all()


def test_an_option_of_petscs_factorisations_chooses_one(capfd):
    ours = solve(u_ksp_view=None)[1]
    assert "single precision" in capfd.readouterr().out
    simulation, theirs = solve(u_pc_factor_mat_ordering_type="rcm")
    assert simulation._body.solver.displacement.ksp.pc.getType() == "cholesky"
    np.testing.assert_allclose(forces(ours), forces(theirs), rtol=1e-4, atol=1e-12)


@pytest.mark.verify
def test_the_multigrid_of_large_3d_problems_agrees_with_a_factorisation(monkeypatch):
    def solved(kind):
        simulation, steps = run(*studies.block(3e4, **studies.PAPERS_MODEL), refine=False)
        assert simulation._body.solver.displacement.ksp.pc.getType() == kind
        return [(step.elastic_energy, step.surface_energy) for step in steps]

    direct = solved("python")
    monkeypatch.setitem(tangent._MOST_UNKNOWNS_FOR_DIRECT, 3, 0)
    np.testing.assert_allclose(solved("gamg"), direct, rtol=1e-3, atol=1e-15)


def test_multigrid_with_a_singular_coarse_matrix_agrees_with_a_factorisation(monkeypatch):
    """Small aggregates have fewer unknowns than a rigid body has motions."""
    problem = pf.Problem(
        fd.UnitCubeMesh(6, 6, 6),
        RUBBER,
        pf.Fracture(1.0, 0.5),
        boundaries=[
            pf.Boundary(3, displacement={"x": 0, "y": 0, "z": 0}),
            pf.Boundary(4, displacement={"y": 1}),
        ],
    )
    direct = run(problem, ONE_STEP, refine=False)[1]
    monkeypatch.setitem(tangent._MOST_UNKNOWNS_FOR_DIRECT, 3, 0)
    small = {"u_pc_gamg_aggressive_coarsening": 0}
    multigrid = run(problem, ONE_STEP, refine=False, petsc_options=small)[1]
    assert multigrid[-1].elastic_energy == pytest.approx(direct[-1].elastic_energy, rel=1e-6)


def test_the_factorisation_that_ranks_share_agrees_with_ours(monkeypatch):
    ours = solve()[1]
    monkeypatch.setitem(tangent._MOST_UNKNOWNS_TO_REPEAT, 2, 0)
    simulation, theirs = solve()
    kind = simulation._body.solver.displacement.ksp.pc.getType()
    assert kind == ("cholesky" if simulation.comm.size > 1 else "python")
    np.testing.assert_allclose(forces(ours), forces(theirs), rtol=1e-4, atol=1e-12)


@pytest.mark.parametrize(
    "name", ["ranks_share", "singular", pytest.param("3d", marks=pytest.mark.verify)]
)
def test_on_two_ranks(name):
    chosen = ["-k", f"{name} and agrees", "-p", "no:cacheprovider"]
    assert "1 passed" in on_two_ranks("-m", "pytest", __file__, *chosen)


def test_the_command_line_overrides_the_settings():
    PETSc.Options()["u_pc_type"] = "lu"
    try:
        simulation = solve(u_pc_type="gamg")[0]
    finally:
        del PETSc.Options()["u_pc_type"]
    assert simulation._body.solver.displacement.ksp.pc.getType() == "lu"


def test_an_option_of_the_pressure_field_counts_as_used():
    problem = replace(cracked_square(0.2, frozen=True), material=pf.NeoHookean(mu=1.0, lmbda=999))
    simulation = run(problem, ONE_STEP, petsc_options={"u_mixed_pc_type": "lu"})[0]
    assert simulation.unused_options() == []


def test_an_unused_option_is_reported():
    with pytest.warns(pf.StudyWarning, match="-u_pc_tpye"):
        solve(u_pc_tpye="gamg")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"d_snes_type": "newtonls"}, "bounds"),
        ({"u_pc_type": "gamgg"}, "gamgg"),
        ({"newton_ksp_type": "cg"}, "trust region"),
        ({"ties_pc_type": "gamgg"}, "gamgg"),
    ],
)
def test_a_bad_solver_is_refused(options, named):
    with pytest.raises(pf.InputError, match=named):
        solve(**options)


@pytest.mark.parametrize("option", ["u_snes_max_it", "d_snes_max_it", "n_ksp_max_it"])
@pytest.mark.parametrize("rule", ["stress", "energy"])
def test_a_starved_solver_is_never_accepted(option, rule):
    with pytest.raises(pf.ConvergenceError):
        solve(rule, **{option: 0})


def test_a_frozen_crack_is_not_accepted_short_of_equilibrium():
    with pytest.raises(pf.ConvergenceError, match="short of equilibrium"):
        run(cracked_square(frozen=True), ONE_STEP, petsc_options={"u_snes_atol": 1e9})


PAST_THE_PEAK = pf.Loading([0, 0.016, -0.004], min_step=0.004, max_step=0.004)
EXPERIMENTS = [
    "u_ksp_type=preonly u_pc_type=lu",
    "u_ksp_type=preonly",
    "u_snes_type=ksponly",
    "u_snes_type=ksponly u_ksp_type=preonly u_pc_type=lu",
    "u_snes_rtol=0.5",
    "u_snes_stol=1",
    "u_snes_linesearch_type=bt",
    "u_ksp_type=gmres u_pc_type=ilu",
    "u_ksp_type=bicg",
    "d_snes_type=vinewtonssls",
    "d_snes_rtol=0.9",
    "d_ksp_rtol=0.5",
    "n_ksp_rtol=0.1",
    "newton_ksp_rtol=1e-3 newton_ksp_max_it=50 newton_d_ksp_type=cg newton_d_pc_type=icc",
]


def broken(rule, **options):
    model = cracked_square(orientation=rule, irreversibility="monotone")
    return table(run(model, PAST_THE_PEAK, refine=False, petsc_options=options)[1])


@pytest.fixture(scope="module")
def expected():
    return broken("stress")


@pytest.mark.parametrize("flags", EXPERIMENTS)
def test_other_methods_and_loose_tolerances_give_the_same_history(expected, flags):
    options = dict(flag.split("=") for flag in flags.split())
    assert_same_table(broken("stress", **options), expected, 0.01)


@pytest.mark.parametrize("option", ["u_snes_atol", "d_snes_atol", "d_ksp_atol", "n_ksp_atol"])
@pytest.mark.parametrize("rule", ["stress", "energy"])
def test_a_solver_that_claims_success_without_working_is_caught(option, rule):
    with pytest.raises(pf.ConvergenceError):
        solve(rule, **{option: 1e9})


def test_every_flag_that_the_docs_name_is_tried():
    """On a page's own commands, which `make verify` runs, or in the experiments above."""
    pages = [
        ROOT / "README.md",
        *(ROOT / "docs").glob("*.md"),
        ROOT / "firedrake_pf/cli/commands.py",
    ]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    commands = " ".join(re.findall(r"^firedrake-pf run .*", text, re.MULTILINE))
    tried = commands + " ".join(EXPERIMENTS)
    assert [
        flag for flag in re.findall(r"\b[udn]_(?:snes|ksp|pc)_\w+", text) if flag not in tried
    ] == []


def test_every_iterative_solver_takes_flags(capfd, recwarn):
    flags = {
        f"{prefix}_ksp_monitor": True for prefix in ("u", "d", "n", "newton", "newton_d", "ties")
    }
    jump = pf.Loading([0, 0.016], min_step=0.008, max_step=0.008)
    run(cracked_square(), jump, petsc_options=flags)
    out = capfd.readouterr().out
    assert [
        flag for flag in flags if f"for {flag.removesuffix('ksp_monitor')} solve" not in out
    ] == []
    assert not [w for w in recwarn if "nothing used" in str(w.message)]


def test_a_monitor_is_switched_by_true_and_false(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solve(u_snes_monitor=True, d_snes_view=False)
    out = capfd.readouterr().out
    assert "SNES Function norm" in out and "vinewtonrsls" not in out
    assert not list(tmp_path.iterdir())
