"""The paper's model, and those that it is compared with, keep their released results."""

import json
import sys
from pathlib import Path

import firedrake as fd
import numpy as np
import pytest
from specimens import GC, RUBBER, assert_same_table, run, table
from studies import PAPERS_MODEL

import firedrake_pf as pf

DATA = Path(__file__).parent / "data"
UNCHANGED = {
    "paper": PAPERS_MODEL,
    "plain": {"discretisation": "plain"},
    "frozen": {"frozen": True},
    "zero": {"crack_energy": "zero"},
}


def history(keys, **settings):
    """A plate that is pulled aslant until it breaks, and then closed."""
    held = [
        pf.Boundary(3, displacement={"x": 0, "y": 0}),
        pf.Boundary(4, name="top", displacement={"x": 0.3, "y": 1}),
    ]
    fracture, cracks = pf.Fracture(GC, 0.12, **keys), [pf.Crack([[0, 0.5], [0.4, 0.5]])]
    problem = pf.Problem(
        fd.UnitSquareMesh(15, 15), RUBBER, fracture, boundaries=held, cracks=cracks
    )
    loading = pf.Loading([0, 0.02, -0.004], min_step=0.004, max_step=0.004)
    return table(run(problem, loading, refine=False, **settings)[1])


def released(file, name):
    """The histories of commit 3f3c185, which this file writes if run there."""
    return np.array(json.loads((DATA / file).read_text())[name])


@pytest.mark.parametrize("name", UNCHANGED)
def test_the_released_models_keep_their_results(name):
    """Where a jump ends depends on each inexact solve, so these are the release's too."""
    options = {"u_pc_factor_mat_solver_type": "petsc"}
    found = history(UNCHANGED[name], monolithic=False, petsc_options=options)
    assert_same_table(found, released("released_histories.json", name), 1e-4)


@pytest.mark.parametrize("name", UNCHANGED)
def test_with_exact_solves_so_does_the_default_preconditioner(name):
    found = history(UNCHANGED[name], accelerate=False)
    assert_same_table(found, released("released_exact_histories.json", name), 1e-4)


if __name__ == "__main__":
    accelerate = "exact" not in sys.argv
    found = {name: history(keys, accelerate=accelerate) for name, keys in UNCHANGED.items()}
    json.dump({name: rows.tolist() for name, rows in found.items()}, sys.stdout)
