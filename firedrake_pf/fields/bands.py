"""The cells that stand for interfaces, and the properties that make a crack there cost their Gc."""

# In ε: how far a band reaches to either side.
import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.neighbours import Balls
from firedrake_pf.core.parallel import global_any
from firedrake_pf.model.crack_laws import CrackLaw
from firedrake_pf.problem.patches import Patches
from firedrake_pf.problem.structure import Interface

from .cells import Cells
from .operators import narrowing

HALF_WIDTH = float(os.environ.get("HALF", 1.0))
_ITERATIONS, _EDGE_VALUES = 20, np.linspace(0, 1, 101) ** 2


class Placed(NamedTuple):
    interface: Interface
    patches: Patches


class Bands:
    """Where two overlap, the nearer interface holds.

    rows: their cells. normals: the interface's, in each of those.
    """

    def __init__(self, placed: Sequence[Placed], cells: Cells, length: float) -> None:
        self._interfaces, reach = [each.interface for each in placed], HALF_WIDTH * length
        least, middles = np.full(len(cells.nodes), reach), Balls(cells.centroids)
        owners, normals = np.full(len(least), -1), np.zeros_like(cells.centroids)
        for number, (_, patches) in enumerate(placed):
            near = np.unique(np.concatenate(patches.near(middles, reach)))
            distances, nearest = patches.nearest(cells.centroids[near], 1e-9 * length)
            if not global_any(cells.comm, distances < reach):
                raise InputError(
                    f"interface {number + 1} has no cells: it is outside the body, or the mesh is "
                    "too coarse for the length there."
                )
            own = distances < least[near]
            least[near[own]], owners[near[own]] = distances[own], number
            normals[near[own]] = patches.normals[nearest[own]]
        self.rows = np.flatnonzero(owners >= 0)
        self.normals, self._owners = normals[self.rows], owners[self.rows]

    def properties(
        self, body: dict[str, NDArray], widths: NDArray, law: CrackLaw
    ) -> dict[str, NDArray]:
        """Each cell's, from the body's. widths: of a broken layer in each cell, over ε."""
        found, rows = {key: values.copy() for key, values in body.items()}, self.rows
        shares = self._given("Gc", np.nan) / body["Gc"][rows]
        found["Gc"][rows] *= _compensated(shares, widths[rows], law)
        found["friction"][rows] = self._given("friction", body["friction"][rows])
        if "tensile_strength" in body:
            usual = np.sqrt(shares) * body["tensile_strength"][rows]
            found["tensile_strength"][rows] = self._given("tensile_strength", usual)
        return found

    def _given(self, key: str, otherwise: NDArray | float) -> NDArray:
        given = np.array([getattr(each, key) for each in self._interfaces], dtype=float)
        return np.where(np.isnan(given[self._owners]), otherwise, given[self._owners])


def _compensated(shares: NDArray, widths: NDArray, law: CrackLaw) -> NDArray:
    """The band's share of the body's Gc, with which a crack along its middle costs `shares`.

    That is less, as its flanks reach the tougher body. In one dimension the cost is the least over
    the damage t at the band's edge, of the layer, the band's flanks and the body's.
    """
    A, t = narrowing(widths, 1.0, law)[:, None], _EDGE_VALUES
    w = (HALF_WIDTH - widths[:, None] / 2) / A
    if law.resistance:
        # The damage is the parabola 1 − β ξ + ξ², up to ξ = ω.
        omega = np.minimum(w / 2, 1)
        beta = (1 - t) / omega + omega
        inside = 3 / 2 * omega * (1 + beta**2 / 4 - beta * omega + 2 * omega**2 / 3)
    else:
        inside = ((1 + t**2) * np.cosh(w) - 2 * t) / np.sinh(w)
    inside, outside, found = 1 - A + A * inside, A * t**law.flank_power, shares
    for _ in range(_ITERATIONS):
        found = found * shares / (found[:, None] * inside + outside).min(1)
    return np.where(shares == 1, 1, found)
