"""What users prescribe on the boundary."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike

from firedrake_pf.core.checks import finite, finite_array, non_negative, positive, tags_of
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import AXES

from .prescribed import Components, Value, axes_of, components, number_or_formula

BY_AXIS = tuple(
    prefix + key for key in ("displacement", "traction", "force") for prefix in ("", "constant_")
)


@dataclass(frozen=True, eq=False)
class Boundary:
    """A part of the boundary, and the supports and loads on it.

    Give one place: `on` (a name or number from the mesh, or a list of them), `box` (the boundary
    facets between two opposite corners), `line` (a segment) or `point`. `name` labels the results.

    `displacement`, `affine` (H, for u = H x), `traction`, `pressure` and `force` are multiplied
    by the load, and the `constant_` values are added to them. Traction is force per undeformed area
    in a fixed direction. Pressure follows the deformed surface. Force is the total, spread evenly.
    `no_damage` keeps the material within that distance intact.

    A `rigid` boundary moves as one body. Its centre has the given displacement; its other
    components and its rotation are free, but if it is `guided` it cannot turn. With `symmetry`, a
    flat boundary at any angle slides in its own plane.

    `temperature` is held as it is given. With a `film` coefficient it is that of the surroundings.

    It is absent before its `stage`, by default the first. It follows that stage's load, and then
    stays as it ended, `until` a later one lets it go. Its displacement counts from where it is when
    its stage starts, and replaces an earlier condition on the same component.

    In place of a number, or of a whole vector, a function of the UFL position and the load gives
    the value itself: it is not multiplied by the load.
    """

    on: str | int | Sequence[str | int] | None = None
    _: KW_ONLY
    box: ArrayLike | None = None
    point: ArrayLike | None = None
    name: str | None = None
    displacement: Components | None = None
    constant_displacement: Components | None = None
    affine: ArrayLike | None = None
    traction: Components | None = None
    constant_traction: Components | None = None
    pressure: Value = 0.0
    constant_pressure: Value = 0.0
    no_damage: float | None = None
    line: ArrayLike | None = None
    force: Components | None = None
    constant_force: Components | None = None
    rigid: bool = False
    symmetry: bool = False
    guided: bool = False
    stage: str | None = None
    until: str | None = None
    temperature: Value | None = None
    film: float | None = None

    def __post_init__(self) -> None:
        if sum(place is not None for place in (self.on, self.box, self.line, self.point)) != 1:
            raise InputError("a boundary needs exactly one of on, box, line and point.")
        if self.on is not None and not self.tags:
            raise InputError("boundary on is empty: name at least one boundary of the mesh.")
        where = "boundary" if self.label is None else f"boundary {self.label!r}"
        for key in BY_AXIS:
            object.__setattr__(self, key, components(f"{where} {key}", getattr(self, key)))
        for key, ndim in (("box", 2), ("line", 2), ("point", 1), ("affine", 2)):
            if getattr(self, key) is not None:
                array = finite_array(f"{where} {key}", getattr(self, key), ndim)
                object.__setattr__(self, key, array)
        for key in ("pressure", "constant_pressure"):
            object.__setattr__(self, key, number_or_formula(f"{where} {key}", getattr(self, key)))
        if self.no_damage is not None:
            non_negative(f"{where} no_damage", self.no_damage)
        self._check_heat(where)
        for key in ("rigid", "symmetry", "guided"):
            if not isinstance(flag := getattr(self, key), bool):
                raise InputError(f"{where} {key} must be true or false, not {flag!r}.")
        if self.on is None and self.box is None and self.needs_area:
            raise InputError(
                f"{where}: a point or a line has no area for traction or pressure, or to be rigid "
                "or a plane of symmetry. Use force, or a box."
            )
        if self.rigid and self.affine is not None:
            raise InputError(f"{where} cannot be rigid and affine: remove one.")
        if self.guided and not self.rigid:
            raise InputError(f"{where}: only a rigid boundary can be guided. Add rigid = true.")
        if self.rigid and self.symmetry:
            raise InputError(f"{where} cannot be rigid and a plane of symmetry: remove one.")
        acts = self.has_forces or self.held_axes(3) or self.needs_area
        if not acts and self.no_damage is None and self.temperature is None:
            raise InputError(f"{where} prescribes nothing: give it a displacement or remove it.")

    def _check_heat(self, where: str) -> None:
        if self.temperature is not None and not callable(self.temperature):
            object.__setattr__(
                self, "temperature", finite(f"{where} temperature", self.temperature)
            )
        if self.film is not None:
            positive(f"{where} film", self.film)
            if self.temperature is None:
                raise InputError(f"{where}: film needs the temperature of the surroundings too.")
            if self.on is None and self.box is None:
                raise InputError(f"{where}: a point or a line has no area for a film. Use a box.")

    @property
    def tags(self) -> list[str | int]:
        return [] if self.on is None else tags_of(self.on)

    @property
    def label(self) -> str | None:
        return self.name or "_".join(map(str, self.tags)) or None

    @property
    def has_tractions(self) -> bool:
        return any((self.traction, self.constant_traction, self.pressure, self.constant_pressure))

    @property
    def needs_area(self) -> bool:
        return self.has_tractions or self.rigid or self.symmetry or self.film is not None

    @property
    def has_forces(self) -> bool:
        return self.has_tractions or bool(self.force or self.constant_force)

    @property
    def is_moved(self) -> bool:
        """Whether it is given a displacement that follows the load."""
        given = self.displacement or {}
        return self.affine is not None or not isinstance(given, Mapping) or any(given.values())

    def held_axes(self, dim: int) -> list[int]:
        given = axes_of(self.displacement) | axes_of(self.constant_displacement)
        return [i for i in range(dim) if self.affine is not None or AXES[i] in given]
