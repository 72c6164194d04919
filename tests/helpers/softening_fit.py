"""Derives the g with which a bar follows a softening law, in cells of a given width b.

Run it to print the table of `firedrake_pf/model/softening_laws.py`.

Here lengths are in units of ε, the traction t in those of the strength σ, and the opening w in
those of Gc/σ. With g = 1/(1 + M φ), a crack in a bar makes ∫ s + (A s′)² − t² φ dx stationary, and
opens by w = (3/4) t ∫ φ dx. Neither depends on M.

For b = 0 that gives Abel's equation for φ, whose solution would not do on a mesh. The flanks, which
the mesh correction A narrows, would open too little at first, and the broken layer would then hold
on too long. So this bar has a layer of cells at its peak damage, then one cell on each side, and
then smooth flanks, on which (A s′)² = s − t² φ. The coefficients of φ are fitted so that it follows
the law, which it does within 1% of the strength.
"""

import numpy as np
from scipy.optimize import least_squares
from softening import LAWS

from firedrake_pf.model.crack_laws import GivenSoftening, compliance
from firedrake_pf.model.softening_laws import WIDTHS

# The bar is compared with the law at these values of its peak damage.
PEAKS = np.sin(np.linspace(0.08, 1.47, 36)) ** 2
# The coefficients pay this much traction to bend, so that they can be interpolated between widths.
SMOOTHING = 0.004
DEGREE = 5
# Where s falls by 1 across a layer of triangles, this is its variance over a cell's corners.
SPREAD = 2 / 9
BISECTIONS, STEP, COMPLEX_STEP = 40, 1e-6, 1e-30
GAUSS_POINTS, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(20)


def least_slope(law):
    """A law that starts as t = 1 − k w needs φ″(0)/2 = (3πk/2)^(2/3). That is the least M."""
    return (3 * np.pi / 2 * (1 - LAWS[law](STEP)) / STEP) ** (2 / 3)


def fitted(law):
    """A row of coefficients for each of the widths."""
    b = np.array(WIDTHS)[:, None]

    def misfit(table):
        """With a row for each width. φ″(0)/2 may not exceed that of the law."""
        w, t = bar(table.T[:, :, None], b)
        bend = 2 + DEGREE * (table[:, 1] - 1) - table[:, 0] / 1.002 - least_slope(law)
        # The linear law goes on below zero here, which keeps the fit smooth.
        wanted = 1 - w / 2 if law == "linear" else LAWS[law](w)
        return np.column_stack([t - wanted, bend.clip(0)])

    def residual(x):
        table = x.reshape(len(b), -1)
        return np.append(misfit(table), SMOOTHING * np.diff(table, 2, axis=0))

    def jacobian(x):
        table, rows = x.reshape(len(b), -1), np.eye(len(b))
        nudges = np.eye(DEGREE + 1)
        slopes = np.array([misfit(table + STEP * each) - misfit(table) for each in nudges]) / STEP
        blocks = np.einsum("cwp,wv->wpvc", slopes, rows).reshape(-1, len(x))
        return np.vstack([blocks, SMOOTHING * np.kron(np.diff(rows, 2, axis=0), nudges)])

    guess = np.tile([0.1, *np.linspace(1, least_slope(law) - 0.7, DEGREE)], len(b))
    return least_squares(residual, guess, jacobian, (0, np.inf), ftol=1e-5).x.reshape(len(b), -1)


def bar(rows, b):
    """The opening and the traction at each of the peaks."""
    A = 1 - GivenSoftening.layer * b - GivenSoftening.chords * b**2
    phi, slope = with_slope(PEAKS, rows)

    def beside(peak, foot):
        """φ in the cell beside the layer, across which s falls from the peak to the foot."""
        return phi_of((peak + foot) / 2, rows, SPREAD * (peak - foot) ** 2)

    # The balance at the layer's nodes gives t², and bisection finds that at the next nodes.
    low, high, nudge = 0 * phi, PEAKS + 0 * phi, 1j * COMPLEX_STEP
    for _ in range(BISECTIONS):
        foot = (low + high) / 2
        flux = 2 * A**2 * (PEAKS - foot) / b
        by_peak, by_foot = beside(PEAKS + nudge, foot), beside(PEAKS, foot + nudge)
        squared = (1 + flux / b) / (slope / 2 + by_peak.imag / COMPLEX_STEP)
        outer = 2 * A * np.sqrt((foot - squared * phi_of(foot, rows)).clip(0))
        too_low = b * (1 / 2 - squared * by_foot.imag / COMPLEX_STEP) + outer < flux
        low, high = np.where(too_low, foot, low), np.where(too_low, high, foot)

    # With s = foot sin²θ, the flanks' ∫ φ dx has a smooth integrand.
    angle = np.pi / 4 * (GAUSS_POINTS + 1)[:, None, None]
    s, ds = foot * np.sin(angle) ** 2, foot * np.pi / 4 * np.sin(2 * angle)
    along = phi_of(s, rows)
    dx = A * ds / np.sqrt((s - squared * along).clip(COMPLEX_STEP))
    flank = b * by_peak.real + np.tensordot(GAUSS_WEIGHTS, along * dx, 1)
    return 3 / 4 * np.sqrt(squared) * (b * phi + 2 * flank), np.sqrt(squared)


def phi_of(s, rows, variance=0.0):
    above, below = compliance(s, (1 - s) ** 2 + variance, list(rows))
    return above / below


def with_slope(s, rows):
    phi = phi_of(s + 1j * COMPLEX_STEP, rows)
    return phi.real, phi.imag / COMPLEX_STEP


if __name__ == "__main__":
    for name in LAWS:
        print(f'    "{name}": (')
        for row in fitted(name):
            print(f"        {tuple(row.round(3).tolist())},")
        print("    ),")
