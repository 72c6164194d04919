"""Prescribed numbers and formulas as UFL, on one mesh."""

from collections.abc import Mapping
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray
from ufl.corealg.traversal import traverse_unique_terminals

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import AXES
from firedrake_pf.fields.state import State
from firedrake_pf.problem.prescribed import Formula, Prescribed, evaluate
from firedrake_pf.problem.schedule import Schedule


class Loads:
    """The present load, and the values that follow it.

    share: the applied share of the constant loads. It is 1 after the first step.
    """

    def __init__(self, mesh: Any) -> None:
        self.load, self.share = fd.Constant(0.0), fd.Constant(0.0)
        self._x, self._dim = ufl.SpatialCoordinate(mesh), mesh.geometric_dimension

    def split(self, where: str, values: Prescribed) -> tuple[NDArray, Any]:
        """Return the loaded and constant numbers as two rows, and the sum of formulas or None."""
        key = values.key
        shape = () if key.endswith("pressure") else (self._dim,)
        numbers, terms = np.zeros((2, *shape)), []
        for row, (prefix, given) in enumerate(
            (("", values.loaded), ("constant_", values.constant))
        ):
            label = f"{where} {prefix}{key}".strip()
            if not isinstance(given, Mapping):
                if callable(given):
                    terms.append(self._formula(label, key, given, shape, constant=bool(row)))
                else:
                    numbers[row] = given
                continue
            if self._dim == 2 and "z" in given:
                raise InputError(f"{label} has a z component, but the mesh is 2D: remove it.")
            for axis, value in given.items():
                if callable(value):
                    term = self._formula(f"{label} {axis}", key, value, (), constant=bool(row))
                    terms.append(term * ufl.unit_vector(AXES.index(axis), self._dim))
                else:
                    numbers[row, AXES.index(axis)] = value
        return numbers, self.share * sum(terms[1:], terms[0]) if terms else None

    def total(self, where: str, values: Prescribed) -> Any:
        numbers, formula = self.split(where, values)
        total = self.load * fd.Constant(numbers[0]) + self.share * fd.Constant(numbers[1])
        return total if formula is None else total + formula

    def _formula(
        self, name: str, key: str, formula: Formula, shape: tuple[int, ...], constant: bool
    ) -> Any:
        try:
            value = evaluate(formula, self._x, self.load)
        except (ValueError, TypeError, ArithmeticError, IndexError) as error:
            raise InputError(f"{name} cannot be evaluated: {error!s:.200}. Correct it.") from None
        if value.ufl_shape != shape:
            wanted = f"a vector of {shape[0]} components" if shape else "one number"
            raise InputError(f"{name} must give {wanted}, not the shape {value.ufl_shape}.")
        follows = any(terminal is self.load for terminal in traverse_unique_terminals(value))
        if constant and follows:
            raise InputError(f"{name} depends on the load: give it as {key}.")
        if not (constant or follows or isinstance(value, ufl.classes.Zero)):
            raise InputError(
                f"{name} does not depend on the load, and a formula gives the value itself. "
                f"Multiply it by load, or give it as constant_{key}."
            )
        return value


class StageLoads:
    """The loads of all stages so far. Those that have ended stay as they were.

    fade: the share that is left of what the present stage lets go.
    """

    def __init__(self, state: State, schedule: Schedule) -> None:
        self.schedule, self.fade, self._state = schedule, fd.Constant(0.0), state
        self._each = [Loads(state.mesh) for _ in range(schedule.now + 1)]
        for stage, ending in enumerate(schedule.ended):
            self._each[stage].load.assign(ending.load)
            self._each[stage].share.assign(1.0)
            self.origin(stage + 1)
        self.present = self._each[-1]
        self.constants = self.present.load, self.present.share, self.fade

    def rest(self) -> None:
        self.present.load.assign(0.0)
        self.present.share.assign(0.0)

    def of(self, stage: int) -> Loads:
        return self._each[stage]

    def origin(self, stage: int) -> Any:
        """The field of the displacement when a later stage began."""
        return self._state.keep(f"origin{stage}", (self._state.dim,), per_cell=False)

    def displacement_at(self, stage: int) -> NDArray | float:
        return self.origin(stage).dat.data_ro if stage else 0.0

    def everywhere(self, key: str, first: Any) -> list[tuple[Prescribed, Loads]]:
        """The body forces or crack pressures so far. `first` has one of the first stage."""
        owners = [(first, self.of(0)), *zip(self.schedule.stages, self._each, strict=False)]
        given = [(Prescribed.of(owner, key), own) for owner, own in owners if hasattr(owner, key)]
        return [pair for pair in given if pair[0]]
