"""The errors and the warning that users can meet. Errors are raised on every MPI rank."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The description of a study is wrong. The message names the cause and the remedy."""


class ConvergenceError(RuntimeError):
    """A minimisation did not converge. Every accepted step remains valid."""


class StudyWarning(UserWarning):
    """A study can run, but something in it deserves a look before its numbers are trusted."""


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where in the user's input an error lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
