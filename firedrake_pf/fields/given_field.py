"""A crack vector that the user gives as a field, and its cracks between the nodes of a mesh."""

from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.algorithms import expand_derivatives, extract_coefficients

from firedrake_pf.assembly.sampling import CellFields, Sampler
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_max
from firedrake_pf.core.tensors import ODD_DIRECTION, dyad
from firedrake_pf.fields.cells import Cells

# A crack is a few ε wide, so a few samples per ε find it. Each edge's count is kept within limits.
_SAMPLES_PER_LENGTH, _FEWEST_SAMPLES, _MOST_SAMPLES = 4, 8, 200
# This many halvings refine the search for a ridge to a thousandth of the samples' spacing.
_HALVINGS = 10
# Edges shift by this many ε to move nodes off a ridge: ten times the search's error, well under h.
_SHIFT = 2e-3


class Ridges(NamedTuple):
    """Where |d| passes the threshold inside an edge, and is less at both its ends.

    points, cells: the top of each ridge, and a cell with that edge.
    dyads: d ⊗ d of the tops, added at the edges' ends, by cell and corner.
    """

    points: NDArray
    cells: NDArray
    dyads: NDArray


class GivenField:
    """is_formula: whether it can be evaluated anywhere, as it depends on the position alone."""

    def __init__(self, initial_d: Any, cells: Cells) -> None:
        self._cells, self._x = cells, ufl.SpatialCoordinate(cells.mesh)
        field = initial_d if isinstance(initial_d, ufl.core.expr.Expr) else initial_d(self._x)
        self.expression = ufl.as_vector(field) if isinstance(field, list | tuple) else field
        if getattr(self.expression, "ufl_shape", None) != (cells.dim,):
            raise InputError(f"initial_d must be a vector with {cells.dim} components.")
        own_mesh = set(ufl.domain.extract_domains(self.expression)) == {cells.mesh}
        is_function = not isinstance(initial_d, ufl.core.expr.Expr)
        self.is_formula = is_function and own_mesh and not extract_coefficients(self.expression)

    def ridges(self, threshold: float, length: float, through_nodes: bool = False) -> Ridges:
        """Collective. With `through_nodes`, a node on a ridge counts as just above it."""
        shift = through_nodes * _SHIFT * length * np.array(ODD_DIRECTION[: self._cells.dim])
        cells, found = self._cells, [(np.zeros((0, self._cells.dim)), np.zeros(0, dtype=int))]
        dyads = np.zeros((*cells.nodes.shape, cells.dim, cells.dim))
        for pair in combinations(range(cells.dim + 1), 2) if self.is_formula else ():
            start, end = cells.points[cells.nodes[:, pair].T] + shift
            top = self._highest(start, end, length)
            d, ends = self._at(top), np.maximum(self._size(start), self._size(end))
            size = np.linalg.norm(d, axis=1)
            crossed = np.flatnonzero((size >= threshold) & (size > ends + 1e-9))
            dyads[crossed[:, None], pair] += dyad(d[crossed])[:, None]
            found.append((top[crossed] - shift, crossed))
        points, owners = map(np.concatenate, zip(*found, strict=True))
        return Ridges(points, owners, dyads)

    def _highest(self, start: NDArray, end: NDArray, length: float) -> NDArray:
        along = end - start
        longest = global_max(self._cells.comm, np.linalg.norm(along, axis=1))
        count = int(np.clip(_SAMPLES_PER_LENGTH * longest / length, _FEWEST_SAMPLES, _MOST_SAMPLES))
        best, height = np.zeros(len(start)), self._size(start)

        def consider(share: NDArray | float) -> None:
            shares = np.clip(share + np.zeros(len(start)), 0, 1)
            size = self._size(start + shares[:, None] * along)
            higher = size > height
            best[higher], height[higher] = shares[higher], size[higher]

        for share in np.arange(1, count + 1) / count:
            consider(share)
        for step in 0.5 ** np.arange(1, _HALVINGS + 1) / count:
            consider(best - step)
            consider(best + step)
        return start + best[:, None] * along

    def _size(self, points: NDArray) -> NDArray:
        return np.linalg.norm(self._at(points), axis=1)

    def _at(self, points: NDArray) -> NDArray:
        position, sample = self._sampler
        position.dat.data_wo[:] = points
        return sample()[0]

    @cached_property
    def _sampler(self) -> tuple[Any, Sampler]:
        fields = CellFields(self._cells.mesh)
        position = fields.field(self._cells.dim)
        moved = ufl.replace(expand_derivatives(self.expression), {self._x: position})
        return position, Sampler(fields, [moved])
