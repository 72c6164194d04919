"""Finds the cells that an initial crack crosses. Its geometry tells how it cuts each."""

from itertools import combinations

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.parallel import global_min, global_sum
from firedrake_pf.core.tensors import dot, unit
from firedrake_pf.fields.cells import Cells
from firedrake_pf.fields.state import GIVEN, State
from firedrake_pf.meshing.base.pieces import points_on
from firedrake_pf.problem.cracks import Crack, Patch, nearest_patches

from .geometry import corners_above, cut_vectors

# A node within this share of the smallest cell's size lies on a crack, whatever the round-off.
_ON_THE_CRACK = 1e-6


def break_cells(crack: Crack, state: State, record_cuts: bool) -> NDArray:
    """Return flags for the owned nodes that `crack` breaks. With `record_cuts`, cut its cells."""
    cells, points = state.cells, state.cells.owned_points
    margin = _ON_THE_CRACK * global_min(state.comm, cells.sizes)
    if crack.on:
        return _break_beside_facets(crack, state, margin, record_cuts)
    patches = [_facing_outwards(patch, cells, margin) for patch in crack.patches]
    crossings = [_crossing(patch, cells, margin) for patch in patches]
    broken = fd.Function(cells.nodal_space)
    for patch, (chosen, _, corners) in zip(patches, crossings, strict=True):
        reached = np.zeros(cells.nodes.shape)
        reached[chosen] = corners
        broken.dat.data[:] += cells.sum_corners(reached)
        if crack.width is not None:
            near = np.abs(patch.height(points)) <= crack.width / 2 + margin
            broken.dat.data[:] += near & patch.covers(points, margin)
    if crack.width is not None and state.dim == 2:
        for kink in crack.points[1:-1]:
            broken.dat.data[:] += np.linalg.norm(points - kink, axis=1) <= crack.width / 2
    if record_cuts:
        for patch, (chosen, above, corners) in zip(patches, crossings, strict=True):
            whole = corners.any(1) & broken.dat.data_ro_with_halos[cells.nodes[chosen]].all(1)
            chosen, above = chosen[whole], above[whole]
            if len(patches) > 1:
                # Near a kink, each patch's own plane would put some nodes on the other side.
                nodes = cells.nodes[chosen]
                above = _sides(patches, cells.points[nodes.ravel()], margin)[0].reshape(nodes.shape)
            cut_given(state, chosen, above, np.tile(patch.normal, (len(chosen), 1)))
    return broken.dat.data_ro > 0


def cut_given(state: State, chosen: NDArray, above: NDArray, normals: NDArray) -> None:
    """Cut those of the chosen cells that have corners on both sides."""
    rows = above.any(1) & ~above.all(1)
    gradients = state.cells.shape_gradients(chosen[rows])
    state.cut(chosen[rows], *cut_vectors(gradients, above[rows], normals[rows]), GIVEN)


def fit_given_cuts(state: State) -> None:
    """Refit the cuts to the cells' mean normals where a crack bends, or they resist opening."""
    cut = np.flatnonzero(state.is_cut.dat.data_ro)
    made_for = unit(state.cut_m.dat.data_ro[cut] - state.cut_k.dat.data_ro[cut])
    cut = cut[np.abs(dot(made_for, state.cell_n.dat.data_ro[cut])) < 1 - 1e-12]
    cut_given(state, cut, corners_above(state, cut), state.cell_n.dat.data_ro[cut])


def _sides(
    patches: list[Patch], points: NDArray, margin: float
) -> tuple[NDArray, NDArray, NDArray]:
    """Whether points lie on or above the nearest patch, its normal, and their distance from it."""
    distance, nearest = nearest_patches(patches, points, margin)
    origins = np.array([patch.corners[0] for patch in patches])[nearest]
    normals = np.array([patch.normal for patch in patches])[nearest]
    return dot(points - origins, normals) > -margin, normals, distance


def _facing_outwards(patch: Patch, cells: Cells, margin: float) -> Patch:
    """Flip a patch on the boundary so that the body is below it, as nodes on it count as above."""
    height = patch.height(cells.points)
    on = np.abs(height) < margin
    on[on] = patch.covers(cells.points[on], 10 * margin)
    beside = cells.nodes[on[cells.nodes].sum(1) == cells.dim]
    more_above = global_sum(cells.comm, np.sign(height[beside].sum(1))) > 0
    return Patch(patch.corners, -patch.normal) if more_above else patch


def _break_beside_facets(crack: Crack, state: State, margin: float, record_cuts: bool) -> NDArray:
    """A crack made of the mesh's own facets breaks their nodes, and the neighbours below them."""
    cells = state.cells
    on = np.zeros(len(cells.points), dtype=bool)
    on[points_on(np.array([p.corners for p in crack.patches]), cells.points, margin)[1]] = True
    is_above, normals, distance = _sides(crack.patches, cells.points, margin)
    above = (on | is_above)[cells.nodes]
    touching = on[cells.nodes].any(1, keepdims=True)
    broken = fd.Function(cells.nodal_space)
    broken.dat.data[:] = cells.sum_corners(1.0 * (on[cells.nodes] | (touching & ~above)))
    if crack.width is not None:
        broken.dat.data[:] += distance[: len(cells.owned_points)] <= crack.width / 2 + margin
    if record_cuts:
        whole = broken.dat.data_ro_with_halos[cells.nodes].all(1)
        chosen = np.flatnonzero(whole & touching[:, 0])
        normal = normals[cells.nodes[chosen, above[chosen].argmin(1)]]
        cut_given(state, chosen, above[chosen], normal)
    return broken.dat.data_ro > 0


def _crossing(patch: Patch, cells: Cells, margin: float) -> tuple[NDArray, NDArray, NDArray]:
    """Return the cells across the patch's plane, their corners above it, and those it breaks.

    A patch breaks both ends of each edge that it crosses, and a cell whose middle it covers.
    """
    # Nodes on the crack count as above it, so that the cut is one layer of cells.
    height = patch.height(cells.points) + margin
    above = height[cells.nodes] > 0
    chosen = np.flatnonzero(above.any(1) & ~above.all(1))
    above, nodes = above[chosen], cells.nodes[chosen]
    corners = np.zeros_like(above)
    middle, count = np.zeros((len(chosen), cells.dim)), np.zeros((len(chosen), 1))
    for i, j in combinations(range(cells.dim + 1), 2):
        crossed = np.flatnonzero(above[:, i] != above[:, j])
        a, b = nodes[crossed, i], nodes[crossed, j]
        share = (height[a] / (height[a] - height[b]))[:, None]
        meeting = (1 - share) * cells.points[a] + share * cells.points[b]
        corners[np.ix_(crossed[patch.covers(meeting, 10 * margin)], [i, j])] = True
        middle[crossed] += meeting
        count[crossed] += 1
    corners[patch.covers(middle / count, -10 * margin)] = True
    return chosen, above, corners
