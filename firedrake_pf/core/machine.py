"""What this machine's processor and its build of PETSc are."""

import platform
import zlib
from contextlib import suppress
from functools import cache
from itertools import takewhile

import numpy as np

from .errors import InputError

# These entries of /proc/cpuinfo tell which instructions there are, on x86, Arm, POWER and RISC-V.
_INSTRUCTIONS = ("model name", "flags", "Features", "CPU part", "cpu", "isa")


@cache
def processor() -> str:
    """A name that two processors share only if they can run each other's native code."""
    facts = []
    with suppress(OSError), open("/proc/cpuinfo", errors="replace") as lines:
        first = takewhile(str.strip, lines)
        facts = [line for line in first if line.partition(":")[0].strip() in _INSTRUCTIONS]
    return f"{platform.machine()}-{zlib.crc32(''.join(facts).encode()):08x}"


def require_real_numbers() -> None:
    from firedrake import PETSc  # The command line loads this module before it starts PETSc.

    if (scalar := np.dtype(PETSc.ScalarType)) != np.float64:
        raise InputError(
            f"this Firedrake's PETSc computes with {scalar.name} numbers, and firedrake-pf needs "
            "real ones in double precision. Use Firedrake's default build, or the container image "
            "firedrake-vanilla-default."
        )
