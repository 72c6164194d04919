"""A temperature that the user gives, at the nodes of the present mesh."""

from functools import partial
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.algorithms import extract_coefficients
from ufl.corealg.traversal import traverse_unique_terminals

from firedrake_pf.assembly.derived import Watch
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_any
from firedrake_pf.fields.cells import Cells
from firedrake_pf.fields.regions import carried_into
from firedrake_pf.problem.prescribed import evaluate


class Nodal:
    """A number, a function or a formula. The user may change its functions between steps.

    follows_load: whether it names the load.
    """

    def __init__(self, name: str, given: Any, cells: Cells) -> None:
        self._name, self._cells, self._load = name, cells, fd.Constant(0.0)
        self._values, self._others = fd.Function(cells.nodal_space), []
        self._number, self.follows_load = None if callable(given) else given, False
        if self._number is not None:
            return
        try:
            is_field, x = isinstance(given, ufl.core.expr.Expr), ufl.SpatialCoordinate(cells.mesh)
            value = given if is_field else evaluate(given, x, self._load)
        except (ValueError, TypeError, ArithmeticError, IndexError) as error:
            raise InputError(f"{name} cannot be evaluated: {error!s:.200}. Correct it.") from None
        if value.ufl_shape:
            raise InputError(f"{name} must give one number, not the shape {value.ufl_shape}.")
        terminals = list(traverse_unique_terminals(value))
        self.follows_load = any(terminal is self._load for terminal in terminals)
        here = {t: x for t in terminals if isinstance(t, ufl.SpatialCoordinate) and t != x}
        for function in extract_coefficients(value):
            if function.function_space().mesh() is not cells.mesh:
                if function.ufl_shape:
                    raise InputError(f"{name} may only hold functions with one component.")
                here[function] = copy = fd.Function(cells.nodal_space)
                action = partial(carried_into, copy, function, cells.owned_points)
                self._others.append((Watch([function], cells.comm), action))
        self._expression = ufl.replace(value, here)

    def at(self, load: float, nodes: NDArray | slice = slice(None)) -> NDArray:
        """Its values at some owned nodes. Collective."""
        if self._number is not None:
            return np.full(len(self._cells.owned_points), self._number)[nodes]
        for watch, action in self._others:
            watch.run(action)
        self._load.assign(load)
        values = self._values.interpolate(self._expression).dat.data_ro[nodes].copy()
        if global_any(self._cells.comm, ~np.isfinite(values)):
            raise InputError(f"{self._name} is not finite everywhere at load {load:g}.")
        return values
