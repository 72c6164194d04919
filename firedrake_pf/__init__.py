"""Finite-strain phase-field fracture with crack-face contact.

Importing the package changes nothing. Firedrake is imported when a name is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .interface import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # `from firedrake_pf import cli` asks here first, and must not start Firedrake.
    if name not in ("cli", "interface") and (name == "__all__" or not name.startswith("__")):
        public = import_module(".interface", __name__)
        globals().update({key: getattr(public, key) for key in ("__all__", *public.__all__)})
    if name not in globals():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*__getattr__("__all__"), *globals()})
