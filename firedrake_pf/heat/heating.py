"""Takes the temperature through the stages, and says what steps and cells it needs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_max, global_min
from firedrake_pf.energy.domain import Domain
from firedrake_pf.problem.boundaries import Boundary
from firedrake_pf.problem.schedule import Schedule
from firedrake_pf.problem.settings import Settings
from firedrake_pf.problem.temperature import Temperature
from firedrake_pf.supports.conditions import Supports

from .bath import Bath
from .conduction import Conduction
from .nodal import Nodal

# In the first step heat goes at most this share of the body's least extent, by dimension.
_FIRST_DEPTH = {2: 1 / 32, 3: 1 / 8}
# Cells may shrink to this share of that depth, or of what the first point of the path allows.
_FINEST = 0.3
# The temperature in a cell may be off by this share of its greatest rise or fall.
_ERROR = 5e-3
# That counts as at least this share of the initial span, or round-off would ask for fine cells.
_OF_INITIAL = 0.1


class Pace(NamedTuple):
    """Times for heat to cross a thin layer of the body, and to cross ε."""

    first: float
    least: float


class Heating:
    """pace: set if heat flows in the present stage, whose load is then the time."""

    def __init__(
        self, given: Temperature, domain: Domain, supports: Supports, settings: Settings
    ) -> None:
        self._state, self._schedule = domain.state, supports.loads.schedule
        cells, schedule = domain.state.cells, self._schedule
        self._layer = domain.layer
        initial = Nodal("temperature initial", given.initial, cells)
        if initial.follows_load:
            raise InputError("temperature initial cannot depend on the load. Use value for that.")
        self._initial, self._warming = initial.at(0.0), domain.state.warming
        low, high = (
            global_min(cells.comm, self._initial),
            global_max(cells.comm, self._initial, -math.inf),
        )
        self._initial_span = high - low
        self._depth = _FIRST_DEPTH[cells.dim] * np.ptp(cells.bounds(), axis=0).min()
        self._stage = schedule.number("temperature: stage", given.stage) if given.stage else 0
        self._given: Nodal | None = None
        self._conduction: Conduction | None = None
        self.pace: Pace | None = None
        if given.value is not None:
            self._given = Nodal("temperature value", given.value, cells)
        elif schedule.now in _flowing(given, [each for each, _ in supports.places], schedule):
            bath = Bath(supports.acting, schedule, cells)
            self._conduction = Conduction(domain, bath, settings)
            fastest = global_max(cells.comm, self._conduction.diffusivities)
            self.pace = Pace(self._depth**2 / fastest, domain.fracture.length**2 / fastest)
            loading = schedule.loading
            first = min(np.ptp(loading.path[:2]), loading.max_step or math.inf)
            self._depth = min(self._depth, math.sqrt(fastest * first))
        self._check()

    def advance(self, start: float, load: float, share: float) -> None:
        """Set the state's temperature, from the one that it has at the load `start`."""
        warming, (now, ended) = self._warming.dat, (self._schedule.now, self._schedule.ended)
        if self._given and now >= self._stage:
            if now > self._stage:
                load, share = ended[self._stage].load, 1.0
            warming.data_wo[:] = share * (self._given.at(load) - self._initial)
        elif self._conduction and load > start:
            T = self._conduction.after(self.temperatures(), start, load)
            warming.data_wo[:] = T - self._initial

    def temperatures(self) -> NDArray:
        return self._initial + self._warming.dat.data_ro

    def fields(self) -> dict[str, Any]:
        field = fd.Function(self._state.cells.nodal_space, name="temperature")
        field.dat.data_wo[:] = self.temperatures()
        return {"temperature": field}

    def wanted_sizes(self) -> NDArray:
        """For each cell, from how far its gradient differs from the means at its corners."""
        state, cells = self._state, self._state.cells
        T = cells.with_halos(self._warming.dat.data_ro.copy())
        span = global_max(cells.comm, T) - min(global_min(cells.comm, T), 0)
        span = max(span, _OF_INITIAL * self._initial_span)
        gradients = np.einsum("ca,cai->ci", T[cells.nodes], cells.shape_gradients(slice(None)))
        # The jump across a crack is no error.
        sound = ~cells.touching(state.nodes_of_cuts() | (state.s_low.dat.data_ro == 1))
        sound &= ~self._layer.sharp() if self._layer else True
        weights = sound * cells.volumes
        means = cells.sum_corners((weights[:, None] * gradients)[:, None])
        means /= np.maximum(cells.sum_corners(weights[:, None]), 1e-300)[:, None]
        changes = cells.with_halos(means)[cells.nodes] - gradients[:, None]
        errors = sound * np.linalg.norm(changes, axis=2).max(1) * cells.sizes / 4
        excess = np.maximum(errors / (_ERROR * span or math.inf), 1e-9)
        return np.maximum(cells.sizes / np.sqrt(excess), _FINEST * self._depth)

    def used_options(self) -> set[str]:
        return self._conduction.options.used if self._conduction else set()

    def _check(self) -> None:
        loading = self._schedule.loading
        follows = self._given and self._given.follows_load and self._schedule.now == self._stage
        if loading.control and (self.pace or follows):
            raise InputError(
                "a control cannot be combined with a temperature that follows the load. Give each "
                "its own stage."
            )
        if self.pace and (np.diff(loading.path) <= 0).any():
            raise InputError("load path must rise, as the load is the time while heat flows.")


def _flowing(given: Temperature, boundaries: Sequence[Boundary], schedule: Schedule) -> set[int]:
    """The stages that bring a thermal boundary, and the one that the temperature names."""
    thermal = (each for each in boundaries if each.temperature is not None)
    stages = {schedule.span(each, "boundary").start for each in thermal}
    if given.stage:
        stages.add(schedule.number("temperature: stage", given.stage))
    return stages or {0}
