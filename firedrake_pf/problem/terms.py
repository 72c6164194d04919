"""A term that users add to the energy."""

from abc import ABC, abstractmethod
from typing import Any


class Term(ABC):
    """A part of the energy, written in UFL. Firedrake differentiates it with the rest.

    Each method gets the `fields` of the present mesh, which refinement replaces. So a term holds
    its parameters, and nothing that belongs to a mesh. docs/python.md lists the fields.
    """

    def __getattr__(self, key: str) -> Any:
        """Unless it is set, the term's `name` is that of its class, in lower case."""
        return type(self).__name__.lower() if key == "name" else object.__getattribute__(self, key)

    @abstractmethod
    def energy(self, fields: Any) -> Any:
        """A UFL form with no test function."""

    def commit(self, fields: Any) -> None:
        """Called at the start and after each accepted step, to write the fields that it keeps."""
        return

    def columns(self, fields: Any) -> dict[str, Any]:
        """The forms whose values go into the history, by name."""
        return {"energy": self.energy(fields)}
