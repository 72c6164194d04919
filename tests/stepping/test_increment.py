"""A long run on several ranks does not pile up memory."""

import weakref

import numpy as np
from firedrake.petsc import PETSc
from specimens import cracked_square, on_two_ranks

import firedrake_pf as pf


def test_a_dropped_vector_is_freed_by_the_next_alternation():
    simulation = pf.Simulation(cracked_square(), pf.Loading([0, 0.004]), pf.Settings(refine=False))
    arrays, kept = [], []

    def drop_one(load, count):
        kept.append(sum(array() is not None for array in arrays))
        arrays.append(weakref.ref(values := np.zeros(3)))
        PETSc.Vec().createWithArray(values, comm=simulation.comm)

    list(simulation.steps(drop_one))
    assert len(kept) > 10 and not any(kept)


def test_on_two_ranks():
    chosen = ["-k", "not ranks", "-p", "no:cacheprovider"]
    assert "1 passed" in on_two_ranks("-m", "pytest", __file__, *chosen)
