"""Where a material is weaker: on a family of planes, or along an interface."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from firedrake_pf.core.checks import finite, finite_array, non_negative, positive, tags_of
from firedrake_pf.core.errors import InputError, within

from .cracks import Crack


@dataclass(frozen=True)
class WeakPlane:
    """A crack with this normal costs Gc, and one across that plane `ratio` times as much."""

    normal: ArrayLike
    ratio: float

    def __post_init__(self) -> None:
        normal = finite_array("weak_plane normal", self.normal, 1)
        if len(normal) not in (2, 3) or not normal.any():
            raise InputError("weak_plane normal must be two or three numbers, not all zero.")
        if (ratio := finite("weak_plane ratio", self.ratio)) < 1:
            raise InputError(
                f"weak_plane ratio must be at least 1, not {ratio:g}: Gc is the least."
            )
        object.__setattr__(self, "normal", tuple(normal.tolist()))
        object.__setattr__(self, "ratio", ratio)


def weak_planes(given: Any) -> WeakPlane | dict[str | int, WeakPlane] | None:
    """One, or some by region. Each may be given as a table of its normal and its ratio."""
    if isinstance(given, Mapping) and all(
        isinstance(x, Mapping | WeakPlane) for x in given.values()
    ):
        return {region: _weak_plane(each) for region, each in given.items()} or None
    return None if given is None else _weak_plane(given)


def _weak_plane(given: Any) -> WeakPlane:
    if isinstance(given, WeakPlane):
        return given
    if not isinstance(given, Mapping) or set(given) != {"normal", "ratio"}:
        raise InputError(
            f"weak_plane needs a normal and a ratio, as in {{ normal = [0, 1], ratio = 2 }}, or "
            f"such a table for each region. It is {given!r}."
        )
    return WeakPlane(**given)


@dataclass(frozen=True, eq=False, kw_only=True)
class Interface:
    """A curve or a surface along which cracks have their own toughness, strength and friction.

    Give one place: `between` two regions, or `on` or `points` as for a `Crack`.
    tensile_strength: by default that which the body would have with its Gc.
    friction: by default the body's.
    """

    Gc: float
    between: Sequence[str | int] | None = None
    on: str | int | Sequence[str | int] | None = None
    points: ArrayLike | None = None
    tensile_strength: float | None = None
    friction: float | None = None

    def __post_init__(self) -> None:
        if sum(place is not None for place in (self.between, self.on, self.points)) != 1:
            raise InputError("an interface needs exactly one of between, on and points.")
        positive("interface Gc", self.Gc)
        if self.tensile_strength is not None:
            positive("interface tensile_strength", self.tensile_strength)
        if self.friction is not None:
            non_negative("interface friction", self.friction)
        if self.between is None:
            with within("the interface, which is placed as a crack is"):
                self.as_crack()
        elif len(tags_of(self.between)) != 2:
            raise InputError(f"interface between must name two regions, not {self.between!r}.")

    def as_crack(self) -> Crack:
        return Crack(self.points, on=self.on)
