"""Repeated assembly of one form, without preparing it again each time."""

import math
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from firedrake_pf.core import backend
from firedrake_pf.core.parallel import global_any, global_sum


class Assembler:
    """Each call reassembles into the same storage, so copy a result that must last."""

    def __init__(self, form: Any) -> None:
        kind = backend.CompiledMatrix if len(form.arguments()) == 2 else backend.CompiledForm
        self._form: Any = kind(form)

    @property
    def tensor(self) -> Any:
        """The storage: a PETSc matrix, or a cofunction."""
        return self._form.tensor

    def number(self) -> float:
        return self._form.number()

    def array(self) -> NDArray:
        """The owned entries of a vector."""
        return self._form.vector()

    def matrix(self, scale: float) -> Any:
        """The PETSc matrix, times `scale`."""
        matrix = self._form.matrix()
        matrix.scale(scale)
        return matrix


def eliminate(matrix: Any, unknowns: NDArray) -> None:
    """Replace the matrix's rows and columns for these owned unknowns by the identity's."""
    matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
    matrix.zeroRowsColumns((unknowns + matrix.getOwnershipRange()[0]).astype(PETSc.IntType))


class NodalForces:
    """The derivative in u of some work. It is false if there is none."""

    def __init__(self, work: Any | None, u: Any) -> None:
        self._work, self._u = work, u

    def __bool__(self) -> bool:
        return self._work is not None

    def array(self) -> NDArray:
        return self._assembler.array().copy() if self else np.zeros_like(self._u.dat.data_ro)

    def norm(self) -> float:
        return math.sqrt(global_sum(self._u.comm, self.array() ** 2)) if self else 0.0

    @cached_property
    def _assembler(self) -> Assembler:
        test = fd.TestFunction(self._u.function_space())
        return Assembler(ufl.derivative(self._work, self._u, test))


class Number:
    """The value of a functional with fixed constants, reassembled only after a function changed."""

    def __init__(self, form: Any) -> None:
        self._form, self._functions, self._comm = form, form.coefficients(), form.ufl_domain().comm
        self._versions: list[int] | None = None
        self._value = 0.0

    @cached_property
    def _assembler(self) -> Assembler:
        return Assembler(self._form)

    def __call__(self) -> float:
        versions = [backend.version(function) for function in self._functions]
        if global_any(self._comm, versions != self._versions):
            self._value, self._versions = self._assembler.number(), versions
        return self._value
