"""Solves the system in the displacement and the pressures of nearly incompressible regions."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from firedrake.petsc import PETSc
from numpy.typing import NDArray

from firedrake_pf.energy.pressure import Pressure

from .options import Options

# Multigrid serves for u, and C plus a mass matrix for a pressure's Schur complement, whatever λ is.
# An error in u comes back λ/μ times as large in the forces, so the tolerance is tight.
ITERATIVE = {
    "ksp_type": "gmres",
    "ksp_pc_side": "right",
    "ksp_gmres_restart": 100,
    "ksp_rtol": 1e-5,
    "ksp_atol": 0,
    "ksp_max_it": 500,
    "pc_type": "fieldsplit",
    "fieldsplit_0_pc_type": "gamg",
    "fieldsplit_0_pc_gamg_threshold": 0.01,
}
_OF_PRESSURE = {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}


class SaddleSolver:
    """[[K, Bᵀ], [B, −C]] has a block row for each pressure. It needs no pivoting, as K and C are
    positive definite.

    own: makes the package's factorisation, for defaults whose pc_type is python.
    """

    def __init__(
        self,
        pressures: Sequence[Pressure],
        defaults: Mapping[str, Any],
        chosen: Mapping[str, Any],
        own: Any,
    ) -> None:
        if defaults["pc_type"] == "fieldsplit":
            fields = product(range(1, len(pressures) + 1), _OF_PRESSURE.items())
            defaults = {**defaults, **{f"fieldsplit_{i}_{key}": x for i, (key, x) in fields}}
        self._pressures, self._system = pressures, PETSc.Mat()
        self.options = Options("u_mixed_", defaults, chosen)
        self.ksp = PETSc.KSP().create(pressures[0].matrix.comm)
        self.options.configure(self.ksp)
        if self.ksp.pc.getType() == "python" and self.ksp.pc.getPythonContext() is None:
            self.ksp.pc.setPythonContext(own())

    def renew(self, K: Any, B: Sequence[Any]) -> None:
        C = [pressure.matrix for pressure in self._pressures]
        system = _nest(K, B, C)
        if self.ksp.pc.getType() != "fieldsplit":
            # Converting into the same matrix keeps the ordering and the symbolic factorisation.
            self.ksp.setOperators(system.convert("aij", self._system))
            return
        complements = [each.copy() for each in C]
        for matrix, pressure in zip(complements, self._pressures, strict=True):
            (diagonal := matrix.createVecLeft()).array[:] = pressure.yielding
            matrix.setDiagonal(diagonal, PETSc.InsertMode.ADD)
        self.ksp.setOperators(system, _nest(K, B, complements))

    def displacement(self, forces: NDArray) -> NDArray:
        """u comes first in each rank's part of the system. It is NaN if the solver failed."""
        system = self.ksp.getOperators()[0]
        b = PETSc.Vec().createMPI(system.getSizes()[0], comm=system.comm)
        b.set(0)
        b.array[: len(forces)], x = forces, b.duplicate()
        with self.options.active():
            self.ksp.solve(b, x)
        return x.array_r[: len(forces)] * (1 if self.ksp.getConvergedReason() > 0 else float("nan"))


def _nest(K: Any, B: Sequence[Any], C: Sequence[Any]) -> Any:
    rows = [[K, *(each.transpose(PETSc.Mat()) for each in B)]]
    for i, (coupling, own) in enumerate(zip(B, C, strict=True)):
        rows.append([coupling, *(-own if j == i else None for j in range(len(B)))])
    nest = PETSc.Mat().createNest(rows, comm=K.comm)
    nest.setVecType("standard")
    return nest
