"""The energy of damage that has no normal yet, against its definition."""

from functools import cache, partial

import numpy as np
import pytest
from sample_materials import FINITE, SMALL, named
from scipy.linalg import expm
from scipy.optimize import minimize

import firedrake_pf as pf
from firedrake_pf.assembly.sampling import CellFields
from firedrake_pf.materials import Material, no_tension_energy
from firedrake_pf.materials.response import Probe, scratch_cells

SLOW = ("pq_energy-3", "fibres-3", "mooney_rivlin-3", "p_energy_sheet-2", "fibres_sheet-2")
NAMES = [
    pytest.param(name, marks=pytest.mark.verify if name in SLOW else ())
    for name in (*FINITE, *SMALL)
]


@cache
def probe_of(name):
    material, dim = named(name)
    energy = partial(material.energy_in, cells=scratch_cells())
    return Probe(dim, energy, lambda F, n, mesh: no_tension_energy(material, F, mesh))


def respond(probe, F):
    return probe.respond(F, np.ones(F.shape[:-1]))


def states(dim, count, seed, rotated=True):
    """Stretches that open a crack in no, one, two or all directions."""
    random = np.random.default_rng(seed)
    spins = random.normal(size=(2, count, dim, dim))
    axes, turns = expm(spins - spins.swapaxes(2, 3))
    stretches = np.exp(random.uniform(-0.3, 0.3, (count, 1, dim)))
    U = axes * stretches @ axes.swapaxes(1, 2)
    return turns @ U if rotated else U


@pytest.mark.parametrize("name", NAMES)
def test_it_is_the_least_energy_over_all_openings(name):
    material, dim = named(name)
    F, energy = states(dim, 10, 1, not material.small_strain), material.point_energy(dim)
    steps = 1e-6 * np.vstack([np.zeros(dim * dim), np.eye(dim * dim), -np.eye(dim * dim)])

    def after_opening(flat, F):
        """The energy and its gradient, where B Bᵀ is taken from the strain or added to C⁻¹."""
        B = (flat + steps).reshape(-1, dim, dim)
        opening = B @ B.swapaxes(1, 2)
        if material.small_strain:
            elastic = F - opening
        else:
            C = np.linalg.inv(np.linalg.inv(F.T @ F) + opening)
            elastic = np.linalg.cholesky(C).swapaxes(1, 2)
        values = energy.values(elastic)
        return values[0], np.subtract(*np.split(values[1:], 2)) / 2e-6

    start = 0.3 * np.eye(dim).ravel()
    least = [minimize(after_opening, start, (one,), jac=True, tol=1e-9).fun for one in F]
    response = respond(probe_of(name), F)
    np.testing.assert_allclose(response.Wd, least, atol=1e-8)
    assert (response.Wd < response.W - 1e-3).any() and (response.Wd > 1e-3).any()


@pytest.mark.parametrize("name", NAMES)
def test_the_stress_is_its_gradient_and_has_no_tension(name):
    material, dim = named(name)
    F, probe = states(dim, 120, 2, not material.small_strain), probe_of(name)
    F[::4] = F[::4] @ np.diag([30, 1, 1][:dim])  # As in a crack that gapes.
    direction = np.random.default_rng(3).normal(size=F.shape)
    stress = respond(probe, F).stress
    ahead, behind = (respond(probe, F + h * direction).Wd for h in (1e-6, -1e-6))
    slope = np.einsum("cij,cij->c", stress, direction)
    np.testing.assert_allclose((ahead - behind) / 2e-6, slope, atol=1e-5)
    symmetric = stress if material.small_strain else stress @ F.swapaxes(1, 2)
    assert np.linalg.eigvalsh(symmetric).max() < 1e-8


@pytest.mark.parametrize("name", ["neo_hookean-2", "neo_hookean-3", "linear-3"])
def test_the_general_solver_finds_the_closed_form(name):
    material, dim = named(name)
    general = Probe(
        dim, material.energy, lambda F, n, mesh: Material._no_tension(material, F, CellFields(mesh))
    )
    repeated = [np.diag(stretches[:dim]) for stretches in ([1, 1, 1], [0.9, 1.2, 1.2], [2, 2, 0.8])]
    F = np.concatenate([states(dim, 100, 4, not material.small_strain), repeated])
    found, exact = respond(general, F), respond(probe_of(name), F)
    np.testing.assert_allclose(found.Wd, exact.Wd, atol=1e-10)
    np.testing.assert_allclose(found.stress, exact.stress, atol=1e-9)
    np.testing.assert_array_equal(found.open, exact.open)


def test_a_strongly_anisotropic_material_has_its_minimum_found():
    wood = pf.LinearElastic(tensor=[[100, 0.4, 3], [0.4, 1, 0], [3, 0, 0.5]])
    probe = Probe(2, wood.energy, lambda F, n, mesh: no_tension_energy(wood, F, mesh))
    response = respond(probe, states(2, 2000, 5, rotated=False))
    assert np.linalg.eigvalsh(response.stress).max() < 1e-8
    assert (response.Wd <= response.W + 1e-12).all()
