"""Repeated assembly of one form, without preparing it again each time."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from numpy.typing import NDArray
from ufl.algorithms import expand_derivatives

from firedrake_pf.core import backend
from firedrake_pf.core.kernels.integrand import Integrand
from firedrake_pf.core.kernels.launching import CellLoop
from firedrake_pf.core.parallel import global_any, global_sum
from firedrake_pf.core.sparse import Pattern, SharedMatrix

_AT_CENTROIDS = {"quadrature_degree": 1}


class Assembler:
    """Each call reassembles into the same storage, so copy a result that must last.

    Integrals over cells with one point get a `CellLoop`, and Firedrake assembles all others.
    A matrix must be between P1 spaces. Of a `symmetric` one, they work out only half.
    """

    def __init__(self, form: Any, symmetric: bool = False) -> None:
        self.form, self._mesh, self._symmetric = form, form.ufl_domain(), symmetric
        self._spaces = [argument.function_space() for argument in form.arguments()]
        self._slots: NDArray | None = None
        self._spread: NDArray | None = None
        self._values: NDArray
        if len(self._spaces) == 2:
            height, width = (space.block_size for space in self._spaces)
            pattern = _pattern(self._spaces[0])
            self._slots, self._spread = (
                pattern.slots,
                pattern.spread(height) if height > 1 else None,
            )
            self._shared = SharedMatrix(pattern, height, width)
            self.tensor, self._values = self._shared.matrix, self._shared.values.reshape(-1, width)
        elif self._spaces:
            (space,) = self._spaces
            self.tensor, self._slots = fd.Cofunction(space.dual()), backend.cell_nodes(space)
            self._values = backend.storage(self.tensor).reshape(-1, space.block_size)
        else:
            self.tensor = self._values = np.zeros(1)

    def number(self) -> float:
        self._run()
        return global_sum(self._mesh.comm, self._values)

    def array(self) -> NDArray:
        """The owned entries of a vector."""
        self._run()
        backend.add_up_halos(self.tensor)
        return self.tensor.dat.data_ro

    def matrix(self, scale: float) -> Any:
        """The PETSc matrix, times `scale`."""
        self._run()
        matrix, rest = self._shared.finish(), self._parts[1]
        if rest is not None:
            added = fd.assemble(rest, mat_type="aij").petscmat
            matrix.axpy(1, added, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        matrix.scale(scale)
        return matrix

    def _run(self) -> None:
        self._values[:] = 0
        for loop in self._parts[0]:
            loop()

    @cached_property
    def _parts(self) -> tuple[list[Callable[[], None]], Any | None]:
        """The loops, and what they leave of a matrix."""
        groups, others = defaultdict(list), []
        for integral in self.form.integrals():
            if integral.integral_type() == "cell" and integral.metadata() == _AT_CENTROIDS:
                groups[integral.subdomain_id()].append(integral)
            else:
                others.append(integral)
        loops: list[Callable[[], None]] = []
        for subdomain, integrals in groups.items():
            integrand = Integrand(sum(integral.integrand() for integral in integrals), self._mesh)
            if integrand.is_supported:
                targets = self._values, self._slots, self._spread
                loops.append(CellLoop(integrand, subdomain, True, *targets, self._symmetric))
            else:
                others += integrals
        rest = expand_derivatives(ufl.Form(others))
        if rest.empty():
            return loops, None
        if len(self._spaces) == 2:
            return loops, rest
        return [*loops, backend.FormLoops(rest, self.tensor)], None


def _pattern(space: Any) -> Pattern:
    """All matrices of a mesh share it."""
    known = backend.kept_with(space.mesh())
    if "pattern" not in known:
        numbers, owned = backend.global_numbers(space), backend.owned_node_count(space)
        known["pattern"] = Pattern(space.mesh().comm, backend.cell_nodes(space), numbers, owned)
    return known["pattern"]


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
