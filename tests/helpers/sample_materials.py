"""Every material, reference values, and seeded states to try them at."""

import json
from functools import cache, partial

import firedrake as fd
import numpy as np
import pytest
import ufl
from case_helpers import DATA
from scipy.linalg import expm

from firedrake_pf.materials import (
    Hyperelastic,
    LinearElastic,
    MooneyRivlin,
    NeoHookean,
    PEnergy,
    PQEnergy,
)

REFERENCE = json.loads((DATA / "effective_energy.json").read_text())
VOIGT = {2: [(0, 0), (1, 1), (0, 1)], 3: [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]}


def fibre_reinforced(mu, lmbda, k, a, plane="strain"):
    mu, lmbda, k, a = (fd.Constant(value) for value in (mu, lmbda, k, a))

    def W(F):
        J = ufl.det(F)
        matrix = mu / 2 * (ufl.inner(F, F) - F.ufl_shape[0] - 2 * ufl.ln(J))
        return matrix + lmbda / 2 * (J - 1) ** 2 + k / 4 * (ufl.dot(F * a, F * a) - 1) ** 2

    return Hyperelastic(W, plane=plane)


def isotropic_tensor(mu, lmbda, dim):
    delta = np.eye(dim)
    crossed = np.einsum("ik,jl->ijkl", delta, delta)
    return lmbda * np.einsum("ij,kl->ijkl", delta, delta) + mu * (crossed + crossed.swapaxes(2, 3))


def fibre_tensor(a):
    """The elasticity tensor of fibre_reinforced(1, 1, 0.8, a)."""
    return isotropic_tensor(1, 1, len(a)) + 1.6 * np.einsum("i,j,k,l->ijkl", a, a, a, a)


A2, A3 = [0.8, 0.6], [2 / 3, 1 / 3, 2 / 3]

# The finite-strain materials, each with the small-strain material that it tends to.
FINITE = {
    "neo_hookean-2": lambda: (NeoHookean(mu=1, lmbda=2), {"mu": 1, "lmbda": 2}),
    "neo_hookean-3": lambda: (NeoHookean(mu=1, lmbda=2), {"mu": 1, "lmbda": 2}),
    "mooney_rivlin-3": lambda: (
        MooneyRivlin(mu1=0.7, mu2=0.3, lmbda_bar=1.5),
        {"mu": 0.7 + 0.3, "lmbda": 1.5 + 2 * 0.3},
    ),
    "p_energy-2": lambda: (
        PEnergy(mu_bar=1, lmbda_bar=2, p=1.5),
        {"mu": 2 ** (1.5 / 2 - 1), "lmbda": 2 + 2 ** (1.5 / 2 - 2) * (1.5 - 2)},
    ),
    "pq_energy-3": lambda: (
        PQEnergy(mu1=0.7, mu2=0.3, lmbda_bar=1.5, p=2.5, q=1.25),
        {
            "mu": 3 ** (2.5 / 2 - 1) * 0.7 + 3 ** (1.25 / 2 - 1) * 0.3,
            "lmbda": 1.5
            + 3 ** (2.5 / 2 - 2) * 0.7 * (2.5 - 2)
            + 2 * 3 ** (1.25 / 2 - 2) * 0.3 * (2 * 1.25 - 1),
        },
    ),
    "fibres-2": lambda: (fibre_reinforced(1, 1, 0.8, A2), {"tensor": fibre_tensor(A2)}),
    "fibres-3": lambda: (fibre_reinforced(1, 1, 0.8, A3), {"tensor": fibre_tensor(A3)}),
}


def sheet_of(name):
    """That material in plane stress, and the small-strain material that it tends to."""
    solid, constants = FINITE[name]()
    if isinstance(solid, Hyperelastic):
        sheet = fibre_reinforced(1, 1, 0.8, A3, plane="stress")
    else:
        values = {key: float(getattr(solid, key)) for key in solid._parameters}
        sheet = type(solid)(**values, plane="stress")
    return sheet, constants | {"plane": "stress"}


# Each sheet, and the material that it is made of. The fibres leave the plane, and so shear it.
SHEETS = {
    "neo_hookean_sheet-2": "neo_hookean-3",
    "mooney_rivlin_sheet-2": "mooney_rivlin-3",
    "p_energy_sheet-2": "p_energy-2",
    "pq_energy_sheet-2": "pq_energy-3",
    "fibres_sheet-2": "fibres-3",
}
FINITE |= {sheet: partial(sheet_of, solid) for sheet, solid in SHEETS.items()}
SMALL = {
    "plane_strain-2": {"mu": 1, "lmbda": 2},
    "plane_stress-2": {"mu": 1, "lmbda": 2, "plane": "stress"},
    "auxetic-2": {"E": 1, "nu": -0.4},
    "linear-3": {"mu": 1, "lmbda": 2},
    "tensor-2": {"tensor": fibre_tensor(A2)},
    "tensor-3": {"tensor": fibre_tensor(A3)},
}
every_material = pytest.mark.parametrize("name", [*FINITE, *SMALL])


@cache
def named(name):
    return FINITE[name]()[0] if name in FINITE else LinearElastic(**SMALL[name]), int(name[-1])


def random_states(dim, count=100, strain=0.25, seed=0):
    rng = np.random.default_rng(seed)
    n = rng.normal(size=(count, dim))
    n[: 2 * dim] = np.concatenate([np.eye(dim), -np.eye(dim)])
    F = expm(strain * rng.normal(size=(count, dim, dim)))
    return F, n / np.linalg.norm(n, axis=1, keepdims=True)


def random_spins(dim, count=100):
    matrices = np.random.default_rng(1).normal(size=(count, dim, dim))
    return matrices - matrices.swapaxes(1, 2)


def close(actual, expected, tolerance=1e-11):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance, equal_nan=False)
