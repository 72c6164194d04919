"""Chooses the engine. The fast one is used only if it is wanted, and passes its own check."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from mpi4py import MPI

from firedrake_pf.core.machine import require_real_numbers
from firedrake_pf.core.parallel import warn

from . import plain

_FAST = f"{__package__}.fast.engine"
_chosen: ContextVar[Any] = ContextVar("engine", default=None)


def engine() -> Any:
    """The module with the names of `plain` that is in use."""
    return _chosen.get() or _best(MPI.COMM_SELF)


@contextmanager
def engine_for(fast: bool, comm: MPI.Comm) -> Iterator[None]:
    """All that is set up inside uses one engine, the same on all ranks. Collective."""
    require_real_numbers()
    token = _chosen.set(_best(comm) if fast else plain)
    try:
        yield
    finally:
        _chosen.reset(token)


def _best(comm: MPI.Comm) -> Any:
    if fault := max(comm.allgather(_fault())):
        # Each rank may evaluate a material by itself, but only one should warn.
        _warn_once(fault, (MPI.COMM_WORLD if comm == MPI.COMM_SELF else comm).rank == 0)
        return plain
    return importlib.import_module(_FAST)


@cache
def _fault() -> str:
    try:
        importlib.import_module(_FAST).check()
    except Exception as error:  # Another Firedrake or compiler can break it in any way.
        return f"{type(error).__name__}: {' '.join(str(error).split()):.200}"
    return ""


@cache
def _warn_once(fault: str, on_this_rank: bool) -> None:
    message = (
        f"the speed-up does not work with this Firedrake or C compiler ({fault}). Plain Firedrake "
        "takes its place, which is slower but as accurate. Set fast = false in [solver] to choose "
        "that without this warning."
    )
    if on_this_rank:
        warn(MPI.COMM_SELF, message)
