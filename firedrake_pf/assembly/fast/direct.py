"""The package's own factorisation, as a preconditioner that PETSc calls."""

from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from .native.factors import Factors
from .native.library import Library


class Factorisation:
    """Each rank factorises the whole matrix, whose pattern must not change. Collective."""

    def __init__(self, comm: MPI.Comm, block: int) -> None:
        self._comm, self._block, self._library = comm, block, Library("factors", comm)
        self._factors: Factors | None = None

    def factorise(self, matrix: Any) -> bool:
        """False if the matrix is singular."""
        starts, columns, values = matrix.getValuesCSR()
        if self._factors is None:
            own = csr_array((values, columns, starts), (len(starts) - 1, matrix.size[1]))
            whole = vstack(self._comm.allgather(own), "csr") if self._comm.size > 1 else own
            self._factors = Factors(self._library, whole, self._block)
        self._rows = slice(*matrix.owner_range)
        return self._factors.factorise(self._gathered(values))

    def solve(self, b: NDArray) -> NDArray:
        assert self._factors is not None
        return self._factors.solve(self._gathered(b))[self._rows]

    def setUp(self, pc: Any) -> None:
        regular, reasons = self.factorise(pc.getOperators()[1]), PETSc.PC.FailedReason
        pc.setFailedReason(reasons.NOERROR if regular else reasons.FACTOR_NUMERIC_ZEROPIVOT)

    def apply(self, pc: Any, b: Any, x: Any) -> None:
        x.array_w[:] = self.solve(b.array_r)

    applyTranspose = apply

    def view(self, pc: Any, viewer: Any) -> None:
        viewer.printfASCII("supernodal L D L^T, kept in single precision\n")

    def _gathered(self, values: Any) -> Any:
        return np.concatenate(self._comm.allgather(values)) if self._comm.size > 1 else values
