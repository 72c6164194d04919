"""Whether a mesh is in one piece, and whether the supports hold each of its pieces."""

from itertools import pairwise

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from firedrake_pf.core import topology
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_any, global_max, global_min, warn
from firedrake_pf.fields.cells import Cells
from firedrake_pf.meshing.base.info import mesh_info
from firedrake_pf.meshing.base.simplices import facets_of, row_keys

from .constraints import hooped, rigid_modes


def require_held_pieces(cells: Cells, held: NDArray) -> None:
    """Cells that share no facet can move apart, or turn about the nodes that they share."""
    piece, joints = _pieces(cells)
    count = 1 + int(global_max(cells.comm, piece))
    if count == 1:
        return
    loose = _loose_piece(cells, held | hooped(cells), piece, count, joints)
    if loose is not None:
        which = _described(cells, piece == loose)
        raise InputError(
            f"the mesh has {count} pieces that share no facet, and {which} "
            "is not held: it can slide or turn. Merge the pieces in the mesher (in Gmsh, with "
            "fragment), or hold each of them."
        )
    warn(
        cells.comm,
        f"the mesh has {count} pieces that share no facet. They have no contact, so no force "
        "passes between them, except at common nodes. If they should be glued, merge them.",
    )


def _components(count: int, owners: NDArray, keys: NDArray) -> NDArray:
    """Labels for `count` things, equal for those that own a key in common."""
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    pairs = owners[order[same]], owners[order[same + 1]]
    return connected_components(coo_array((np.ones(len(same)), pairs), (count, count)), False)[1]


def _pieces(cells: Cells) -> tuple[NDArray, NDArray]:
    """Each cell's piece, and rows of a node and a piece, for nodes that are in several."""
    facets = topology.global_numbers(cells.nodal_space)[facets_of(cells.nodes)]
    owners, keys = np.arange(len(cells.nodes)).repeat(cells.dim + 1), row_keys(facets)
    local = _components(len(cells.nodes), owners, keys)
    counts = cells.comm.allgather(int(local.max(initial=-1)) + 1)
    local += sum(counts[: cells.comm.rank])
    _, first, times = np.unique(keys, return_index=True, return_counts=True)
    rim = first[times == 1]
    rims = np.vstack(cells.comm.allgather(np.column_stack([local[owners[rim]], facets[rim]])))
    joined = _components(sum(counts), rims[:, 0], row_keys(rims[:, 1:]))
    pairs = np.column_stack([rims[:, 1:].ravel(), joined[rims[:, 0]].repeat(cells.dim)])
    pairs = np.unique(pairs, axis=0)
    return joined[local], pairs[np.bincount(pairs[:, 0])[pairs[:, 0]] > 1]


def _loose_piece(
    cells: Cells, held: NDArray, piece: NDArray, count: int, joints: NDArray
) -> int | None:
    """Return a piece that the supports leave free to move rigidly, or None."""
    modes = rigid_modes(cells).transpose(1, 2, 0)
    size, comm = modes.shape[2], cells.comm
    at_nodes = fd.Function(fd.TensorFunctionSpace(cells.mesh, "CG", 1, shape=(size, size)))
    at_nodes.dat.data_wo[:] = np.einsum("pa,pai,paj->pij", held, modes, modes)
    restraints = np.zeros((count, size, size))
    node, owner = np.unique([cells.nodes.ravel(), piece.repeat(cells.dim + 1)], axis=1)
    np.add.at(restraints, owner, at_nodes.dat.data_ro_with_halos[node])
    restraints = comm.allreduce(restraints)

    numbers = topology.global_numbers(cells.nodal_space)[: len(modes)]
    mine = np.isin(numbers, joints[:, 0])
    own = dict(zip(numbers[mine].tolist(), modes[mine], strict=True))
    motions = {node: mode for part in comm.allgather(own) for node, mode in part.items()}
    cluster = _components(count, joints[:, 1], joints[:, 0])
    for members in np.split(
        np.argsort(cluster, kind="stable"), np.cumsum(np.bincount(cluster))[:-1]
    ):
        gram, place = block_diag(*restraints[members]), np.zeros(count, dtype=int)
        place[members] = np.arange(len(members))
        for (node, one), (same, other) in pairwise(joints[np.isin(joints[:, 1], members)]):
            if node == same:
                unknowns = (size * place[[one, other], None] + np.arange(size)).ravel()
                gap = np.hstack([motions[node], -motions[node]])
                gram[np.ix_(unknowns, unknowns)] += gap.T @ gap
        strengths, mixes = np.linalg.eigh(gram)
        if strengths[0] <= 1e-13 * max(strengths[-1], 1):
            return int(members[np.abs(mixes[:, 0]).argmax() // size])
    return None


def _described(cells: Cells, chosen: NDArray) -> str:
    corners = cells.points[cells.nodes[chosen]].reshape(-1, cells.dim).T
    middle = [(global_min(cells.comm, x) + global_max(cells.comm, x, -np.inf)) / 2 for x in corners]
    test, names = fd.TestFunction(cells.cell_space), []
    for name, ids in mesh_info(cells.mesh).regions.items():
        if global_any(cells.comm, fd.assemble(test * ufl.dx(ids)).dat.data_ro[chosen] > 0):
            names.append(repr(name))
    regions = f" (region {', '.join(names)})" if names else ""
    return f"the one around ({', '.join(f'{x:.4g}' for x in middle)}){regions}"
