"""Compiles a C file of this folder, and calls its functions with arrays."""

import ctypes
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from firedrake_pf.core import backend

# NaN must pass through, as it is how a failure shows.
_FLAGS = ("-O2", "-fno-fast-math", "-fno-math-errno", "-ffp-contract=fast", "-w")


class Library:
    """Making it is collective. Its functions take contiguous arrays and int64_t, and return one."""

    def __init__(self, name: str, comm: MPI.Comm) -> None:
        self._library = backend.compiled(_source(name), _FLAGS, comm)

    def __call__(self, name: str, *arguments: Any) -> int:
        function = getattr(self._library, name)
        function.restype = ctypes.c_int64
        return function(*map(_passed, arguments))


@cache
def _source(name: str) -> str:
    return Path(__file__).with_name(f"{name}.c").read_text(encoding="utf-8")


def _passed(argument: Any) -> Any:
    if not isinstance(argument, np.ndarray):
        return ctypes.c_int64(argument)
    assert argument.flags.c_contiguous
    return ctypes.c_void_p(argument.ctypes.data)
