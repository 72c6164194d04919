"""Reading a mesh file of any supported format."""

import inspect
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from firedrake import COMM_WORLD

from firedrake_pf.core.checks import checked_seed, positive
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.neighbours import tree_of
from firedrake_pf.core.parallel import warn
from firedrake_pf.core.silence import silence
from firedrake_pf.meshing.base.arrays import MeshArrays
from firedrake_pf.meshing.base.distribution import distribute
from firedrake_pf.meshing.base.info import mesh_info
from firedrake_pf.meshing.base.simplices import check_cell_count, facets_of, unshared
from firedrake_pf.problem.settings import MAX_CELLS

from .abaqus import read_abaqus
from .avs import read_avs
from .dolfin_xml import read_dolfin
from .exodus import read_exodus
from .gmsh import read_gmsh
from .med import read_med
from .medit import read_medit
from .netgen_files import read_step, read_vol
from .vtk import read_vtk, read_vtu
from .xdmf import read_xdmf

_SUFFIXES: dict[Callable[..., MeshArrays], Iterable[str]] = {
    read_gmsh: [".msh"],
    read_abaqus: [".inp"],
    read_xdmf: [".xdmf", ".xmf"],
    read_vol: [".vol", ".vol.gz"],
    read_step: [".step", ".stp"],
    read_exodus: [".e", ".exo", ".ex2", ".g", ".gen"],
    read_med: [".med"],
    read_dolfin: [".xml", ".xml.gz"],
    read_vtu: [".vtu", ".pvtu"],
    read_vtk: [".vtk"],
    read_medit: [".mesh", ".meshb"],
    read_avs: [".avs", ".ucd"],
}
_READERS = {suffix: reader for reader, suffixes in _SUFFIXES.items() for suffix in suffixes}
_CONVERSION = (
    "Gmsh converts most others, with their groups: gmsh FILE -0 -o mesh.msh. Or try: meshio "
    "convert FILE mesh.vtu. Neither keeps constraints between nodes."
)
FilePath = str | os.PathLike[str]


def read_mesh(
    path: FilePath,
    *,
    size: float | None = None,
    max_cells: int = MAX_CELLS,
    comm: Any = COMM_WORLD,
    tags: str | Sequence[str] = (),
    tag_files: FilePath | Sequence[FilePath] = (),
    seed: int = 0,
    axisymmetric: bool = False,
) -> Any:
    """A mesh of triangles or tetrahedra from a mesh file. Other cells are split.

    size: that of the cells with which a STEP geometry is meshed.
    tags: the names of the data that are the tags, if the file has several that could be.
    tag_files: further XDMF or DOLFIN XML files that hold tags.
    seed: another one gives another refinement, where cracks need one.
    axisymmetric: it is the section of a body of revolution, with the radius x and the axis y.
    """
    positive("max_cells", max_cells)
    seed = checked_seed(seed)
    if size is not None:
        positive("mesh size", size)
    files = [tag_files] if isinstance(tag_files, str | os.PathLike) else tag_files
    options = {
        "size": size,
        "tags": [tags] if isinstance(tags, str) else list(tags),
        "tag_files": [Path(file) for file in files],
    }
    where = f"mesh file {os.fspath(path)}"

    def read() -> MeshArrays:
        try:
            with silence(), np.errstate(all="ignore"):
                return _read(Path(path), max_cells, {k: v for k, v in options.items() if v})
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
            other = "" if error.filename in (None, str(Path(path))) else f" ({error.filename})"
            raise InputError(f"{where}: {error.strerror}{other}. Check the path.") from None
        except Exception as error:  # A damaged file can make a parser fail in any way.
            raise InputError(
                f"{where}: it is damaged or truncated ({error!s:.200}). Copy or export it again."
            ) from error

    mesh = distribute(comm, lambda: read().with_info(seed=seed), axisymmetric)
    if caution := mesh_info(mesh).cautions.get(""):
        warn(comm, f"{where}: {caution}")
    return mesh


def _read(path: Path, max_cells: int, options: dict[str, Any]) -> MeshArrays:
    """A reader gets those of the options that it has an argument for. Others are refused."""
    suffix = next((s for s in _READERS if path.name.lower().endswith(s)), None)
    if suffix is None:
        raise InputError(f"its name must end in one of {', '.join(_READERS)}. {_CONVERSION}")
    if not path.stat().st_size:
        raise InputError("it is empty. Copy or export it again.")
    arguments = inspect.signature(_READERS[suffix]).parameters
    for key in options.keys() - arguments:
        reason = "it is meshed already" if key == "size" else "its format says what its tags are"
        raise InputError(f"{reason}, so {key} would do nothing: remove {key}.")
    if "size" in arguments:
        if "size" not in options:
            raise InputError("it is a geometry, so give the size of the cells to mesh it with.")
        options["max_cells"] = max_cells
    arrays = _READERS[suffix](path, **options)
    check_cell_count(len(arrays.cells), max_cells, "use a coarser mesh")
    return arrays.with_caution(_of_hanging_nodes(arrays))


def _of_hanging_nodes(arrays: MeshArrays) -> str:
    """An adaptive code ties a node in the middle of an edge to its ends. Its files lack that."""
    facets = unshared(facets_of(arrays.cells))
    ends = arrays.points[facets], arrays.points[np.roll(facets, 1, axis=1)]
    middles, lengths = (ends[0] + ends[1]) / 2, np.linalg.norm(ends[0] - ends[1], axis=2)
    hanging = tree_of(arrays.points[np.unique(facets)]).query(middles)[0] < 1e-4 * lengths
    if not hanging.any():
        return ""
    place = ", ".join(f"{x:.4g}" for x in middles[hanging][0])
    return (
        f"it has hanging nodes, as at ({place}), in the middle of another cell's edge. They are "
        "not tied to it, so the body has a slit there. Unless that is meant, use a conforming mesh."
    )
