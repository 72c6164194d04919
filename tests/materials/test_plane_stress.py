"""Sheets at a point, against their definition in 3D. Other files test what all materials share."""

from functools import partial

import numpy as np
import pytest
import ufl
from sample_materials import A3, SHEETS, close, fibre_reinforced, named, random_states
from scipy.optimize import minimize
from test_derivatives import Body

from firedrake_pf.analysis import compatibility
from firedrake_pf.assembly.sampling import CellFields
from firedrake_pf.case.materials import build
from firedrake_pf.core.errors import ConvergenceError, InputError
from firedrake_pf.materials import (
    Hyperelastic,
    MooneyRivlin,
    NeoHookean,
    PEnergy,
    no_tension_energy,
)
from firedrake_pf.materials.response import Probe, scratch_cells

verify = pytest.mark.verify
I2, E2 = np.eye(2), [0, 1]


def solid_energy(name, F):
    """The 3D energies of sample_materials.py, in NumPy."""
    J, norm2, cof2 = (
        np.linalg.det(F),
        (F**2).sum(),
        ((np.linalg.det(F) * np.linalg.inv(F)) ** 2).sum(),
    )
    neo_hookean, volume = (norm2 - 3) / 2 - np.log(J), (J - 1) ** 2 / 2

    def power(norm2, at_rest, p, log):
        return (norm2 ** (p / 2) - at_rest ** (p / 2)) / p - at_rest ** (p / 2 - 1) * log

    return {
        "neo_hookean-3": neo_hookean + 2 * volume,
        "mooney_rivlin-3": 0.7 * neo_hookean
        + 0.3 * power(cof2, 3, 2, 2 * np.log(J))
        + 1.5 * volume,
        "p_energy-2": power(abs(norm2 - 1), 2, 1.5, np.log(J)) + 2 * volume,
        "pq_energy-3": 0.7 * power(norm2, 3, 2.5, np.log(J))
        + 0.3 * power(cof2, 3, 1.25, 2 * np.log(J))
        + 1.5 * volume,
        "fibres-3": neo_hookean + volume + 0.2 * (((F @ A3) ** 2).sum() - 1) ** 2,
    }[name]


def least(energy, F, n=None):
    """Over the third column of the 3D F, and over the slip and opening of a crack if n is given."""

    def at(z):
        solid = np.eye(3)
        solid[:2, :2], solid[:, 2] = F, [z[0], z[1], np.exp(z[2])]
        if n is not None:
            tangent = F @ [-n[1], n[0]]
            closing = (1 - np.exp(-z[4])) * np.linalg.det(F) / (tangent @ tangent)
            solid[:2, :2] -= np.outer(z[3] * tangent + closing * tangent[::-1] * [1, -1], n)
        return energy(solid)

    bounds = [(-3, 3)] * 4 + [(0, 3)]
    return minimize(at, np.full(5, 0.05), bounds=bounds, jac="3-point", tol=1e-15).fun


@pytest.mark.parametrize("name", SHEETS)
def test_the_energies_are_the_least_over_thickness_slip_and_opening(name):
    energy, (F, n) = partial(solid_energy, SHEETS[name]), random_states(2, count=8)
    response = named(name)[0].respond(F, n)
    assert response.open.any() and not response.open.all()
    close(response.W, [least(energy, one) for one in F], 1e-9)
    close(response.Wd, [least(energy, *state) for state in zip(F, n, strict=True)], 1e-9)


def all_energies(material, F, n):
    energy = partial(material.energy_in, cells=scratch_cells())
    loose = Probe(2, energy, lambda F, n, mesh: no_tension_energy(material, F, mesh))
    cracked, without_tension = material.respond(F, n), loose.respond(F, n)
    return cracked.W, cracked.intact_stress, cracked.Wd, cracked.stress, without_tension.Wd


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_iterations_find_the_closed_form_in_rubber_that_gapes_or_is_squeezed(scale):
    F, n = random_states(2, count=128, strain=0.5)
    F[::4] += 100 * np.einsum("cij,cj,ck->cik", F[::4], n[::4], n[::4])
    constants = {"mu": scale, "lmbda": 1e5 * scale}
    expected = all_energies(NeoHookean(**constants, plane="stress"), F, n)
    for material in (
        Hyperelastic(NeoHookean(**constants).energy, plane="stress"),
        PEnergy(mu_bar=scale, lmbda_bar=1e5 * scale, p=2, plane="stress"),
    ):
        assert material.bulk(2) is None and not material.excess_modulus(2)
        for found, exact in zip(all_energies(material, F, n), expected, strict=True):
            close(found / scale, exact / scale, 1e-8)


