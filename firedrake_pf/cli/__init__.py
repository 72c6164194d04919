"""The command line. It alone takes over the process, so it imports Firedrake only once it runs."""

import os
import sys
from collections.abc import Sequence

from firedrake_pf.core.errors import InputError

from .startup import start

DONE, CANNOT_WRITE, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 1, 2, 3, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Carry out a command on all ranks, and return its exit status."""
    if argv is None:
        argv = sys.argv[1:]
        try:
            start()
        except InputError as error:
            # MPI has not started, so only its launcher can tell the rank.
            if os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")) == "0":
                print(f"error: {error}", file=sys.stderr)
            return BAD_INPUT
    from .commands import carry_out

    return carry_out(argv)
