"""What interfaces cost, and the debonding that minimises the energy in each of their cells."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.core.checks import rounded_down
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_any, global_max, global_min, global_sum
from firedrake_pf.materials import Expr
from firedrake_pf.materials.uniaxial import energies_at

from .domain import Domain, Part

# In Gc/ε: the energy g W at which a bar with no strength of its own peaks.
_AT_PEAK = 3 / 32
# Softening must take at least this many times the energy that starts it in a cell of size ε.
_LEAST_SLOPE = 2.0


class Debonding:
    """A cell of area A costs Gc A φ, for a debonding φ from 0 to 1. That starts where the energy
    of the traction on the interface reaches the `onset`.

    potential: the density of all that depends on the deformation.
    """

    def __init__(self, domain: Domain, potential: Callable[[Part], Expr]) -> None:
        assert domain.layer is not None
        self._domain, self._potential, self._layer = domain, potential, domain.layer
        self._state, layer, length = domain.state, domain.layer, domain.fracture.length
        self._Gc = layer.given("Gc")
        self._onset = self._onsets()
        largest = global_min(self._state.comm, self._Gc / self._onset) / _LEAST_SLOPE
        if length > largest:
            raise InputError(
                f"length {length:g} is too large for an interface's tensile_strength and Gc. The "
                f"largest that works is {rounded_down(largest):g}."
            )
        density = self._Gc * layer.areas / self._state.cells.contents[layer.rows]
        # A sliver of an interface would snap at once, so it starts sooner.
        self._onset = np.minimum(self._onset, density / _LEAST_SLOPE)
        self._slopes = density / self._onset
        domain.bond_slope.dat.data[layer.rows] = self._slopes

    @property
    def values(self) -> NDArray:
        return self._layer.debonding.dat.data_ro[self._layer.rows]

    def assign(self, values: NDArray) -> None:
        self._layer.debonding.dat.data[self._layer.rows] = values

    def bounds(self) -> tuple[NDArray, NDArray]:
        low = self._layer.least.dat.data_ro[self._layer.rows]
        return low, np.where(self._is_free(), 1.0, low)

    def minimise(self) -> None:
        excess = np.sqrt(self._drive().clip(0) / self._onset) - 1
        self.assign(np.clip(excess / (self._slopes - 1), *self.bounds()))

    def part(self) -> bool:
        """Let the cells that have reached their strength open freely. True if there are any."""
        layer = self._layer
        new = (self._drive() > self._onset) & (layer.parted.dat.data_ro[layer.rows] == 0)
        new &= self._state.is_cut.dat.data_ro[layer.rows] == 0
        if found := global_any(self._state.comm, new):
            layer.parted.dat.data[layer.rows[new]] = 1
        return found

    def commit(self) -> None:
        self._layer.least.dat.data_wo[:] = self._layer.debonding.dat.data_ro

    def size(self) -> float:
        return global_sum(self._state.comm, self._layer.areas * self.values)

    def energy(self) -> float:
        return global_sum(self._state.comm, self._Gc * self._layer.areas * self.values)

    def _is_free(self) -> NDArray:
        layer = self._layer
        parted, cut = (f.dat.data_ro[layer.rows] for f in (layer.parted, self._state.is_cut))
        return (parted > 0) & (cut == 0)

    def _drive(self) -> NDArray:
        return self._drives.array()[self._layer.rows]

    @cached_property
    def _drives(self) -> Assembler:
        return self._domain.cell_means(lambda part: ufl.diff(self._potential(part), part.bonded))

    def _onsets(self) -> NDArray:
        domain, layer, comm = self._domain, self._layer, self._state.comm
        shares = self._Gc / domain.by_cell("Gc")[layer.rows]
        usual = np.sqrt(shares) * domain.by_cell("tensile_strength")[layer.rows]
        strengths = np.zeros(len(self._state.cells.nodes))
        strengths[layer.rows] = layer.given("tensile_strength", usual)
        onsets = np.zeros_like(strengths)
        for part in domain.parts:
            own = strengths[part.cells.rows]
            if greatest := global_max(comm, own):
                # The energy goes nearly as the stress squared, so its logarithm is interpolated.
                ends = np.unique([global_min(comm, own[own > 0]), greatest])
                drives = [energies_at(part.region.material, domain.dim, float(s))[1] for s in ends]
                logs = np.interp(np.log(own.clip(ends[0])), np.log(ends), np.log(drives))
                onsets[part.cells.rows] = (own > 0) * np.exp(logs)
        onsets = onsets[layer.rows]
        return np.where(onsets > 0, onsets, _AT_PEAK * self._Gc / domain.fracture.length)
