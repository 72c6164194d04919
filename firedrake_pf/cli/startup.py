"""Starts Firedrake for a program that owns its process. PETSc reads its flags as it starts."""

import gc
import importlib
import os
import sys
from contextlib import nullcontext
from pathlib import Path

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.process import uncollected, variable

_SET_BY_LAUNCHERS = ("OMPI_COMM_WORLD_", "PMI_", "PMIX_", "SLURM_")


def start() -> None:
    """Import Firedrake as quickly as possible, with a clear error for a bad -options_file."""
    flags = [i for i, word in enumerate(sys.argv) if word.startswith("-options_file")]
    files = [] if "petsc4py.PETSc" in sys.modules else [sys.argv[i + 1 : i + 2] for i in flags]
    for name in ("".join(file) for file in files):
        # For the YAML kind, a suffix :yaml says so.
        if not Path(name.removesuffix(":yaml")).is_file():
            raise InputError(f"the -options_file {name!r} is not there. Check its path.")
    # Open MPI would take a fifth of a second to seek networks that one process cannot use.
    launched = any(name.startswith(_SET_BY_LAUNCHERS) for name in os.environ)
    try:
        with uncollected(), nullcontext() if launched else variable("OMPI_MCA_pml", "ob1"):
            importlib.import_module("firedrake")
            # Modules last as long as the program, so no collection need look at them.
            gc.freeze()
    except RuntimeError:
        if not files:
            raise
        raise InputError(
            "PETSc cannot read its -options_file. Give one flag on each line, with its dash."
        ) from None
