"""What the solves within an alternation may leave undone."""

import numpy as np
from specimens import cracked_square, run


def test_with_a_strength_a_rough_solve_after_a_jolt_leaves_little_out_of_balance():
    """A share of the jolt's own forces would be enough to break the material around it."""
    simulation, _ = run(cracked_square(tensile_strength=0.012), [0, 0.002], refine=False)
    solver = simulation._body.solver.displacement
    x, reactions = solver.position(), solver.reaction_norm
    solver.shift_by(2e-3 * np.random.default_rng(0).uniform(-1, 1, x.shape))

    def imbalance():
        return np.linalg.norm(solver.forces.array().ravel()[~solver._held]) / reactions

    assert imbalance() > 10
    solver.solve(reduction=0.2)
    assert imbalance() < 0.06
