"""What the cracks cost."""

from functools import cached_property

from firedrake_pf.assembly.forms import Assembler, Number
from firedrake_pf.materials import Expr

from .basic_terms import BulkTerm
from .clamps import MissingFlanks
from .debonding import Debonding
from .domain import Domain, Part


class SurfaceEnergy(BulkTerm):
    """at_clamps: what cracks along clamps cost beyond the `form`, if the model has that.
    debonding: likewise, what interfaces cost.
    """

    def __init__(self, domain: Domain, debonding: Debonding | None) -> None:
        super().__init__(domain)
        self.debonding = debonding
        corrected = domain.clamps and domain.fracture.resolved().clamp_correction
        self.at_clamps = MissingFlanks(domain) if corrected else None
        self._value = Number(self.form)

    def density(self, part: Part) -> Expr:
        """Gc times the crack's density."""
        return part.Gc * part.crack

    def value(self) -> float:
        return self._value() + sum(each.energy() for each in self._beyond)

    def size(self) -> float:
        """The cracks' length or area."""
        return self._size.number() + sum(each.size() for each in self._beyond)

    @property
    def _beyond(self) -> list[MissingFlanks | Debonding]:
        return [each for each in (self.at_clamps, self.debonding) if each]

    def commit(self) -> None:
        if self.debonding:
            self.debonding.commit()

    @property
    def is_quadratic(self) -> bool:
        """Whether its form and the elastic energy are quadratic in s."""
        return self.domain.law.is_quadratic

    @cached_property
    def _size(self) -> Assembler:
        return Assembler(self.domain.integral(lambda part: part.crack))
