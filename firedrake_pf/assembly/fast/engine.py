"""The fast engine. It has the names of `plain`, and leaves to that what its kernels cannot do."""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.algorithms import expand_derivatives

from firedrake_pf.assembly import plain
from firedrake_pf.core import topology
from firedrake_pf.core.parallel import global_sum

from . import internals
from .direct import Factorisation
from .internals import CheckpointFile, stamp
from .kernels.integrand import Integrand
from .kernels.launching import CellLoop
from .native.corners import Corners
from .sparse import Pattern, SharedMatrix

__all__ = ["Assembly", "CheckpointFile", "Corners", "Factorisation", "check", "evaluator", "stamp"]
_AT_CENTROIDS = {"quadrature_degree": 1}


def Assembly(form: Any, symmetric: bool = False) -> Any:
    # An integral over inner facets links nodes that share no cell, which a `Pattern` lacks.
    if len(form.arguments()) == 2 and form.integrals_by_type("interior_facet"):
        return plain.Assembly(form)
    return _Loops(form, symmetric)


class _Loops:
    """Integrals over cells with one point get a `CellLoop`, and Firedrake assembles all others."""

    def __init__(self, form: Any, symmetric: bool) -> None:
        self._form, self._mesh, self._symmetric = form, form.ufl_domain(), symmetric
        self._spaces = [argument.function_space() for argument in form.arguments()]
        self._slots: NDArray | None = None
        self._spread: NDArray | None = None
        self._values: NDArray
        if len(self._spaces) == 2:
            height, width = (space.block_size for space in self._spaces)
            pattern = _pattern(self._spaces[0])
            self._slots = pattern.slots
            self._spread = pattern.spread(height) if height > 1 else None
            self._shared = SharedMatrix(pattern, height, width)
            self.tensor, self._values = self._shared.matrix, self._shared.values.reshape(-1, width)
        elif self._spaces:
            (space,) = self._spaces
            self.tensor, self._slots = fd.Cofunction(space.dual()), topology.cell_nodes(space)
            self._values = internals.storage(self.tensor).reshape(-1, space.block_size)
        else:
            self.tensor = self._values = np.zeros(1)

    def __call__(self) -> Any:
        (loops, rest), self._values[:] = self._parts, 0
        for loop in loops:
            loop()
        if len(self._spaces) == 2:
            self._shared.finish()
            if rest is not None:
                self.tensor.axpy(1, rest(), fd.PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            return self.tensor
        if self._spaces:
            internals.add_up_halos(self.tensor)
            return self.tensor.dat.data_ro
        return global_sum(self._mesh.comm, self._values)

    @cached_property
    def _parts(self) -> tuple[list[Callable[[], None]], plain.Assembly | None]:
        """The loops, and what they leave of a matrix."""
        groups, others = defaultdict(list), []
        for integral in self._form.integrals():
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
            return loops, plain.Assembly(rest)
        return [*loops, internals.FormLoops(rest, self.tensor)], None


def _pattern(space: Any) -> Pattern:
    """All matrices of a mesh share it."""
    known = internals.kept_with(space.mesh())
    if "pattern" not in known:
        numbers, owned = topology.global_numbers(space), topology.owned_node_count(space)
        known["pattern"] = Pattern(space.mesh().comm, topology.cell_nodes(space), numbers, owned)
    return known["pattern"]


def evaluator(expression: Any, field: Any, subdomain: Any) -> Callable[[], NDArray]:
    space = field.function_space()
    if not (integrand := Integrand(expression, space.mesh())).is_supported:
        return plain.evaluator(expression, field, subdomain)
    rows = internals.storage(field).reshape(-1, space.block_size)
    loop = CellLoop(integrand, subdomain, False, rows, topology.cell_nodes(space))

    def evaluate() -> NDArray:
        (output := field.dat.data_wo)[:] = 0
        loop()
        return output

    return evaluate


def check() -> None:
    """Raises an exception unless each part gives a known answer on one triangle."""
    mesh = fd.UnitTriangleMesh(comm=fd.COMM_SELF)
    space = fd.FunctionSpace(mesh, "CG", 1)
    f, test, trial = fd.Function(space), fd.TestFunction(space), fd.TrialFunction(space)
    density = ufl.sqrt(f) * ufl.inner(ufl.grad(test), ufl.grad(trial)) + f * test * trial
    matrix, rim = Assembly(density * ufl.dx(degree=1)), Assembly(f * ufl.ds(degree=1))
    factors, ones = Factorisation(mesh.comm, 1), np.ones(3)
    for value in (4.0, 9.0):
        before = stamp([f])
        f.dat.data[:] = value
        forces = matrix()[:, :] @ ones
        regular = factors.factorise(matrix.tensor)
        means = Corners(mesh.comm, 2).means(topology.cell_nodes(space), factors.solve(forces))
        found = [2 * forces.sum() / value, rim() / ((2 + 2**0.5) * value), *means]
        if not (regular and stamp([f]) != before and np.allclose(found, 1, atol=1e-4)):
            raise ArithmeticError("its check gives wrong numbers")
