"""One mesh from the pieces of a VTK data set, without their ghost cells and hidden cells."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base.arrays import MeshArrays
from firedrake_pf.meshing.base.elements import Block
from firedrake_pf.meshing.formats.tag_data import Grid, tagged_mesh

from .cell_types import GHOSTS, Piece

# The bits of VTK's flags.
_COPIED_CELL, _HIDDEN_CELL, _HIDDEN_POINT = 1, 32, 2
# Points that are closer than this share of the body coincide, even in single precision.
_COINCIDENT = 1e-6
_BY_POSITION = (
    "its {} pieces are joined wherever their points coincide, as they have no global point ids. "
    "That closes any slit which runs between two pieces. If there is one, write the mesh in one "
    "piece."
)


def joined_mesh(pieces: Sequence[Piece], name: str, tags: Sequence[str]) -> MeshArrays:
    pieces = [piece for piece in pieces if len(piece.types)]
    points = np.vstack([piece.points for piece in pieces] or [np.zeros((0, 3))]).astype(float)
    keys = [key for key in pieces[0].data if key != GHOSTS] if pieces else []
    data: dict[str, list[NDArray]] = {k: [] for k in keys if all(k in p.data for p in pieces)}
    blocks, copies, start = [], [], 0
    for piece in pieces:
        flags = piece.data.get(GHOSTS, np.zeros(len(piece.types))).astype(int)
        for block, cells in piece.blocks():
            shown = flags[cells] & _HIDDEN_CELL == 0
            if piece.point_ghosts is not None:
                shown &= ~(piece.point_ghosts[block.nodes].astype(int) & _HIDDEN_POINT).any(1)
            own = shown & (flags[cells] & _COPIED_CELL == 0)
            copies.append(points[start + block.nodes[shown & ~own]].mean(1))
            if own.any():
                blocks.append(Block(block.kind, start + block.nodes[own]))
                for key, parts in data.items():
                    parts.append(piece.data[key][cells[own]])
        start += len(piece.points)
    if any(map(len, copies)):
        _check_copies(np.vstack(copies), points, blocks)

    caution = ""
    if len(pieces) > 1 and blocks:
        used = np.unique(np.concatenate([block.nodes for block in blocks], axis=None))
        labels = _by_ids(pieces, points, used)
        if labels is None:
            labels, caution = _by_position(pieces, points, used), _BY_POSITION.format(len(pieces))
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        index = np.arange(len(points))
        index[used] = used[first[inverse]]
        blocks = [Block(block.kind, index[block.nodes]) for block in blocks]
    return tagged_mesh(points, [Grid((name,), blocks, data)], tags).with_caution(caution)


def _tolerance(points: NDArray) -> float:
    return _COINCIDENT * np.ptp(points, axis=0).max()


def _check_copies(centres: NDArray, points: NDArray, blocks: list[Block]) -> None:
    """A ghost cell is a copy of another piece's cell, so that piece must be here."""
    own = np.vstack([points[:0], *(points[block.nodes].mean(1) for block in blocks)])
    if (KDTree(own).query(centres)[0] > _tolerance(points)).any():
        raise InputError(
            "it has ghost cells of pieces that it does not hold, so it is only part of a mesh. "
            "Read the .pvtu file that lists all the pieces."
        )


def _by_ids(pieces: Sequence[Piece], points: NDArray, used: NDArray) -> NDArray | None:
    """The global ids of the used points, if all pieces have them."""
    parts = [piece.point_ids for piece in pieces if piece.point_ids is not None]
    if len(parts) < len(pieces):
        return None
    ids, places = np.concatenate(parts)[used], points[used]
    _, first, inverse = np.unique(ids, return_index=True, return_inverse=True)
    if np.abs(places - places[first[inverse]]).max() > _tolerance(places):
        raise InputError(
            "its pieces give the same global id to different points. Write it in one piece."
        )
    return ids


def _by_position(pieces: Sequence[Piece], points: NDArray, used: NDArray) -> NDArray:
    """A label for each used point, which it shares with its twins in other pieces."""
    owner = np.arange(len(pieces)).repeat([len(piece.points) for piece in pieces])[used]
    places = points[used]
    one, other = KDTree(places).query_pairs(_tolerance(places), output_type="ndarray").T
    across = owner[one] != owner[other]
    # Twins within a piece are the lips of a slit, and another piece's point could be either.
    unsure = np.intersect1d([one[across], other[across]], [one[~across], other[~across]])
    if len(unsure):
        place = ", ".join(f"{x:.6g}" for x in places[unsure[0]])
        raise InputError(
            f"its pieces meet at ({place}), where one of them has several points, as on a slit. "
            "It does not say which belong together. Write it in one piece, or with global point "
            "ids."
        )
    twins = coo_array((np.ones(across.sum()), (one[across], other[across])), (len(used),) * 2)
    return connected_components(twins, directed=False)[1]