@pytest.mark.parametrize("name", ["neo_hookean_sheet-2", "mooney_rivlin_sheet-2"])
def test_closed_forms_keep_their_digits_at_tiny_strain(name):
    F, n = random_states(2, strain=1e-7)
    tiny, slight = (named(name)[0].respond(I2 + k * (F - I2), n) for k in (1, 10))
    close(100 * tiny.W, slight.W, 1e-5 * slight.W.max())
    close(100 * tiny.Wd, slight.Wd, 1e-5 * slight.W.max())


@verify
@pytest.mark.parametrize("name", SHEETS)
def test_taylor_remainders_of_the_intact_and_the_no_tension_energy(name):
    material = named(name)[0]
    body = Body(material, 2)
    F = ufl.Identity(2) + ufl.grad(body.u)
    cells = CellFields(body.mesh)
    for density in (material.energy_in(F, cells), no_tension_energy(material, F, body.mesh).Wd):
        body.form = density * body.dx
        for H in ([[-0.2, 0.1], [0, 0.5]], [[-0.2, 0.1], [0, -0.25]]):
            body.deform(H, noise=0.005)
            assert 2.7 < body.taylor_order(body.u) < 3.5


def test_a_fibre_through_the_thickness_tilts_when_the_sheet_thins():
    """No transverse shear is stationary here, but is a saddle."""

    def energy(F):
        J = np.linalg.det(F)
        matrix = ((F**2).sum() - 3) / 2 - np.log(J) + 15 * (J - 1) ** 2
        return matrix + 7.5 * ((F[:, 2] ** 2).sum() - 1) ** 2

    found = fibre_reinforced(1, 30, 30, [0.0, 0.0, 1.0], "stress").respond(1.3 * I2, E2).W
    assert found < min(energy(np.diag([1.3, 1.3, h])) for h in np.linspace(0.4, 1, 601)) - 0.1
    assert found == pytest.approx(least(energy, 1.3 * I2), abs=1e-8)


@verify
def test_a_sheet_that_thins_to_nothing_is_an_error():
    def saint_venant_kirchhoff(F):
        E = (F.T * F - ufl.Identity(3)) / 2
        return ufl.inner(E, E) + ufl.tr(E) ** 2

    material = Hyperelastic(saint_venant_kirchhoff, plane="stress")
    assert material.respond(1.1 * I2, E2, "zero").W > 0
    with pytest.raises(ConvergenceError, match="minimum over the thickness"):
        material.respond(2 * I2, E2, "zero")


@verify
def test_compatibility_sees_the_iterated_thickness():
    F, n = random_states(2, count=5)
    general = Hyperelastic(named("pq_energy-3")[0].energy, plane="stress")
    expected = compatibility(named("pq_energy_sheet-2")[0], F, n)
    assert np.abs(expected).max() > 0.01
    close(compatibility(general, F, n), expected)


@pytest.mark.parametrize("name", SHEETS)
def test_a_sheet_is_2D_and_has_no_stress_out_of_its_plane(name):
    sheet = named(name)[0]
    assert repr(sheet).endswith(", plane='stress')") and not sheet.is_in_plane_strain()
    with pytest.raises(InputError, match=r'3D or axisymmetric\. Remove plane = "stress"'):
        sheet.check_dimension(3)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: NeoHookean(mu=1, lmbda=1, plane="stres"), "Did you mean 'stress'"),
        (lambda: MooneyRivlin(mu1=1, mu2=1, lmbda_bar=1).respond(I2, E2), 'Add plane = "stress"'),
        (lambda: named("neo_hookean_sheet-2")[0].respond(I2, E2, "spectral"), "in plane stress"),
        (lambda: named("fibres_sheet-2")[0].energy(ufl.Identity(2)), "Use respond"),
        (lambda: named("pq_energy_sheet-2")[0].energy(ufl.Identity(2)), "Use respond"),
        (lambda: fibre_reinforced(1, 1, 1, [1, 0], "stress").respond(I2, E2), "3 components"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.parametrize(
    "table",
    [
        {"model": "neo_hookean", "E": 1.0, "nu": 0.3},
        {"model": "mooney_rivlin", "mu1": 1.0, "mu2": 1.0, "lambda_bar": 1.0},
        {"model": "p_energy", "mu_bar": 1.0, "lambda_bar": 1.0, "p": 3.0},
        {"model": "pq_energy", "mu1": 1.0, "mu2": 1.0, "lambda_bar": 1.0, "p": 3.0, "q": 3.0},
        {"model": "hyperelastic", "energy": "tr(C) - 2 * ln(J)"},
    ],
    ids=lambda table: table["model"],
)
def test_every_model_of_a_case_takes_the_key(table):
    assert build([table | {"plane": "stress"}]).plane == "stress"
    assert build([table]).plane == "strain"
