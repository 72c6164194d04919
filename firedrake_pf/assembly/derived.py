"""Fields that follow from others by an iteration, which UFL cannot write.

Whatever evaluates an expression first renews the derived fields in it, if their inputs have
changed. So no caller can see stale values, and none has to ask for an update.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients

from firedrake_pf.core.parallel import global_any

from .engines import engine


class Watch:
    """Calls an action again only if one of some functions has changed. Collective."""

    def __init__(self, functions: Sequence[Any], comm: Any, constants: Sequence[Any] = ()) -> None:
        self._functions, self._comm, self._constants = functions, comm, constants
        self.reset()

    def reset(self) -> None:
        self._seen: list[Any] | None = None

    def run(self, action: Callable[[], None]) -> None:
        stamp = [*engine().stamp(self._functions), *map(float, self._constants)]
        if global_any(self._comm, stamp != self._seen):
            self.reset()
            action()
            self._seen = stamp


class Derivation:
    """`compute` sets the `fields` from the expressions `inputs`, or raises a ConvergenceError.

    guesses: the fields in which it keeps its starting points.
    constants: the scalar Constants in the inputs whose values change.
    """

    def __init__(
        self,
        compute: Callable[[], None],
        fields: Sequence[Any],
        inputs: Sequence[Any],
        guesses: Sequence[Any] = (),
        constants: Sequence[Any] = (),
    ) -> None:
        self._compute, self._guesses, self._held = compute, guesses, False
        # A first stamp is collective, so all ranks need the same order.
        functions = [f for each in inputs for f in extract_coefficients(ufl.as_ufl(each))]
        self._watch = Watch(list(dict.fromkeys(functions)), fields[0].comm, constants)
        for field in fields:
            field.derivation = self

    def renew(self) -> None:
        if not self._held:
            self._held = True  # The computation may evaluate its own fields.
            try:
                self._watch.run(self._compute)
            finally:
                self._held = False

    @contextmanager
    def held(self) -> Iterator[None]:
        """Renew the fields, and then keep them as they are, whatever their inputs do."""
        self.renew()
        self._held = True
        try:
            yield
        finally:
            self._held = False

    def forget(self) -> None:
        """Drop the starting points, so that the next result depends on the inputs alone."""
        self._watch.reset()
        for guess in self._guesses:
            guess.dat.data[...] = np.nan


def derivations_of(functions: Iterable[Any]) -> list[Derivation]:
    """In the order of the functions, which must be the same on all ranks."""
    return list(dict.fromkeys(f.derivation for f in functions if hasattr(f, "derivation")))
