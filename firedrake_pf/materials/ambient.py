"""What any material may have beside its energy: its density, heat and initial stress."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

from firedrake_pf.core.checks import choice, finite, positive
from firedrake_pf.core.errors import InputError

COMPONENTS = ("xx", "yy", "zz", "yz", "xz", "xy")
Stress = Mapping[str, float | Callable[..., Any]]


class AmbientKeys(TypedDict, total=False):
    """The keywords that every material takes."""

    expansion: float
    diffusivity: float
    conductivity: float
    capacity: float
    initial_stress: Stress
    density: float


@dataclass(frozen=True)
class Ambient:
    """expansion: the strain for each degree.
    diffusivity, conductivity, capacity: the first alone, or any two. All are per undeformed size.
    initial_stress: numbers or functions of the position, by component. The others are zero.
    density: the mass per undeformed volume. Only a dynamic stage uses it.
    """

    expansion: float = 0.0
    diffusivity: float | None = None
    conductivity: float | None = None
    capacity: float | None = None
    initial_stress: Stress | None = None
    density: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "expansion", finite("expansion", self.expansion))
        if self.density is not None:
            object.__setattr__(self, "density", positive("density", self.density))
        given = [
            k for k in ("diffusivity", "conductivity", "capacity") if vars(self)[k] is not None
        ]
        for key in given:
            object.__setattr__(self, key, positive(key, getattr(self, key)))
        if len(given) == 3 or given in (["conductivity"], ["capacity"]):
            raise InputError("give diffusivity alone, or two of it, conductivity and capacity.")
        if self.initial_stress is None:
            return
        if not isinstance(self.initial_stress, Mapping):
            raise InputError("initial_stress must name its components, as in xx = -20.")
        stress = {
            choice("a component of initial_stress", key, COMPONENTS): (
                value if callable(value) else finite(f"initial_stress {key}", value)
            )
            for key, value in self.initial_stress.items()
        }
        object.__setattr__(self, "initial_stress", stress or None)

    @property
    def conducts(self) -> bool:
        return bool(self.diffusivity or self.conductivity)

    @property
    def has_capacity(self) -> bool:
        """Whether heat is in the user's units. With diffusivity alone, the capacity is 1."""
        return bool(self.capacity or self.conductivity)

    def conduction(self) -> tuple[float, float]:
        """The conductivity and the capacity."""
        if self.diffusivity is None:
            assert self.conductivity and self.capacity
            return self.conductivity, self.capacity
        capacity = self.conductivity / self.diffusivity if self.conductivity else self.capacity or 1
        return self.diffusivity * capacity, capacity
