"""Starts PETSc, which reads its flags and their files as Firedrake is imported."""

import gc
import importlib
import os
import sys
from pathlib import Path
from typing import NoReturn

from .garbage import uncollected


def _start() -> None:
    flags = [i for i, word in enumerate(sys.argv) if word.startswith("-options_file")]
    files = [] if "petsc4py.PETSc" in sys.modules else [sys.argv[i + 1 : i + 2] for i in flags]
    for name in ("".join(file) for file in files):
        # For the YAML kind, a suffix :yaml says so.
        if not Path(name.removesuffix(":yaml")).is_file():
            _fail(f"the -options_file {name!r} is not there. Check its path.")
    try:
        with uncollected():
            importlib.import_module("firedrake")
            # Modules last as long as the program, so no collection need look at them.
            gc.freeze()
    except RuntimeError:
        if not files:
            raise
        _fail("PETSc cannot read its -options_file. Give one flag on each line, with its dash.")


def _fail(message: str) -> NoReturn:
    """Nothing can catch an error this early, so it ends the program as bad input does."""
    if os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")) == "0":
        print(f"error: {message}", file=sys.stderr)
    raise SystemExit(2)


_start()
