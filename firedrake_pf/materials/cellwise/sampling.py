"""Values per cell, passed between UFL and NumPy."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.algorithms import expand_derivatives

from firedrake_pf.core import backend
from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.kernels.integrand import Integrand
from firedrake_pf.core.kernels.launching import CellLoop
from firedrake_pf.core.parallel import global_sum

Expr: TypeAlias = Any
Array: TypeAlias = NDArray[Any]
Subdomain: TypeAlias = str | tuple[int, ...]

# A crack counts as open only beyond this strain, so that round-off cannot soften an unloaded body.
CLOSURE_MARGIN = 1e-13


def nothing() -> None:
    pass


def components(*expressions: Expr) -> Expr:
    """All entries of some tensors as one vector, in row-major order."""
    return ufl.as_vector(
        [e[i] if i else e for e in expressions for i in np.ndindex(*ufl.as_ufl(e).ufl_shape)]
    )


class CellFields:
    """The cells of a mesh that one material fills. Arrays have a row for each that a rank owns."""

    def __init__(self, mesh: Any, subdomain: Subdomain = "everywhere") -> None:
        self.mesh, self.comm, self.subdomain = mesh, mesh.comm, subdomain

    @cached_property
    def rows(self) -> Any:
        """Its cells, as an index into all that the rank owns."""
        if self.subdomain == "everywhere":
            return slice(None)
        places = backend.cell_nodes(fd.FunctionSpace(self.mesh, "DG", 0))
        return np.sort(places[backend.owned_cells(self.mesh, self.subdomain), 0])

    def field(self, *shape: int) -> Any:
        if not shape:
            return fd.Function(fd.FunctionSpace(self.mesh, "DG", 0))
        if len(shape) == 1:
            return fd.Function(fd.VectorFunctionSpace(self.mesh, "DG", 0, dim=shape[0]))
        return fd.Function(fd.TensorFunctionSpace(self.mesh, "DG", 0, shape=shape))

    def read(self, field: Any) -> Array:
        return np.array(field.dat.data_ro.reshape(-1, *field.ufl_shape)[self.rows])

    def write(self, field: Any, values: Array) -> None:
        data = field.dat.data
        data[self.rows] = values.reshape(-1, *data.shape[1:])

    def require(self, holds: Array, failure: str) -> None:
        """Raise a ConvergenceError on all ranks unless `holds` is true in every cell."""
        count = int(global_sum(self.comm, ~holds))
        if count:
            raise ConvergenceError(f"{failure} in {count} cell{'s' * (count > 1)}.")


class Sampler:
    """Evaluates some expressions in every cell, with one kernel that is built once."""

    def __init__(self, cells: CellFields, expressions: Sequence[Expr]) -> None:
        self._cells = cells
        self._shapes = [ufl.as_ufl(e).ufl_shape for e in expressions]
        self._ends = np.cumsum([math.prod(shape) for shape in self._shapes])
        self._values = cells.field(int(self._ends[-1]))
        packed, space = components(*expressions), self._values.function_space()
        self._output = backend.storage(self._values).reshape(-1, space.block_size)
        if (integrand := Integrand(packed, cells.mesh)).is_supported:
            slots = backend.cell_nodes(space)
            self._evaluate: Any = CellLoop(integrand, cells.subdomain, False, self._output, slots)
        else:
            # Interpolation fails on Constants that vanish when derivatives are expanded.
            interpolation = fd.interpolate(expand_derivatives(packed), space)
            self._evaluate = backend.interpolator(interpolation, self._values)

    def __call__(self) -> list[Array]:
        self._output[:] = 0
        self._evaluate()
        columns = np.split(self._cells.read(self._values), self._ends[:-1], axis=1)
        return [c.reshape(-1, *shape) for c, shape in zip(columns, self._shapes, strict=True)]
