"""What the cracks cost."""

from functools import cached_property
from typing import Any

from firedrake_pf.materials import Expr

from .basic_terms import BulkTerm
from .domain import Part


class SurfaceEnergy(BulkTerm):
    def density(self, part: Part) -> Expr:
        """Gc times the crack's density."""
        return part.Gc * part.crack

    @cached_property
    def size(self) -> Any:
        """The form of the cracks' length or area."""
        return self.domain.integral(lambda part: part.crack)

    @property
    def is_quadratic(self) -> bool:
        """Whether it and the elastic energy are quadratic in s."""
        return self.domain.law.is_quadratic
