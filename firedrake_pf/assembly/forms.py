"""Repeated assembly of one form, without preparing it again each time."""

import math
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from firedrake_pf.core.parallel import global_sum

from .derived import Watch, derivations_of
from .engines import engine


class Assembler:
    """Each call reassembles into the same storage, so copy a result that must last.

    A matrix must be between P1 spaces.
    """

    def __init__(self, form: Any, symmetric: bool = False) -> None:
        self.form, self._assembly = form, engine().Assembly(form, symmetric)
        self._derivations = derivations_of(form.coefficients())

    @property
    def tensor(self) -> Any:
        """The Cofunction of a vector, or the PETSc matrix."""
        return self._assembly.tensor

    def number(self) -> float:
        return self._assemble()

    def array(self) -> NDArray:
        """The owned entries of a vector."""
        return self._assemble()

    def matrix(self, scale: float) -> Any:
        """The PETSc matrix, times `scale`."""
        (matrix := self._assemble()).scale(scale)
        return matrix

    def _assemble(self) -> Any:
        for derivation in self._derivations:
            derivation.renew()
        return self._assembly()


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
        self._assembler, functions = Assembler(form), form.coefficients()
        self._derivations = derivations_of(functions)
        self._watch = Watch(functions, form.ufl_domain().comm)

    def __call__(self) -> float:
        for derivation in self._derivations:
            derivation.renew()
        self._watch.run(self._assemble)
        return self._value

    def _assemble(self) -> None:
        self._value = self._assembler.number()
