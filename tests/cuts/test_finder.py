"""A new cut never turns a cell inside out."""

import numpy as np
import pytest
import ufl
from bodies import body_on, unit_mesh
from specimens import on_two_ranks

from firedrake_pf.core.parallel import global_sum


@pytest.mark.parametrize("rule", ["stress", "energy"])
def test_cells_that_a_cut_would_invert_keep_their_old_one(rule):
    """Large random displacements, which leave every uncut cell with a positive volume."""
    body = body_on(unit_mesh(2, 0.1), rule=rule)
    state, random = body.state, np.random.default_rng(0)
    x = state.cells.owned_points
    state.u.dat.data[:] = (x + 0.012 * random.uniform(-1, 1, x.shape)) @ [[1, 0], [9, 1]] - x
    state.s.dat.data[:] = 0.99
    volume_ratio = body.energy.domain.cell_means(lambda part: ufl.det(part.F))
    assert volume_ratio.array().min() > 0
    assert (body.energy.driving_energy.array() > 1).all()

    assert body.solver.cuts.update()
    assert volume_ratio.array().min() > 0
    assert 0 < global_sum(state.comm, state.is_cut.dat.data_ro > 0) < state.cells.count


def test_on_two_ranks():
    chosen = ["-k", "not ranks", "-p", "no:cacheprovider"]
    assert "2 passed" in on_two_ranks("-m", "pytest", __file__, *chosen)
