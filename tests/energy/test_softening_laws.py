"""The table of each softening law gives that law, and a g that is convex from its least M on."""

import numpy as np
import pytest
from scipy.integrate import quad
from softening import LAWS
from softening_fit import bar, least_slope, with_slope

from firedrake_pf.model.softening_laws import COEFFICIENTS, LEAST_SLOPES, WIDTHS


def interpolated(law, widths):
    return np.array([np.interp(widths, WIDTHS, c) for c in np.transpose(COEFFICIENTS[law])])


@pytest.mark.parametrize("law", LAWS)
def test_in_the_finest_cells_it_solves_abels_equation(law):
    def phi(s):
        return with_slope(np.array(s), COEFFICIENTS[law][0])[0]

    def rate(angle, peak):
        s = peak * np.sin(angle) ** 2
        return phi(s) / np.sqrt(s - peak / phi(peak) * phi(s)) * peak * np.sin(2 * angle)

    for peak in np.linspace(0.05, 0.9, 12):
        t = np.sqrt(peak / phi(peak))
        w = 1.5 * t * quad(rate, 0, np.pi / 2, args=(peak,))[0]
        assert t == pytest.approx(LAWS[law](w), abs=0.012)


@pytest.mark.parametrize("law", LAWS)
def test_between_its_widths_the_table_holds_too(law):
    widths = np.arange(0.35, 1, 0.1)
    w, t = bar(interpolated(law, widths)[:, :, None], widths[:, None])
    assert np.abs(t - LAWS[law](w)).max() < 0.012


@pytest.mark.parametrize("law", LAWS)
def test_g_is_convex_from_the_least_slope_on_and_not_below(law):
    phi, _ = with_slope(np.linspace(0, 0.98, 2000), np.transpose(COEFFICIENTS[law])[:, :, None])
    assert LEAST_SLOPES[law] == pytest.approx(least_slope(law), abs=0.005)
    for factor in (0.98, 1.003):
        curvature = np.diff(1 / (1 + factor * LEAST_SLOPES[law] * phi), 2)
        assert (curvature.min() > 0) == (factor > 1)
