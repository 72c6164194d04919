"""The iteration for large bodies of rubber, against a factorisation."""

import numpy as np
import pytest
from specimens import grips, on_two_ranks, run

import firedrake_pf as pf
from firedrake_pf.solvers import tangent
from firedrake_pf.solvers.saddle import SaddleSolver


def pulled(nu, dim):
    """A cracked block of two rubbers: its force, and the most iterations of any solve."""
    line, cap = [[0, 0.4], [0.3, 0.4]], [pf.Region("cap", box=[[0, 0.7], [1, 1]])]
    mesh = pf.rectangle([0, 0], [1, 1], size=0.04, regions=cap)
    if dim == 3:
        line = [[*x, 0] for x in line] + [[*x, 0.5] for x in line[::-1]]
        mesh = pf.box([0, 0, 0], [1, 1, 0.5], size=0.1, regions=cap)
    materials = {"matrix": pf.NeoHookean(E=3, nu=nu), "cap": pf.NeoHookean(E=9, nu=nu)}
    model, cracks = pf.Fracture(1.0, 0.15), [pf.Crack(line)]
    problem = pf.Problem(mesh, materials, model, boundaries=grips(dim), cracks=cracks)
    counts, solve = [], SaddleSolver.displacement

    def counted(solver, forces):
        found = solve(solver, forces)
        counts.append(solver.ksp.getIterationNumber())
        return found

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SaddleSolver, "displacement", counted)
        steps = run(problem, pf.Loading([0, 0.03], max_step=1), refine=False)[1]
    return steps[-1].reactions["top"][1], np.max(counts)


def compare(dim):
    direct = pulled(0.4995, dim)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(tangent._MOST_UNKNOWNS_FOR_DIRECT, dim, 0)
        soft, stiff = pulled(0.49, dim), pulled(0.4995, dim)
    assert stiff[0] == pytest.approx(direct[0], rel=1e-4)
    assert direct[1] == 1 < stiff[1] < min(2 * soft[1], 100)


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.verify)])
def test_the_iterations_do_not_grow_as_rubber_gets_incompressible(dim):
    compare(dim)


@pytest.mark.verify
def test_the_iteration_on_two_ranks():
    assert "agreed" in on_two_ranks(__file__)


if __name__ == "__main__":
    compare(3)
    print("agreed")
