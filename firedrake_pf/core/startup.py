"""Starts PETSc, which reads its flags and their files as Firedrake is imported."""

import gc
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from .garbage import uncollected

# Isolating a lone process would save more, but then runs side by side would share a scratch folder.
_TRANSPORT = "OMPI_MCA_pml"
_SET_BY_LAUNCHERS = ("OMPI_COMM_WORLD_", "PMI_", "PMIX_", "SLURM_")


def _start() -> None:
    # With threads, Scotch shares a mesh among the ranks differently in each run.
    os.environ.setdefault("SCOTCH_PTHREAD_NUMBER", "1")
    flags = [i for i, word in enumerate(sys.argv) if word.startswith("-options_file")]
    files = [] if "petsc4py.PETSc" in sys.modules else [sys.argv[i + 1 : i + 2] for i in flags]
    for name in ("".join(file) for file in files):
        # For the YAML kind, a suffix :yaml says so.
        if not Path(name.removesuffix(":yaml")).is_file():
            _fail(f"the -options_file {name!r} is not there. Check its path.")
    try:
        with uncollected(), _without_network():
            importlib.import_module("firedrake")
            # Modules last as long as the program, so no collection need look at them.
            gc.freeze()
    except RuntimeError:
        if not files:
            raise
        _fail("PETSc cannot read its -options_file. Give one flag on each line, with its dash.")


@contextmanager
def _without_network() -> Iterator[None]:
    """Open MPI would take a fifth of a second to seek networks that one process cannot use."""
    alone = not any(name.startswith((_TRANSPORT, *_SET_BY_LAUNCHERS)) for name in os.environ)
    if alone:
        os.environ[_TRANSPORT] = "ob1"
    try:
        yield
    finally:
        if alone:
            del os.environ[_TRANSPORT]


def _fail(message: str) -> NoReturn:
    """Nothing can catch an error this early, so it ends the program as bad input does."""
    if os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")) == "0":
        print(f"error: {message}", file=sys.stderr)
    raise SystemExit(2)


_start()
