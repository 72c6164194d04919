"""The plain engine: Firedrake's public interface, and NumPy. It defines what an engine offers."""

from collections.abc import Callable, Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.assemble import get_assembler
from mpi4py import MPI
from numpy.typing import NDArray
from ufl.algorithms import expand_derivatives

from firedrake_pf.core.tensors import leading_direction

CheckpointFile = fd.CheckpointFile
# This engine leaves all factorisations to PETSc.
Factorisation = None
# With one point in a cell, the form compiler's optimisation takes minutes and gains little.
_QUICK_TO_COMPILE: dict[str, Any] = {"form_compiler_parameters": {"mode": "vanilla"}}


class MostlyZero(fd.Function):
    """A function that vanishes in most cells. An engine may give those cells simpler code."""


class Assembly:
    """A call assembles the form into `tensor`, and returns a number, the owned entries of a
    vector, or a PETSc matrix. `symmetric` lets an engine work out only half of a matrix."""

    def __init__(self, form: Any, symmetric: bool = False) -> None:
        self._rank, expanded = len(form.arguments()), expand_derivatives(form)
        options = _QUICK_TO_COMPILE | ({"mat_type": "aij"} if self._rank == 2 else {})
        # `assemble` would differentiate the form anew in each call, which takes far longer.
        self._assembler = None if expanded.empty() else get_assembler(expanded, **options)
        self._result = None
        if self._rank == 1:
            self.tensor = self._result = fd.Cofunction(form.arguments()[0].function_space().dual())
        elif self._rank == 2:
            self._result = self._assemble()
            self.tensor = self._result.petscmat

    def __call__(self) -> Any:
        number = self._assemble()
        if self._rank == 0:
            return float(number)
        return self.tensor if self._rank == 2 else self.tensor.dat.data_ro

    def _assemble(self) -> Any:
        return self._assembler.assemble(tensor=self._result) if self._assembler else 0.0


def evaluator(expression: Any, field: Any, subdomain: Any) -> Callable[[], NDArray]:
    """Sets a DG0 field to an expression at a subdomain's centroids, and returns its data."""
    space = field.function_space()
    mean = ufl.inner(expression, fd.TestFunction(space)) / ufl.CellVolume(space.mesh())
    means = Assembly(mean * ufl.dx(subdomain, domain=space.mesh(), degree=1))

    def evaluate() -> NDArray:
        (output := field.dat.data_wo)[:] = means()
        return output

    return evaluate


def stamp(functions: Sequence[Any]) -> list[Any]:
    """Differs from an earlier stamp if this rank's part of any function has changed since."""
    return [function.dat.data_ro.tobytes() for function in functions]


class Corners:
    """Passes values between simplices and their corners. `nodes` has a row for each cell."""

    def __init__(self, comm: MPI.Comm, dim: int) -> None:
        self.dim = dim

    def means(self, nodes: NDArray, nodal: NDArray) -> NDArray:
        return nodal[nodes].sum(1) / (self.dim + 1)

    def add(self, nodes: NDArray, values: NDArray, sums: NDArray) -> None:
        """The values are indexed by cell, and then by corner or by one entry for all."""
        np.add.at(sums, nodes, values)

    def shape_gradients(self, nodes: NDArray, points: NDArray) -> NDArray:
        others = np.linalg.inv(points[nodes[:, 1:]] - points[nodes[:, :1]]).swapaxes(1, 2)
        return np.concatenate([-others.sum(1, keepdims=True), others], axis=1)

    def leading_pairs(self, means: NDArray) -> tuple[NDArray, NDArray]:
        """The leading direction of each mean of n ⊗ n, and its eigenvalue less the others."""
        n = leading_direction(means)
        return n, 2 * np.einsum("ci,cij,cj->c", n, means, n) - 1
