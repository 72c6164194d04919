"""Finds the cells that an initial crack crosses. Its geometry tells how it cuts each."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.neighbours import Balls, tree_of
from firedrake_pf.core.parallel import global_min
from firedrake_pf.core.tensors import dot, unit
from firedrake_pf.fields.cells import Cells
from firedrake_pf.fields.state import GIVEN, State
from firedrake_pf.meshing.base.pieces import points_on
from firedrake_pf.problem.cracks import Crack
from firedrake_pf.problem.patches import Patch, Patches

from .geometry import corners_above, cut_vectors

# A node within this share of the smallest cell's size lies on a crack, whatever the round-off.
_ON_THE_CRACK = 1e-6


def break_cells(cracks: Sequence[Crack], state: State, record_cuts: bool) -> Iterator[NDArray]:
    """Yield flags for the owned nodes that each crack breaks. With `record_cuts`, cut its cells."""
    if not cracks:
        return
    cells = state.cells
    margin = _ON_THE_CRACK * global_min(state.comm, cells.sizes)
    near_cells, near_nodes = Balls.around(cells.points[cells.nodes]), Balls(cells.owned_points)
    for crack in cracks:
        if crack.on:
            yield _break_beside_facets(crack, state, margin, record_cuts)
            continue
        search = Patches(crack.patches)
        # A margin reaches furthest at the sharp corners of a polygon.
        nearby = search.near(near_cells, 1000 * margin)
        patches = _facing_outwards(crack.patches, nearby, cells, margin)
        crossings = [_crossing(*pair, cells, margin) for pair in zip(patches, nearby, strict=True)]
        chosen, above, corners = map(np.concatenate, zip(*crossings, strict=True))
        broken = cells.sum_corners(1.0 * corners, chosen) > 0
        if crack.width is not None:
            nearby = search.near(near_nodes, crack.width / 2 + 1000 * margin)
            broken[_in_band(crack, crack.width / 2, nearby, cells.owned_points, margin)] = True
        if record_cuts:
            patch = np.arange(len(patches)).repeat([len(some) for some, _, _ in crossings])
            whole = np.flatnonzero(cells.with_halos(broken)[cells.nodes[chosen]].all(1))
            # A cell takes the normal of the last patch that crosses it.
            rows = whole[::-1][np.unique(chosen[whole[::-1]], return_index=True)[1]]
            search, chosen, above = Patches(patches), chosen[rows], above[rows]
            if len(patches) > 1:
                # Near a kink, each patch's own plane would put some nodes on the other side.
                nodes = cells.nodes[chosen]
                above = search.sides(cells.points[nodes.ravel()], margin)[0].reshape(nodes.shape)
            cut_given(state, chosen, above, search.normals[patch[rows]])
        yield broken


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


def _facing_outwards(
    patches: list[Patch], nearby: list[NDArray], cells: Cells, margin: float
) -> list[Patch]:
    """Flip patches on the boundary so that the body is below, as nodes on them count as above."""
    more_above = np.zeros(len(patches))
    for i, (patch, near) in enumerate(zip(patches, nearby, strict=True)):
        corners = cells.points[cells.nodes[near]]
        height = patch.height(corners)
        if (on := np.abs(height) < margin).any():
            on[on] = patch.covers(corners[on], 10 * margin)
            more_above[i] = np.sign(height[on.sum(1) == cells.dim].sum(1)).sum()
    flipped = cells.comm.allreduce(more_above) > 0
    return [Patch(p.corners, -p.normal) if f else p for p, f in zip(patches, flipped, strict=True)]


def _in_band(
    crack: Crack, half: float, nearby: list[NDArray], points: NDArray, margin: float
) -> NDArray:
    """The points within half a crack's width of its patches, or of its kinks."""
    found = []
    for patch, near in zip(crack.patches, nearby, strict=True):
        near = near[np.abs(patch.height(points[near])) <= half + margin]
        found.append(near[patch.covers(points[near], margin)])
    if crack.dim == 2 and len(kinks := crack.points[1:-1]):
        near = np.unique(np.concatenate(nearby))
        offsets = points[near] - kinks[tree_of(kinks).query(points[near])[1]]
        found.append(near[np.linalg.norm(offsets, axis=1) <= half])
    return np.concatenate(found)


def _break_beside_facets(crack: Crack, state: State, margin: float, record_cuts: bool) -> NDArray:
    """A crack made of the mesh's own facets breaks their nodes, and the neighbours below them."""
    cells = state.cells
    on = np.zeros(len(cells.points), dtype=bool)
    on[points_on(np.array([p.corners for p in crack.patches]), cells.points, margin)[1]] = True
    is_above, normals, distance = Patches(crack.patches).sides(cells.points, margin)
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


def _crossing(
    patch: Patch, near: NDArray, cells: Cells, margin: float
) -> tuple[NDArray, NDArray, NDArray]:
    """Return the `near` cells that the patch crosses, their corners above it, and those it breaks.

    A patch breaks both ends of each edge that it crosses, and a cell whose middle it covers.
    """
    points = cells.points[cells.nodes[near]]
    # Nodes on the crack count as above it, so that the cut is one layer of cells.
    height = patch.height(points) + margin
    above = height > 0
    across = above.any(1) & ~above.all(1)
    chosen, above, height, points = near[across], above[across], height[across], points[across]
    corners = np.zeros_like(above)
    middle, count = np.zeros((len(chosen), cells.dim)), np.zeros((len(chosen), 1))
    for i, j in combinations(range(cells.dim + 1), 2):
        crossed = np.flatnonzero(above[:, i] != above[:, j])
        share = (height[crossed, i] / (height[crossed, i] - height[crossed, j]))[:, None]
        meeting = (1 - share) * points[crossed, i] + share * points[crossed, j]
        corners[np.ix_(crossed[patch.covers(meeting, 10 * margin)], [i, j])] = True
        middle[crossed] += meeting
        count[crossed] += 1
    corners[patch.covers(middle / count, -10 * margin)] = True
    rows = corners.any(1)
    return chosen[rows], above[rows], corners[rows]
