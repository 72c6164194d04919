"""The [parameters] table: names for numbers, which any formula of the case may use."""

import graphlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import firedrake as fd

from firedrake_pf.core.checks import finite
from firedrake_pf.core.errors import InputError, within

from . import formulas


class Parameters:
    """values: the number that each name stands for."""

    def __init__(self, table: Mapping[str, Any]) -> None:
        self._names: dict[str, str] = {}
        for name in table:
            if self._names.setdefault(formulas.free_name(name), name) != name:
                raise InputError(f"{name} is given twice: remove one.")
        self._needs = {
            name: self.named_in(value) if isinstance(value, str) else []
            for name, value in table.items()
        }
        try:
            order = list(graphlib.TopologicalSorter(self._needs).static_order())
        except graphlib.CycleError as error:
            circle = " needs ".join(reversed(error.args[1]))
            raise InputError(f"{circle}. Give one of them a number.") from None
        self.values: dict[str, float] = dict.fromkeys(table, 0.0)
        self._used: set[str] = set()
        for name in order:
            if isinstance(value := table[name], str):
                value = self.number(name, value)
            finite(name, value)
            self.values[name] = value
        self._used.clear()

    def named_in(self, text: str) -> list[str]:
        return [self._names[name] for name in formulas.names_in(text) if name in self._names]

    def number(self, key: str, text: str) -> float:
        """The value of a formula in the parameters alone."""
        self._used.update(self.named_in(text))
        # A seed may have more digits than a float holds.
        if text.strip() in self.values:
            return self.values[text.strip()]
        return formulas.number(key, text, self.values)

    def constants(self, text: str) -> dict[str, Any]:
        """For a formula in the position, the load or F. One kernel then serves all values."""
        self._used.update(self.named_in(text))
        return {name: fd.Constant(float(value)) for name, value in self.values.items()}

    def unused(self) -> list[str]:
        """Those that nothing has needed so far, not even through another parameter."""
        used, found = set(), set(self._used)
        while found:
            used |= found
            found = {need for name in found for need in self._needs[name]} - used
        return [name for name in self.values if name not in used]


_present: ContextVar[Parameters | None] = ContextVar("parameters", default=None)


def present() -> Parameters:
    """The parameters of the case that is being read."""
    return _present.get() or Parameters({})


@contextmanager
def defined(table: Mapping[str, Any]) -> Iterator[None]:
    """Every table that is read inside may use these parameters."""
    with within("[parameters]"):
        parameters = Parameters(table)
    token = _present.set(parameters)
    try:
        yield
    finally:
        _present.reset(token)
