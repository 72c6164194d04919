"""A mesh and its fields as plain NumPy arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import firedrake as fd
import numpy as np
from numpy.typing import ArrayLike, NDArray

from firedrake_pf.core import topology
from firedrake_pf.core.checks import choice
from firedrake_pf.core.errors import InputError

# Firedrake numbers the corners of quadrilaterals and hexahedra as a tensor product.
_SIMPLICES = {
    (2, 4): [[0, 1, 3], [0, 3, 2]],
    (3, 8): [[0, 1, 3, 7], [0, 3, 2, 7], [0, 2, 6, 7], [0, 6, 4, 7], [0, 4, 5, 7], [0, 5, 1, 7]],
}


@dataclass(frozen=True, eq=False)
class Picture:
    """Triangles or tetrahedra, with fields on their points or, for those in `per_cell`, cells.

    `node_ids` numbers the points across MPI ranks, so that the ranks' pieces can be joined.
    """

    points: NDArray
    cells: NDArray
    fields: Mapping[str, NDArray]
    per_cell: frozenset[str]
    node_ids: NDArray

    @property
    def dim(self) -> int:
        return self.points.shape[1]

    def moved(self, scale: float) -> NDArray:
        """The points, displaced by `scale` times the displacement."""
        return self.points + scale * self.fields["displacement"] if scale else self.points

    def scalars(self, field: str | ArrayLike) -> tuple[NDArray, bool]:
        """A field as one number per point or cell, and whether it is per cell."""
        if isinstance(field, str):
            name = choice("field", field, self.fields)
            values, per_cell = self.fields[name], name in self.per_cell
        else:
            values = np.atleast_1d(np.asarray(field, dtype=float))
            per_cell = len(values) != len(self.points)
            if per_cell and len(values) != len(self.cells):
                raise InputError(
                    f"field has {len(values)} values: give one for each of the "
                    f"{len(self.points)} points or {len(self.cells)} cells."
                )
        if values.ndim > 1:
            values = np.linalg.norm(values.reshape(len(values), -1), axis=1)
        return values, per_cell

    def boundary_facets(self) -> NDArray:
        """The points of each facet that belongs to one cell only."""
        corners = list(combinations(range(self.dim + 1), self.dim))
        facets = np.sort(self.cells, axis=1)[:, corners].reshape(-1, self.dim)
        facets = facets[np.lexsort(facets.T)]
        repeats = (facets[1:] == facets[:-1]).all(axis=1)
        return facets[~(np.append(repeats, False) | np.insert(repeats, 0, False))]


def local_piece(fields: Mapping[str, Any]) -> Picture:
    """This rank's cells, with P1 and DG0 fields that include "damage". Collective."""
    nodes = fields["damage"].function_space()
    coordinates = nodes.mesh().coordinates
    if coordinates.ufl_element().degree() != 1:
        space = fd.VectorFunctionSpace(nodes.mesh(), "CG", 1)
        coordinates = fd.Function(space).interpolate(coordinates)
    points, cells = coordinates.dat.data_ro_with_halos, topology.cell_nodes(nodes)
    split = _SIMPLICES.get((points.shape[1], cells.shape[1]), [list(range(cells.shape[1]))])

    values, per_cell = {}, set()
    for name, function in fields.items():
        data = function.dat.data_ro_with_halos
        cell_nodes = topology.cell_nodes(function.function_space())
        if cell_nodes.shape[1] == 1:
            per_cell.add(name)
            values[name] = data[np.repeat(cell_nodes[:, 0], len(split))]
        else:
            values[name] = data.copy()
    simplices = cells[:, split].reshape(-1, points.shape[1] + 1)
    node_ids = topology.global_numbers(nodes)
    return Picture(points.copy(), simplices, values, frozenset(per_cell), node_ids)


def join(pieces: Sequence[Picture]) -> Picture:
    """One picture from all ranks' pieces."""
    pieces = [piece for piece in pieces if len(piece.cells)]
    if len(pieces) == 1:
        return pieces[0]
    all_ids = np.concatenate([piece.node_ids for piece in pieces])
    node_ids, first = np.unique(all_ids, return_index=True)
    cells = np.concatenate([piece.node_ids[piece.cells] for piece in pieces])
    per_cell, fields = pieces[0].per_cell, {}
    for name in pieces[0].fields:
        values = np.concatenate([piece.fields[name] for piece in pieces])
        fields[name] = values if name in per_cell else values[first]
    points = np.concatenate([piece.points for piece in pieces])[first]
    return Picture(points, np.searchsorted(node_ids, cells), fields, per_cell, node_ids)


def snapshot(simulation: Any) -> Picture | None:
    """The simulation's current fields on rank 0, and None on other ranks. Collective."""
    pieces = simulation.comm.gather(local_piece(simulation.fields()))
    return join(pieces) if simulation.comm.rank == 0 else None
