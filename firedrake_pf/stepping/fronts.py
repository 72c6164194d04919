"""Where the stress is singular from the start: at the fronts of cracks, and in notches."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.tensors import unit
from firedrake_pf.fields.cells import Cells
from firedrake_pf.meshing.base.pieces import points_on
from firedrake_pf.meshing.base.simplices import row_keys
from firedrake_pf.meshing.refine.scatter import Tips
from firedrake_pf.problem.patches import Patch

# A front needs material _BEYOND spacings past it. Points within _NEAR spacings count as inside.
_BEYOND, _NEAR = 0.25, 1e-6
# A corner is a notch above this interior angle. At blunter ones the singularity is too weak.
_NOTCH = 1.4 * np.pi


def notch_points(cells: Cells) -> NDArray:
    """The re-entrant corners of a 2D body, the same on all ranks."""
    if cells.dim == 3:
        return cells.points[:0]
    corners = cells.points[cells.nodes] @ [1, 1j]
    one, other = (np.roll(corners, step, axis=1) - corners for step in (1, -1))
    angles = cells.sum_corners(np.abs(np.angle(one / other)))
    outer = cells.nodal_space.boundary_nodes("on_boundary")
    outer = outer[outer < len(angles)]
    return np.concatenate(cells.comm.allgather(cells.points[outer[angles[outer] > _NOTCH]]))


def front_points(patches: Sequence[Patch], cells: Cells, spacing: float) -> Tips:
    """Points on the fronts, at most `spacing` apart and the same on all ranks."""
    if not patches:
        return Tips(cells.points[:0], cells.points[:0])
    starts, ends, outward = map(np.vstack, zip(*map(_rim, patches), strict=True))
    nodes = np.unique(np.vstack([starts, ends]), axis=0, return_inverse=True)[1]
    keys = row_keys(nodes.reshape(2, -1).T)
    _, rims, counts = np.unique(keys, return_index=True, return_counts=True)
    rims = rims[counts == 1]
    counts = 1 + (np.linalg.norm(ends - starts, axis=1)[rims] / spacing + _NEAR).astype(int)
    shares = np.concatenate([[], *((np.arange(count) + 0.5) / count for count in counts)])
    rims = rims.repeat(counts)
    points = starts[rims] + shares[:, None] * (ends - starts)[rims]
    beyond = points + _BEYOND * spacing * outward[rims]
    inside = points_on(cells.points[cells.nodes], beyond, _NEAR * spacing)[1]
    inside = np.unique(np.concatenate(cells.comm.allgather(inside)))
    return Tips(points[inside], outward[rims[inside]])


def _rim(patch: Patch) -> tuple[NDArray, NDArray, NDArray]:
    """The two ends of each piece of a patch's rim, and the way out of the patch there."""
    corners = patch.corners
    if len(patch.normal) == 2:
        return corners, corners, unit(corners - corners[::-1])
    following = np.roll(corners, -1, axis=0)
    own = (following != corners).any(1)
    normal = np.cross(corners - corners[0], following - corners[0]).sum(0)
    return corners[own], following[own], unit(np.cross((following - corners)[own], normal))
