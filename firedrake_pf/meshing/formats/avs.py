"""AVS UCD files, which meshio reads whole. Their materials are the tags."""

from collections.abc import Sequence
from io import StringIO
from pathlib import Path

import numpy as np

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base import elements
from firedrake_pf.meshing.base.arrays import MeshArrays
from firedrake_pf.meshing.base.elements import Block

from .parsing import as_text, as_utf8
from .tag_data import Grid, tagged_mesh

_KINDS = {
    "vertex": elements.VERTEX,
    "line": elements.LINE,
    "triangle": elements.TRIANGLE,
    "quad": elements.QUADRILATERAL,
    "tetra": elements.TETRAHEDRON,
    "pyramid": elements.PYRAMID,
    "wedge": elements.PRISM,
    "hexahedron": elements.HEXAHEDRON,
}
_CELL_WORDS = {"pt", "line", "tri", "quad", "tet", "pyr", "prism", "hex"}


def read_avs(path: Path, tags: Sequence[str] = ()) -> MeshArrays:
    import meshio  # It takes a fifth of a second, which other formats need not wait.

    lines = (line.strip() for line in as_text(as_utf8(path.read_bytes())).splitlines())
    rows = [line for line in lines if line and not line.startswith("#")]
    _check_cells(rows)
    # `meshio.read` would end the process if it failed.
    mesh = meshio.avsucd.read(StringIO("\n".join(rows)))
    blocks = [Block(_KINDS[cells.type], cells.data.astype(np.int64)) for cells in mesh.cells]
    data = {name: [np.asarray(part) for part in parts] for name, parts in mesh.cell_data.items()}
    return tagged_mesh(mesh.points.astype(float), [Grid((path.name,), blocks, data)], tags)


def _check_cells(rows: list[str]) -> None:
    """meshio stops after the number of cells that the first line states, whatever follows."""
    counts = rows[0].split("#")[0].split()
    if len(counts) != 5:
        raise InputError(
            "it does not start with the five counts of an AVS UCD mesh. Export one step, as text."
        )
    words = [(row.split(maxsplit=3)[2:3] or [""])[0] for row in rows[1 + int(counts[0]) :]]
    stated, rest = set(words[: int(counts[1])]), words[int(counts[1]) :]
    if unknown := sorted(word for word in stated - _CELL_WORDS if word[:1].isalpha()):
        raise InputError(f"cells of the type {unknown[0]} are not read: use cells of first order.")
    if rest and rest[0] in _CELL_WORDS:
        raise ValueError("it has more cells than it states")
