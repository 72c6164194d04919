"""The closed forms for small tensors give what LAPACK does."""

import numpy as np
import pytest

from firedrake_pf.core.tensors import determinants, greatest_eigenvalue


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_closed_forms_hold_in_any_units_and_for_repeated_eigenvalues(dim, scale):
    random = np.random.default_rng(dim)
    any_kind = scale * random.normal(size=(300, dim, dim))
    assert determinants(any_kind) / scale**dim == pytest.approx(np.linalg.det(any_kind / scale))
    turns, values = np.linalg.qr(any_kind)[0], random.integers(-2, 3, size=(300, dim))
    symmetric = scale * np.einsum("cij,cj,ckj->cik", turns, values, turns)
    # Half of the digits are lost where the two greatest are equal.
    assert greatest_eigenvalue(symmetric) / scale == pytest.approx(values.max(1), abs=1e-7)
