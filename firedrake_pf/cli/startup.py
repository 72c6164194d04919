"""Starts Firedrake for a program that owns its process. PETSc reads its flags as it starts."""

import atexit
import fcntl
import gc
import importlib
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.machine import processor, require_real_numbers
from firedrake_pf.core.process import uncollected, variable

_SET_BY_LAUNCHERS = ("OMPI_COMM_WORLD_", "PMI_", "PMIX_", "SLURM_")
_CACHE = "XDG_CACHE_HOME"


def start() -> None:
    """Import Firedrake as quickly as possible, with a clear error for a bad -options_file.

    From here on, SIGUSR1 waits until a recorded run can stop for it.
    """
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    flags = [i for i, word in enumerate(sys.argv) if word.startswith("-options_file")]
    files = [] if "petsc4py.PETSc" in sys.modules else [sys.argv[i + 1 : i + 2] for i in flags]
    for name in ("".join(file) for file in files):
        # For the YAML kind, a suffix :yaml says so.
        if not Path(name.removesuffix(":yaml")).is_file():
            raise InputError(f"the -options_file {name!r} is not there. Check its path.")
    # Open MPI would take a fifth of a second to seek networks that one process cannot use.
    launched = any(name.startswith(_SET_BY_LAUNCHERS) for name in os.environ)
    try:
        with (
            uncollected(),
            _cache_with_locks(),
            nullcontext() if launched else variable("OMPI_MCA_pml", "ob1"),
        ):
            importlib.import_module("firedrake")
            # Modules last as long as the program, so no collection need look at them.
            gc.freeze()
    except RuntimeError:
        if not files:
            raise
        raise InputError(
            "PETSc cannot read its -options_file. Give one flag on each line, with its dash."
        ) from None
    # PETSc's handler would abort a run whose output is piped into a program that has ended.
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    require_real_numbers()
    cache_by_processor()


@contextmanager
def _cache_with_locks() -> Iterator[None]:
    """Where it gets no lock, loopy's database waits for ever. Then a temporary folder serves."""
    given = os.environ.get(_CACHE)
    own = Path(sys.prefix if os.access(sys.prefix, os.W_OK) else Path.home(), ".cache")
    if _has_locks(Path(given or os.environ.get("FIREDRAKE_CACHE_DIR", own))):
        yield
        return
    os.environ[_CACHE] = folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    try:
        yield
    finally:
        del os.environ[_CACHE]
        os.environ.update({_CACHE: given} if given else {})


def _has_locks(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False


def cache_by_processor() -> None:
    """Firedrake compiles for this processor, and another that shares its cache would crash."""
    options = importlib.import_module("firedrake").parameters["pyop2_options"]
    if (shared := Path(options["cache_dir"])).name != processor():
        options["cache_dir"] = str(shared / processor())
