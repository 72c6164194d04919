"""The fit's least squares, on curves that are formulas."""

import numpy as np
import pytest

from firedrake_pf.studies.misfit import Target
from firedrake_pf.studies.search import search
from firedrake_pf.studies.uncertainty import LinearModel

X = np.linspace(0.05, 5, 100)
ONE_CURVE = np.zeros(len(X), int)


def softening(Gc, strength):
    """A bar of unit stiffness. It snaps back if Gc is below the strength squared."""
    w = np.linspace(0, 12, 400)
    force = strength * np.exp(-w * strength / Gc)
    return np.vstack([[0, 0], np.column_stack([w + force, force])])


def found_from(start, measured, curve=softening):
    target = Target(measured, curve(*start))
    asked = {}

    def misfits(points):
        for point in points:
            computed = curve(*start * np.exp(point))
            asked[tuple(point)] = None if computed is None else target.misfit(computed)
        return [asked[tuple(point)] for point in points]

    found = search(misfits, ["Gc", "strength"], np.zeros(target.kept.sum(), int))
    return start * np.exp(found.point), found, len(asked)


def noisy(curve, seed=0):
    noise = np.random.default_rng(seed).standard_normal(len(curve))
    return curve * np.column_stack([1 + 0 * noise, 1 + 0.02 * noise])


@pytest.mark.parametrize("Gc", [2.0, 0.3], ids=["stable", "snap-back"])
@pytest.mark.parametrize("off", [(0.5, 0.5), (0.5, 1.5), (1.5, 0.5), (1.5, 1.5)])
def test_the_values_are_found_from_afar(Gc, off):
    rise = np.linspace(0, 1, 20)[:-1]
    measured = noisy(np.vstack([np.column_stack([rise, rise]), softening(Gc, 1)[1:100]]))
    values, _, runs = found_from(np.array([Gc, 1]) * off, measured)
    assert values == pytest.approx([Gc, 1], rel=0.03) and runs <= 36


def test_values_that_give_no_curve_are_avoided():
    refused = []

    def curve(Gc, strength):
        refused.append(Gc / strength**2 < 1.95 or Gc > 2.05)
        return None if refused[-1] else softening(Gc, strength)

    values, *_ = found_from(np.array([1.0, 0.5]), noisy(softening(2, 1)[:150]), curve)
    assert any(refused) and values == pytest.approx([2, 1], rel=0.03)


def test_a_loop_of_unloading_is_left_out():
    clean = softening(2, 1)[:150]
    shares = np.abs(np.linspace(-1, 1, 41))[1:-1, None]
    target = Target(np.vstack([clean[:60], shares * clean[59], clean[60:]]), clean)
    assert np.nanmax(np.abs(target.misfit(clean))) < 1e-9 and target.kept.sum() == 150


@pytest.mark.parametrize("repeats", [1, 5], ids=["independent", "logged five times"])
def test_the_errors_are_the_scatter_of_repeated_tests(repeats):
    slopes, random = np.column_stack([np.exp(-X), X * np.exp(-X)]), np.random.default_rng(1)
    models = [
        LinearModel(
            np.repeat(random.normal(0, 0.02, len(X) // repeats), repeats), slopes, ONE_CURVE
        )
        for _ in range(300)
    ]
    scatter = np.std([model.step for model in models], axis=0)
    assert np.mean([model.errors() for model in models], axis=0) == pytest.approx(scatter, rel=0.3)


def test_values_that_act_alike_or_not_at_all_are_told():
    random = np.random.default_rng(2)
    slopes = np.column_stack([np.exp(-X), np.sin(X), 2 * np.exp(-X), 0 * X])
    slopes += random.normal(0, 0.005, slopes.shape)
    model = LinearModel(random.normal(0, 0.02, len(X)), slopes, ONE_CURVE)
    assert model.undetermined(model.covariance()) == [[0, 2], [3]]
    model = LinearModel(random.normal(0, 0.02, len(X)), slopes[:, :2], ONE_CURVE)
    assert model.undetermined(model.covariance()) == []
