"""Changes to the whole process that last for one block, and are then undone."""

import gc
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager


@contextmanager
def uncollected() -> Iterator[None]:
    """For imports and compilers, which make millions of objects and keep most of them."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@contextmanager
def variable(name: str, value: str) -> Iterator[None]:
    """Sets a variable of the environment, unless the user has."""
    unset = name not in os.environ
    os.environ.setdefault(name, value)
    try:
        yield
    finally:
        if unset:
            del os.environ[name]


def repeatable_partition() -> AbstractContextManager[None]:
    """With threads, Scotch shares a mesh among the ranks differently in each run."""
    return variable("SCOTCH_PTHREAD_NUMBER", "1")
