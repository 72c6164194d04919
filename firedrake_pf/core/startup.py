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

_SET_BY_LAUNCHERS = ("OMPI_COMM_WORLD_", "PMI_", "PMIX_", "SLURM_")
_ALONE = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_ess_singleton_isolated": "1"}


def _start() -> None:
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
    """Open MPI would take a third of a second to seek networks that one process cannot use."""
    launched = any(name.startswith(_SET_BY_LAUNCHERS) for name in os.environ)
    added = {} if launched else {k: v for k, v in _ALONE.items() if k not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _fail(message: str) -> NoReturn:
    """Nothing can catch an error this early, so it ends the program as bad input does."""
    if os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")) == "0":
        print(f"error: {message}", file=sys.stderr)
    raise SystemExit(2)


_start()
