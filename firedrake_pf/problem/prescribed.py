"""Prescribed values: numbers, or formulas in the position and the load."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl

from firedrake_pf.core.checks import choice, finite
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import AXES

Formula = Callable[..., Any]
Value = float | Formula
Components = Mapping[str, Value] | Formula


def number_or_formula(name: str, value: Any) -> Value:
    if isinstance(value, ufl.core.expr.Expr):
        raise InputError(
            f"{name} must be a number or a function, as in lambda x, load: load * x[0]. "
            "A UFL expression would not outlast the refinement of its mesh."
        )
    return value if callable(value) else finite(name, value)


def components(name: str, values: Components | None) -> Components:
    """A checked copy of a table such as {"x": 1.0}, or one formula for the whole vector."""
    if callable(values):
        return number_or_formula(name, values)  # type: ignore[return-value]
    if values is not None and not isinstance(values, Mapping):
        raise InputError(f"{name} must name its components, as in x = 1.0, not {values!r}.")
    return {
        choice(f"a component of {name}", axis, AXES): number_or_formula(f"{name} {axis}", value)
        for axis, value in (values or {}).items()
    }


def axes_of(values: Components | None) -> set[str]:
    return set(AXES if callable(values) else values or ())


def evaluate(formula: Formula, x: Any, load: Any) -> Any:
    """Return a formula's UFL. A formula for a constant value may omit the argument `load`."""
    parameters = inspect.signature(formula).parameters.values()
    alone = [p.kind is p.VAR_POSITIONAL for p in parameters] == [False]
    value = formula(x) if alone else formula(x, load)
    if isinstance(value, list | tuple | np.ndarray):
        return ufl.as_vector(list(value))
    return ufl.as_ufl(value)


@dataclass(frozen=True)
class Prescribed:
    """The values under a key and under `constant_` plus that key. It is false if both are empty."""

    key: str
    loaded: Value | Components
    constant: Value | Components

    @classmethod
    def of(cls, owner: Any, key: str) -> "Prescribed":
        return cls(key, getattr(owner, key), getattr(owner, f"constant_{key}"))

    def __bool__(self) -> bool:
        return bool(self.loaded or self.constant)

    @property
    def has_formula(self) -> bool:
        return any(
            any(map(callable, given.values())) if isinstance(given, Mapping) else callable(given)
            for given in (self.loaded, self.constant)
        )
