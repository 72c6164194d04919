"""The boundaries that hold a temperature, or that exchange heat through a film."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.fields.cells import Cells
from firedrake_pf.problem.schedule import Schedule
from firedrake_pf.supports.timing import Acting

from .nodal import Nodal


class Bath:
    """Node by node, a later stage replaces an earlier one. Where boundaries meet, their mean holds.

    held: flags the nodes that have their temperature.
    films: each node's area, times its film coefficient.
    """

    def __init__(self, acting: Sequence[Acting], schedule: Schedule, cells: Cells) -> None:
        thermal = [each for each in acting if each.boundary.temperature is not None]
        self._schedule, count = schedule, len(cells.owned_points)
        latest, self.held = np.full(count, -1), np.zeros(count, dtype=bool)
        for each in thermal:
            latest[each.place.nodes] = np.maximum(latest[each.place.nodes], each.stage)
        for each in thermal:
            self.held |= each.place.nodes & (latest == each.stage) & (each.boundary.film is None)
        self._sources, self._total = [], np.zeros(count)
        for each in thermal:
            film, weights = each.boundary.film, 1.0 * (each.place.nodes & (latest == each.stage))
            if film is not None:
                weights *= film * each.place.extents(cells) * ~self.held
            name = f"boundary {each.place.label!r} temperature"
            self._sources.append((Nodal(name, each.boundary.temperature, cells), each, weights))
            self._total += weights
        self.wetted, self.films = self._total > 0, self._total * ~self.held

    def temperatures(self, time: float) -> NDArray:
        """At each node, that which is held or that of the surroundings, or else zero."""
        found, ended = np.zeros(len(self.held)), self._schedule.ended
        for nodal, each, weights in self._sources:
            load, nodes = ended[each.stage].load if each.stage < len(ended) else time, weights > 0
            found[nodes] += weights[nodes] / self._total[nodes] * nodal.at(load, nodes)
        return found
