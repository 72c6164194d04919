"""The package's own factorisation, as a preconditioner that PETSc calls."""

from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI
from scipy.sparse import csr_array, vstack

from firedrake_pf.core.native.factors import Factors
from firedrake_pf.core.native.library import Library


class Factorisation:
    """Each rank factorises the whole matrix, whose pattern must not change. Collective."""

    def __init__(self, comm: MPI.Comm, block: int) -> None:
        self._comm, self._block, self._library = comm, block, Library("factors", comm)
        self._factors: Factors | None = None

    def setUp(self, pc: Any) -> None:
        matrix = pc.getOperators()[1]
        starts, columns, values = matrix.getValuesCSR()
        if self._factors is None:
            own = csr_array((values, columns, starts), (len(starts) - 1, matrix.size[1]))
            whole = vstack(self._comm.allgather(own), "csr") if self._comm.size > 1 else own
            self._factors = Factors(self._library, whole, self._block)
        regular = self._factors.factorise(self._gathered(values))
        reasons = PETSc.PC.FailedReason
        pc.setFailedReason(reasons.NOERROR if regular else reasons.FACTOR_NUMERIC_ZEROPIVOT)

    def apply(self, pc: Any, b: Any, x: Any) -> None:
        assert self._factors is not None
        x.array_w[:] = self._factors.solve(self._gathered(b.array_r))[slice(*x.owner_range)]

    applyTranspose = apply

    def view(self, pc: Any, viewer: Any) -> None:
        viewer.printfASCII("supernodal L D L^T, kept in single precision\n")

    def _gathered(self, values: Any) -> Any:
        return np.concatenate(self._comm.allgather(values)) if self._comm.size > 1 else values
