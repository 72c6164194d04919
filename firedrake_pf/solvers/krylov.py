"""A linear solve that is judged by its own residual, whatever the options make PETSc report."""

from typing import Any

from firedrake.petsc import PETSc

from firedrake_pf.core.errors import ConvergenceError

from .options import Options, reason_name

_MOST_CORRECTIONS = 50


class LinearSolver:
    """Solves until the residual over the diagonal falls by `reduction`. Errors name `subject`."""

    def __init__(self, subject: str, matrix: Any, options: Options, reduction: float) -> None:
        self._subject, self._matrix, self._options = subject, matrix, options
        self._reduction = reduction
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.ksp.setOperators(matrix)
        options.configure(self.ksp)

    def solve(self, b: Any, x: Any) -> None:
        diagonal, left = self._matrix.getDiagonal(), b.copy()
        allowed, correction = self._reduction * (b / diagonal).norm(), x.duplicate()
        x.zeroEntries()
        for _ in range(_MOST_CORRECTIONS):
            self._run(left, correction)
            x.axpy(1, correction)
            self._matrix.mult(x, left)
            left.aypx(-1, b)
            if (left / diagonal).norm() <= allowed:
                return
            if not correction.norm() > 0:
                break
        raise ConvergenceError(
            f"the -{self._options.prefix} options stop the linear solver for {self._subject} short "
            "of its solution"
        )

    def _run(self, b: Any, x: Any) -> None:
        with self._options.active():
            self.ksp.solve(b, x)
        if (reason := self.ksp.getConvergedReason()) < 0:
            cause = reason_name(PETSc.KSP.ConvergedReason, reason)
            raise ConvergenceError(f"the linear solver for {self._subject} failed ({cause})")
