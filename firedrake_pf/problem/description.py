"""A fracture problem as the user describes it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import permutations
from typing import Any

from firedrake_pf.core.errors import InputError
from firedrake_pf.materials import Material

from .boundaries import Boundary
from .cracks import Crack
from .fracture import Fracture
from .gauges import Gauge
from .platens import Platen
from .prescribed import Components, components
from .structure import Interface
from .temperature import Temperature
from .terms import Term


@dataclass(frozen=True, eq=False)
class Problem:
    """A body, its cracks, its supports and its gauges.

    mesh: a Firedrake mesh.
    material: one material, or a table of them by region.
    body_force: force per undeformed volume, multiplied by the load; `constant_body_force` is not.
        Both take formulas, as a `Boundary` does.
    initial_d: the crack vector at the start, as a Firedrake function, or as a Python function from
        the UFL position x to a UFL vector.
    terms: the user's own parts of the energy.
    platens: rigid tools that push on the body.
    """

    mesh: Any
    material: Material | Mapping[str | int, Material]
    fracture: Fracture
    _: KW_ONLY
    boundaries: Sequence[Boundary] = ()
    cracks: Sequence[Crack] = ()
    body_force: Components | None = None
    constant_body_force: Components | None = None
    initial_d: Callable[[Any], Any] | None = None
    gauges: Sequence[Gauge] = ()
    terms: Sequence[Term] = ()
    platens: Sequence[Platen] = ()
    temperature: Temperature | None = None
    interfaces: Sequence[Interface] = ()

    def __post_init__(self) -> None:
        for key in ("body_force", "constant_body_force"):
            object.__setattr__(self, key, components(key, getattr(self, key)))
        lists = {"boundaries": Boundary, "cracks": Crack, "gauges": Gauge, "terms": Term}
        for key, kind in (lists | {"platens": Platen, "interfaces": Interface}).items():
            items = getattr(self, key)
            if not isinstance(items, Sequence) or not all(isinstance(i, kind) for i in items):
                raise InputError(f"{key} must be a list of {kind.__name__} objects.")
        if len({gauge.name.casefold() for gauge in self.gauges}) < len(self.gauges):
            raise InputError("two gauges have the same name: rename one.")
        names = [term.name for term in self.terms]
        if not all(isinstance(name, str) and name.isidentifier() for name in names):
            raise InputError(f"a term's name must be a word of letters, digits and _, not {names}.")
        # Each name, with an underscore, starts the names of a term's columns and fields.
        if any(
            f"{a}_".casefold().startswith(f"{b}_".casefold()) for a, b in permutations(names, 2)
        ):
            raise InputError("two terms have the same name, or the same first word: rename one.")
        materials = self.materials
        if not materials or not all(isinstance(material, Material) for material in materials):
            raise InputError("material must be a material such as NeoHookean, or a table of them.")
        self._check_heat()
        if self.interfaces and not (self.fracture.by_stress and self.fracture.grows_cuts):
            raise InputError(
                "interfaces need the default model: they cannot be combined with orientation = "
                '"energy", frozen, a plain discretisation or another crack_energy.'
            )

    def _check_heat(self) -> None:
        if not isinstance(given := self.temperature, Temperature | None):
            raise InputError(f"temperature must be a Temperature object, not {given!r}.")
        ambients = [material.ambient for material in self.materials]
        conducts, bathed = any(each.conducts for each in ambients), self._is_bathed
        if given is None and bathed:
            raise InputError("a boundary has a temperature, so give the initial temperature too.")
        if given is None:
            return
        if given.value is not None:
            if bathed or conducts:
                raise InputError(
                    "temperature value gives it everywhere, so nothing may have a diffusivity, a "
                    "conductivity or a temperature of its own. Remove one or the other."
                )
            if not any(each.expansion for each in ambients):
                raise InputError("temperature would do nothing, as no material has an expansion.")
        elif not all(each.conducts for each in ambients):
            raise InputError("give temperature a value, or every material a diffusivity.")
        elif len({each.has_capacity for each in ambients}) > 1:
            raise InputError("give conductivity or capacity for every material, or for none.")

    @property
    def _is_bathed(self) -> bool:
        return any(boundary.temperature is not None for boundary in self.boundaries)

    @property
    def materials(self) -> list[Material]:
        given = self.material
        return list(given.values()) if isinstance(given, Mapping) else [given]

    @property
    def has_friction(self) -> bool:
        return self.fracture.has_friction or any(each.friction for each in self.interfaces)

    @property
    def conducts(self) -> bool:
        """Whether its temperature is solved for."""
        return self.temperature is not None and self.temperature.value is None

    @property
    def is_prestrained(self) -> bool:
        """Whether any material is stressed with no displacement."""
        heated = self.temperature is not None
        ambients = (material.ambient for material in self.materials)
        return any(each.initial_stress or (heated and each.expansion) for each in ambients)

    @property
    def is_mixed(self) -> bool:
        """Whether nearly incompressible materials get a pressure field. It serves thin cracks, and
        leaves the paper's model and a frozen field of damage as they are."""
        fracture = self.fracture
        return fracture.unlocked and (
            fracture.by_stress or (fracture.frozen and self.initial_d is None)
        )
