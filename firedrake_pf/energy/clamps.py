"""The flank that a crack along a clamp lacks, without which it would cost half of Gc."""

from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.core.parallel import global_any, global_sum
from firedrake_pf.fields.operators import narrowing

from .domain import Domain

# Diffuse damage at a grip is no crack, so a flank costs nothing up to this share of a whole one.
# Without a strength that is at s = 1/4, where a bar peaks. A crack can save half of it, 3% of Gc.
_FREE = 1 / 16


class MissingFlanks:
    """Beyond a clamp, damage would fall from its value s there to zero, at a cost of A Gc s^q/2
    for each area. The crack law gives q, and A is the mesh correction.

    It is summed over the nodes, so that solvers can treat its kink at s = `onset` as a bound. No
    form holds it, and so it takes no time until some node passes that.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain, self._state, self._power = domain, domain.state, domain.law.flank_power
        self.onset = _FREE ** (1 / self._power)
        flags = np.any([place.nodes for place in domain.clamps], axis=0)
        self.nodes = np.flatnonzero(flags)

    def act_at(self, s: NDArray) -> bool:
        """Whether this damage of the owned nodes passes the onset on any clamp. Collective."""
        return global_any(self._state.comm, s[self.nodes] > self.onset)

    def size(self) -> float:
        """What they add to the cracks' length or area."""
        return self._sum(of_energy=False)

    def energy(self) -> float:
        return self._sum(of_energy=True)

    def derivatives(self, s: NDArray) -> tuple[NDArray, NDArray]:
        """The energy's slope and curvature above the onset, for the damage s of `nodes`."""
        q, s = self._power, np.maximum(s, self.onset)
        slope = self._whole[1] * q * s ** (q - 1) / (1 - _FREE)
        return slope, slope * (q - 1) / s

    def _sum(self, of_energy: bool) -> float:
        s = self._state.s.dat.data_ro
        if not self.act_at(s):
            return 0.0
        shares = (np.maximum(s[self.nodes], self.onset) ** self._power - _FREE) / (1 - _FREE)
        return global_sum(self._state.comm, self._whole[of_energy] * shares)

    @cached_property
    def _whole(self) -> tuple[NDArray, NDArray]:
        """The size and the energy of a whole flank, at each of `nodes`. Collective."""
        domain, cells = self._domain, self._state.cells
        A, Gc = narrowing(domain.layer_widths(), 1.0, domain.law), domain.by_cell("Gc")
        count, *sums = cells.sum_corners(np.stack([np.ones_like(A), A, A * Gc], 1)[:, None]).T
        areas = self._areas()
        size, energy = (areas / 2 * each / count for each in sums)
        return size[self.nodes], energy[self.nodes]

    def _areas(self) -> NDArray:
        """The clamped area that each owned node stands for, once only where clamps overlap."""
        cells = self._state.cells
        clamped = fd.Function(cells.nodal_space)
        clamped.dat.data[self.nodes] = 1
        # Within a facet this is 1 only if all its corners are clamped.
        weight = ufl.conditional(clamped > 0.999, 1, 0) * fd.TestFunction(cells.nodal_space)
        if cells.radius is not None:
            weight *= 2 * ufl.pi * cells.radius
        return Assembler(weight * ufl.ds(domain=cells.mesh, degree=2)).array()
