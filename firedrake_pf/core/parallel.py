"""Reductions and error handling that keep all MPI ranks in step."""

import warnings
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .errors import InputError, StudyWarning

T = TypeVar("T")


def global_max(comm: MPI.Comm, values: ArrayLike, initial: float = 0.0) -> float:
    """The largest of all ranks' values, or NaN if any is NaN."""
    largest = np.asarray(values).max(initial=initial)
    return float(np.max(comm.allgather(largest)) if comm.size > 1 else largest)


def global_min(comm: MPI.Comm, values: ArrayLike) -> float:
    return -global_max(comm, -np.asarray(values, dtype=float), -np.inf)


def global_sum(comm: MPI.Comm, values: ArrayLike) -> float:
    total = float(np.asarray(values).sum())
    return comm.allreduce(total) if comm.size > 1 else total


def global_any(comm: MPI.Comm, flags: ArrayLike) -> bool:
    found = bool(np.asarray(flags).any())
    return bool(comm.allreduce(found, op=MPI.LOR)) if comm.size > 1 else found


def on_root(comm: MPI.Comm, action: Callable[[], T]) -> T:
    """Run `action` on rank 0. Every rank gets its (small) result, or raises its exception."""
    result, failure = None, None
    if comm.rank == 0:
        try:
            result = action()
        except Exception as error:
            failure = error
    shared_result, shared_failure = comm.bcast((result, failure))
    if shared_failure is not None:
        raise failure or shared_failure
    return shared_result


def on_every_rank(comm: MPI.Comm, action: Callable[[], T]) -> T:
    """Let each rank act by itself. If one meets bad input or cannot write, all raise its error."""
    results, failure = [], None
    try:
        results.append(action())
    except (InputError, OSError) as error:
        failure = error
    for error_of_rank in comm.allgather(failure):
        if error_of_rank is not None:
            raise error_of_rank
    return results[0]


def warn(comm: MPI.Comm, message: str) -> None:
    if comm.rank == 0:
        warnings.warn(message, StudyWarning, stacklevel=3)
