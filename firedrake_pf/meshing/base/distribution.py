"""From arrays on rank 0 to a labelled and distributed Firedrake mesh."""

from collections.abc import Callable
from typing import Any

import numpy as np

from firedrake_pf.core.checks import flag
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.machine import require_real_numbers
from firedrake_pf.core.parallel import on_root

from .arrays import UNTAGGED, MeshArrays
from .info import MeshInfo, attach_info
from .plex import CELL_LABEL, FACET_LABEL, create_plex, facet_points, set_strata, to_firedrake

# A mesher or single precision may put a node of the axis this share of the body's size beside it.
ON_AXIS = 1e-6


def distribute(comm: Any, make: Callable[[], MeshArrays], axisymmetric: bool = False) -> Any:
    """The Firedrake mesh of the arrays that `make` returns on rank 0."""
    require_real_numbers()
    made: list[MeshArrays] = []

    def make_and_describe() -> tuple[int, MeshInfo]:
        made.append(_revolved(make()) if flag("axisymmetric", axisymmetric) else make())
        return made[0].points.shape[1], made[0].info

    dim, info = on_root(comm, make_and_describe)
    none = np.zeros((0, dim + 1), dtype=int)
    nothing = MeshArrays(np.zeros((0, dim)), none, none[:, 0], none[:, 1:], none[:, 0], info)
    mesh = to_firedrake(_labelled_plex(comm, made.pop() if made else nothing), comm)
    attach_info(mesh, info)
    return mesh


def _revolved(arrays: MeshArrays) -> MeshArrays:
    points = arrays.points
    if points.shape[1] != 2:
        raise InputError("axisymmetric needs a 2D section, but the mesh is 3D: remove one.")
    if (least := points[:, 0].min()) < -ON_AXIS * np.ptp(points, axis=0).max():
        raise InputError(
            f"x is the radius of an axisymmetric body, but the mesh reaches x = {least:g}. Give "
            "only the half with x ≥ 0."
        )
    return arrays.with_info(axisymmetric=True)


def _labelled_plex(comm: Any, arrays: MeshArrays) -> Any:
    plex = create_plex(comm, arrays.points, arrays.cells)
    for label, points, ids in (
        (CELL_LABEL, np.arange(len(arrays.cells)), arrays.cell_ids),
        (FACET_LABEL, facet_points(plex, arrays.facets), arrays.facet_ids),
    ):
        set_strata(plex, label, {i: points[ids == i] for i in np.setdiff1d(ids, [UNTAGGED])})
    return plex
