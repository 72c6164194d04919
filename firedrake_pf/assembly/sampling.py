"""Values per cell, passed between UFL and NumPy."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.algorithms import extract_coefficients

from firedrake_pf.core import topology
from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.parallel import global_sum

from .derived import derivations_of
from .engines import engine

Expr: TypeAlias = Any
Array: TypeAlias = NDArray[Any]
Subdomain: TypeAlias = str | tuple[int, ...]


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
        places = topology.cell_nodes(fd.FunctionSpace(self.mesh, "DG", 0))
        return np.sort(places[topology.owned_cells(self.mesh, self.subdomain), 0])

    def field(self, *shape: int) -> Any:
        return fd.Function(topology.space_of(self.mesh, shape, per_cell=True))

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
    """Evaluates some expressions in every cell, with one kernel that is built once.

    field: the entries of all of them, as they were last evaluated.
    """

    def __init__(self, cells: CellFields, expressions: Sequence[Expr]) -> None:
        self._cells = cells
        self._shapes = [ufl.as_ufl(e).ufl_shape for e in expressions]
        self._ends = np.cumsum([math.prod(shape) for shape in self._shapes])
        packed = components(*expressions)
        self.field = cells.field(*packed.ufl_shape)
        self.derivations = derivations_of(extract_coefficients(packed))
        self._evaluate = engine().evaluator(packed, self.field, cells.subdomain)

    def __call__(self) -> list[Array]:
        columns = np.split(self.fill().copy(), self._ends[:-1], axis=1)
        return [c.reshape(-1, *shape) for c, shape in zip(columns, self._shapes, strict=True)]

    def held(self) -> list[Expr]:
        """Each expression as UFL reads it from `field`, where it has no derivative."""
        entries = np.fromiter((self.field[i] for i in range(self._ends[-1])), object)
        parts = zip(np.split(entries, self._ends[:-1]), self._shapes, strict=True)
        return [ufl.as_tensor(p.reshape(shape).tolist()) if shape else p[0] for p, shape in parts]

    def fill(self) -> Array:
        """Renew `field`, and return its rows, which the next call may overwrite."""
        for derivation in self.derivations:
            derivation.renew()
        return self._evaluate().reshape(-1, self._ends[-1])[self._cells.rows]
