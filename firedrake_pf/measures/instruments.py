"""What a laboratory would measure: gauges, and the displacement of each loaded boundary."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_max, global_sum
from firedrake_pf.fields.state import State
from firedrake_pf.problem.boundaries import Boundary
from firedrake_pf.problem.gauges import Gauge
from firedrake_pf.supports.places import Place, at_point

# A gauge on a curved boundary may lie outside the mesh by this share of the local cell size.
_FURTHEST_OUTSIDE = 0.1


class Instruments:
    """Each reading is a weighted sum of the nodal displacements."""

    def __init__(
        self, state: State, gauges: Sequence[Gauge], places: Sequence[tuple[Boundary, Place]]
    ) -> None:
        self._state, self._places = state, places
        self.cautions: list[str] = []
        self._gauges = {gauge.name: self._weights_of(gauge) for gauge in gauges}

    def gauges(self) -> dict[str, NDArray]:
        return self._read(self._gauges)

    def displacements(self) -> dict[str, NDArray]:
        """The mean over each boundary that is rigid, or has a force or a growing displacement."""
        return self._read(self._boundaries)

    def _read(self, weights: Mapping[str, NDArray]) -> dict[str, NDArray]:
        u, comm = self._state.u.dat.data_ro, self._state.comm
        return {name: comm.allreduce(own @ u) for name, own in weights.items()}

    @cached_property
    def _boundaries(self) -> dict[str, NDArray]:
        extents: dict[str, NDArray] = {}
        for boundary, place in self._places:
            if boundary.has_forces or boundary.is_moved or boundary.rigid:
                extents[place.label] = extents.get(place.label, 0) + place.extents(
                    self._state.cells
                )
        return {name: own / global_sum(self._state.comm, own) for name, own in extents.items()}

    def _weights_of(self, gauge: Gauge) -> NDArray:
        cells, name = self._state.cells, f"gauge {gauge.name!r}"
        weights = np.zeros(len(cells.owned_points))
        for point, sign in zip(gauge.places[::-1], (1, -1), strict=False):
            place = at_point(point, name, gauge.name, cells)
            away = global_max(
                cells.comm, np.linalg.norm(cells.owned_points[place.nodes] - point, axis=1)
            )
            if away > _FURTHEST_OUTSIDE * global_max(
                cells.comm, cells.sizes[cells.touching(place.nodes)]
            ):
                raise InputError(
                    f"{name}: the point {point.tolist()} is outside the body, by {away:.3g}."
                )
            self.cautions += place.cautions
            weights += sign * place.nodes / global_sum(cells.comm, place.nodes)
        return weights
