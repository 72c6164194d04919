"""Compiles a C file of this folder, and calls its functions with arrays."""

import ctypes
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from firedrake_pf.assembly.fast import internals

# NaN must pass through, as it is how a failure shows.
_FLAGS = ("-O2", "-fno-fast-math", "-fno-math-errno", "-ffp-contract=fast", "-w")
_PASSED = (ctypes.c_int64, ctypes.c_void_p)


class Library:
    """Making it is collective. Its functions take contiguous arrays and int64_t, and return one."""

    def __init__(self, name: str, comm: MPI.Comm) -> None:
        self._library = internals.compiled(_source(name), _FLAGS, comm)

    def __call__(self, name: str, *arguments: Any) -> int:
        function = getattr(self._library, name)
        function.restype = ctypes.c_int64
        return function(*map(passed, arguments))


@cache
def _source(name: str) -> str:
    return Path(__file__).with_name(f"{name}.c").read_text(encoding="utf-8")


def passed(argument: Any) -> Any:
    """As C takes it. That may be kept for many calls, and it keeps its array."""
    if isinstance(argument, np.ndarray):
        assert argument.flags.c_contiguous
        return argument.ctypes.data_as(ctypes.c_void_p)
    return argument if isinstance(argument, _PASSED) else ctypes.c_int64(argument)
