"""What every term offers on a mesh, and the terms that keep no state."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

from firedrake_pf.materials import Expr

from .domain import Domain, Part


class MeshTerm:
    """A part of the energy. `form` is its UFL. Fields that it keeps are refined and saved."""

    form: Any

    def hessian(self, test: Any, trial: Any) -> Any:
        """What Newton's method takes for its second derivative in u. With None, UFL finds that."""
        return None

    def commit(self) -> None:
        """Remember a converged state."""

    def columns(self) -> dict[str, float]:
        """What it adds to the history."""
        return {}


class BulkTerm(MeshTerm):
    """A term with a density in each region."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain

    @cached_property
    def form(self) -> Any:
        return self.domain.integral(self.density)

    @abstractmethod
    def density(self, part: Part) -> Expr: ...

    def on_faces(self, part: Part) -> Expr:
        """What it would store between the faces of a crack, were the material fully broken."""
        return 0


class ElasticEnergy(BulkTerm):
    def density(self, part: Part) -> Expr:
        """(g + η) W, and what the broken share stores."""
        return (part.g + part.eta) * part.W + part.broken.energy


class CrackPressure(BulkTerm):
    def __init__(self, domain: Domain, pressure: Expr) -> None:
        self.domain, self._pressure = domain, pressure

    def density(self, part: Part) -> Expr:
        """−p times the volume of the cracks."""
        return -self._pressure * part.broken.volume


class AppliedForces(MeshTerm):
    def __init__(self, work: Any) -> None:
        self.form = -work
