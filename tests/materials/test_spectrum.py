"""Jacobi's rotations against LAPACK."""

import firedrake as fd
import numpy as np
import ufl
from scipy.spatial.transform import Rotation

from firedrake_pf.assembly.sampling import CellFields, Sampler
from firedrake_pf.materials.cellwise.spectrum import eigenpairs


def test_eigenpairs_are_exact_also_where_eigenvalues_meet():
    count, random = 20_000, np.random.default_rng(0)
    steps = random.normal(size=(count, 3)) * 10.0 ** random.integers(-17, 2, (count, 3))
    turns = Rotation.random(count, random).as_matrix()
    turns[::10] = np.eye(3)
    values = steps.cumsum(1) + random.integers(2, size=(count, 1))
    matrices = turns * values[:, None] @ turns.swapaxes(1, 2)
    matrices[1] = 0

    cells = CellFields(fd.UnitIntervalMesh(count))
    cells.write(matrix := cells.field(3, 3), matrices)
    x, rows = Sampler(cells, list(map(ufl.as_tensor, eigenpairs(matrix))))()
    allowed = 1e-14 * np.abs(matrices).max((1, 2))[:, None] + 1e-29
    assert (np.abs(x - np.linalg.eigvalsh(matrices)) <= allowed).all()
    assert (np.abs(rows @ matrices - x[:, :, None] * rows).max(2) <= allowed).all()
    assert np.abs(rows @ rows.swapaxes(1, 2) - np.eye(3)).max() < 1e-14
