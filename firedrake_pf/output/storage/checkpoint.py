"""The checkpoint: one HDF5 file with all that a run needs to go on, its history included."""

import errno
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import firedrake as fd
import h5py
import numpy as np

from firedrake_pf.assembly.engines import engine
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import on_root
from firedrake_pf.core.process import repeatable_partition
from firedrake_pf.stepping.records import Snapshot

from . import disk

FORMAT = 6
_HEADER = "firedrake_pf_header"
_SPARE_BYTES = 2**18


@dataclass(frozen=True)
class Header:
    """What a checkpoint holds beside its mesh and functions."""

    format: int
    study: dict[str, Any]
    history: str
    mesh: str
    functions: list[str]
    scalars: dict[str, Any]


def save(path: Path, snapshot: Snapshot, study: dict[str, Any], history: str) -> None:
    """Replace the checkpoint. If that fails, the earlier one is intact. Collective."""
    mesh, new = snapshot.mesh, disk.partial(path)
    header = Header(FORMAT, study, history, mesh.name, list(snapshot.functions), snapshot.scalars)
    text = mesh.comm.bcast(json.dumps(asdict(header), default=lambda value: value.item()).encode())
    # Parallel HDF5 may hang or crash when a write fails, so it must not meet a full disk.
    size = _SPARE_BYTES + len(text) + mesh.comm.allreduce(_size_bound(snapshot))
    on_root(mesh.comm, lambda: disk.require_room(new, size))
    try:
        with disk.alias(new) as name, engine().CheckpointFile(name, "w", comm=mesh.comm) as file:
            file.save_mesh(mesh)
            for key, function in snapshot.functions.items():
                file.save_function(function, name=key)
            dataset = file.h5pyfile.create_dataset(_HEADER, (len(text),), dtype="u1")
            if mesh.comm.rank == 0:
                dataset[:] = np.frombuffer(text, dtype="u1")
            del dataset  # Closing it is collective.
    except (fd.PETSc.Error, RuntimeError) as error:
        raise OSError(errno.EIO, "HDF5 could not write the checkpoint") from error

    def publish() -> None:
        with disk.replacing(path):
            disk.sync(new)
            # MPI-IO can drop writes silently if something else has filled the disk meanwhile.
            disk.require_room(disk.partial(new), _SPARE_BYTES)
        disk.sync(path.parent)

    mesh.comm.barrier()
    on_root(mesh.comm, publish)


def read_header(path: Path) -> Header:
    try:
        # The folder has a lock of its own, and HDF5's fails on a file system without locks.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            values = json.loads(file[_HEADER][:].tobytes())
        if values["format"] <= FORMAT:
            return Header(**values)
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise _unreadable(path, error) from None
    raise InputError(
        f"{path} has format {values['format']}, and this release reads formats up to {FORMAT}. "
        "Upgrade firedrake-pf to resume this run."
    )


def load(path: Path, header: Header, comm: Any) -> Snapshot:
    """Collective, on any number of ranks."""
    try:
        with (
            disk.alias(path) as short,
            repeatable_partition(),
            fd.CheckpointFile(short, "r", comm=comm) as file,
        ):
            mesh = file.load_mesh(header.mesh)
            functions = {name: file.load_function(mesh, name) for name in header.functions}
    except (fd.PETSc.Error, OSError, KeyError, RuntimeError) as error:
        raise _unreadable(path, error) from error
    return Snapshot(mesh, functions, header.scalars)


def _unreadable(path: Path, error: Exception) -> InputError:
    """The fault may be the machine's, and the run whole. So never advise to overwrite it."""
    reason = " ".join(str(getattr(error, "strerror", None) or error).split())
    return InputError(
        f"{path} cannot be read ({reason:.200}). It may be damaged, or this machine may be unable "
        "to open it. Nothing was changed. Try a copy of the folder on a local disk, restore the "
        "file, or start again in another folder."
    )


def _size_bound(snapshot: Snapshot) -> int:
    """More than this rank's share of the file. Each function space stores a table over all the
    mesh's vertices, edges, faces and cells."""
    entities = snapshot.mesh.topology_dm.getChart()[1]
    functions = [snapshot.mesh.coordinates, *snapshot.functions.values()]
    spaces = len({function.ufl_element() for function in functions})
    return entities * (100 + 32 * spaces) + sum(f.dat.data_ro.nbytes + 2**14 for f in functions)
