"""Turns the cracks of a field that the user gives into broken and cut cells."""

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.parallel import global_any, global_max, global_sum, warn
from firedrake_pf.core.tensors import leading_direction, signs, unit
from firedrake_pf.fields.given_field import GivenField
from firedrake_pf.fields.state import State
from firedrake_pf.model.crack_laws import law_of
from firedrake_pf.problem.fracture import Fracture

from .crossing import cut_given

# A node within this share of a cell's size from a line of broken nodes counts as on that line.
_OFF_THE_LINE = 0.1
# In cells of size ε/2, only the nodes nearest a crack have an s above this share of the threshold.
_NEARLY_BROKEN = 0.85


def keep_ridges(
    field: GivenField, state: State, s: NDArray, n: NDArray, fracture: Fracture
) -> None:
    """Break the nodes that stand for the field's cracks, which would otherwise heal or stick."""
    cells, whole_cells = state.cells, law_of(fracture).slides_in_cuts_only
    ridges = field.ridges(fracture.threshold, fracture.length, through_nodes=whole_cells)
    dyads = cells.sum_corners(ridges.dyads)
    beside = dyads.any((1, 2))
    s[beside], n[beside] = 1, leading_direction(dyads[beside])
    broken = s >= fracture.threshold
    if fracture.unlocked:
        crossed, first = np.unique(ridges.cells, return_index=True)
        normals = leading_direction(ridges.dyads[crossed].sum(1))
        offsets = cells.points[cells.nodes[crossed]] - ridges.points[first, None]
        _cut_whole(state, broken, crossed, np.einsum("cij,cj->ci", offsets, normals) > 0, normals)
    if not global_any(state.comm, broken):
        largest = global_max(state.comm, s)
        if fracture.irreversibility == "threshold":
            warn(
                state.comm,
                f"initial_d reaches only |d| = {largest:.2g} on this mesh, and damage below the "
                f"threshold of {fracture.threshold:g} heals at once. Give a crack by its points, "
                'or use a finer mesh, or irreversibility = "monotone".',
            )
    elif not field.is_formula:
        _warn_of_gaps(state, s, broken, fracture)
    if whole_cells:
        s[_beside_lines(state, broken, n, fracture.unlocked)] = 1


def _cut_whole(
    state: State, broken: NDArray, chosen: NDArray, above: NDArray, normals: NDArray
) -> None:
    """Cut those of the chosen cells that are broken throughout."""
    rows = ~state.cells.touching(~broken)[chosen]
    cut_given(state, chosen[rows], above[rows], normals[rows])


def _warn_of_gaps(state: State, s: NDArray, broken: NDArray, fracture: Fracture) -> None:
    """Warn of nearly broken nodes with no broken neighbour: they mark a crack that will heal."""
    cells = state.cells
    near = cells.touched_by(cells.touching(broken))
    lost = int(global_sum(state.comm, (s > _NEARLY_BROKEN * fracture.threshold) & ~near))
    if lost and fracture.irreversibility == "threshold":
        warn(
            state.comm,
            f"initial_d is nearly broken at {lost} nodes that have no broken neighbour, and will "
            "heal there. If they belong to a crack, give it as a formula or by its points.",
        )


def _beside_lines(state: State, broken: NDArray, n: NDArray, cut: bool) -> NDArray:
    """Flag the nodes to break on one side of a line of broken nodes, as only whole cells slide."""
    cells = state.cells
    lonely = broken & ~cells.touched_by(~cells.touching(~broken))
    sides = fd.Function(state.u.function_space())
    sides.dat.data_wo[:] = (lonely * signs(n))[:, None] * n
    normals, corners = sides.dat.data_ro_with_halos[cells.nodes], cells.points[cells.nodes]
    # The height of each corner above each `lonely` corner, along the normal of the latter.
    heights = np.einsum("cijx,cix->cij", corners[:, None] - corners[:, :, None], normals)
    is_below = heights < -_OFF_THE_LINE * cells.sizes[:, None, None]
    is_above = heights > _OFF_THE_LINE * cells.sizes[:, None, None]
    # On the boundary there may be nothing below.
    sides.dat.data_wo[:, 0] = cells.sum_corners(1.0 * is_below.any(2))
    has_below = sides.dat.data_ro_with_halos[cells.nodes, 0] > 0
    taken = np.where(has_below[:, :, None], is_below, is_above).any(1)
    added = cells.sum_corners(1.0 * taken) > 0
    if cut:
        chosen = np.flatnonzero(taken.any(1))
        away = np.where(has_below[chosen, :, None], normals[chosen], -normals[chosen]).sum(1)
        _cut_whole(state, broken | added, chosen, ~taken[chosen], unit(away + 1e-30))
    return added
