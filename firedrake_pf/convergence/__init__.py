"""How far a case's answers depend on its mesh and its steps."""

from .repeating import converge

__all__ = ["converge"]
