"""A term that users add to the energy."""

from abc import ABC, abstractmethod
from typing import Any


class Term(ABC):
    """A part of the energy, written in UFL. Firedrake differentiates it with the rest.

    Each method gets the `fields` of the present mesh, which refinement replaces. So a term holds
    its parameters, and nothing that belongs to a mesh. docs/python.md lists the fields.
    """

    @property
    def name(self) -> str:
        """The label of the term's columns and stored fields; by default the class's name."""
        return vars(self).get("name", type(self).__name__.lower())

    @name.setter
    def name(self, name: str) -> None:
        vars(self)["name"] = name

    @abstractmethod
    def energy(self, fields: Any) -> Any:
        """A UFL form with no test function."""

    def commit(self, fields: Any) -> None:
        """Called at the start and after each accepted step, to write the fields that it keeps."""
        return

    def columns(self, fields: Any) -> dict[str, Any]:
        """The forms whose values go into the history, by name."""
        return {"energy": self.energy(fields)}
