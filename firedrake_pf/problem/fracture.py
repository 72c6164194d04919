"""The choice of crack model, and its parameters."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from firedrake_pf.core.checks import choice, non_negative, positive
from firedrake_pf.core.errors import InputError
from firedrake_pf.materials.material import CRACK_ENERGIES

from .prescribed import Value, number_or_formula
from .structure import WeakPlane, weak_planes

Field = float | Callable[..., Any]
Property = Field | Mapping[str | int, Field]
# The keys that may differ from place to place.
PROPERTIES = ("Gc", "tensile_strength", "compressive_strength", "friction")
SOFTENINGS = ("lorentz", "linear", "exponential", "cornelissen")


@dataclass(frozen=True)
class Fracture:
    """The crack model.

    Gc: the toughness: a number, a Firedrake function, or a Python function of the UFL position. Or
        a table of these by region.
    length: the regularisation length ε.
    residual_stiffness: η.
    crack_energy: "effective", or for comparison "zero", "spectral" or "volumetric_deviatoric".
    irreversibility: "threshold" breaks a node for good at |d| ≥ `threshold` and lets lesser damage
        heal. "monotone" lets no damage heal, and holds the normal from `threshold` on.
    frozen: hold d fixed.
    non_negative: keep every component of d non-negative.
    discretisation: "unlocked" lets cracks open and slide freely on any mesh; "plain" is the
        paper's.
    orientation: with "stress", new cracks open across the greatest tension. With "energy", the
        paper's rule, n minimises the energy.
    mesh_correction: make Gc what a crack costs on the mesh in use.
    crack_pressure: the pressure on the faces of cracks, multiplied by the load or as a formula;
        `constant_crack_pressure` is added to it.
    tensile_strength: the material is elastic until its greatest stress reaches this, and then
        softens as a cohesive crack. Like the next two, it is given as Gc is.
    compressive_strength: with it, the strength is the Drucker–Prager surface through both.
    friction: Coulomb's coefficient on closed cracks.
    softening: with a strength, how the traction falls as a crack opens: "lorentz", which is the
        default and is kept as None, "linear", "exponential" or "cornelissen".
    clamp_correction: make a crack along a clamp cost all of Gc, rather than half.
    weak_plane: a `WeakPlane` or a table of its normal and ratio, or some of these by region.

    Left unset, `orientation` and `mesh_correction` are "stress" and true, except where the paper's
    model is asked for: with a plain, frozen or comparison model they are "energy" and false.
    `non_negative` restricts the energy's choice of n, so it implies "energy". `clamp_correction`
    is true where the stress rule grows cuts.
    """

    Gc: Property
    length: float
    _: KW_ONLY
    residual_stiffness: float = 1e-6
    crack_energy: str = "effective"
    irreversibility: str = "threshold"
    threshold: float = 0.95
    frozen: bool = False
    non_negative: bool = False
    discretisation: str = "unlocked"
    orientation: str | None = None
    mesh_correction: bool | None = None
    crack_pressure: Value = 0.0
    constant_crack_pressure: Value = 0.0
    tensile_strength: Property | None = None
    compressive_strength: Property | None = None
    friction: Property = 0.0
    softening: str | None = None
    clamp_correction: bool | None = None
    weak_plane: WeakPlane | Mapping[Any, Any] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "weak_plane", weak_planes(self.weak_plane))
        for key in PROPERTIES:
            if getattr(self, key) is not None or not key.endswith("strength"):
                for value in _values(getattr(self, key)):
                    if not callable(value):
                        (non_negative if key == "friction" else positive)(key, value)
        for key in ("crack_pressure", "constant_crack_pressure"):
            object.__setattr__(self, key, number_or_formula(key, getattr(self, key)))
        positive("length", self.length)
        if positive("residual_stiffness", self.residual_stiffness) >= 1:
            raise InputError("residual_stiffness must be far below 1, for example 1e-6.")
        if positive("threshold", self.threshold) > 1:
            raise InputError("threshold must be at most 1, for example 0.95.")
        for key, known in (
            ("crack_energy", CRACK_ENERGIES),
            ("irreversibility", ("threshold", "monotone")),
            ("discretisation", ("unlocked", "plain")),
        ):
            object.__setattr__(self, key, choice(key, getattr(self, key), known))
        if self.orientation is not None:
            rule = choice("orientation", self.orientation, ("stress", "energy"))
            object.__setattr__(self, "orientation", rule)
        for key in ("mesh_correction", "clamp_correction"):
            if not isinstance(getattr(self, key), bool | None):
                raise InputError(f"{key} must be true or false, not {getattr(self, key)!r}.")
        if self.non_negative and self.orientation == "stress":
            raise InputError(
                'non_negative cannot be combined with orientation = "stress", under which no '
                'normal is chosen before a crack has opened. Use orientation = "energy".'
            )
        self._check_real_materials()

    def _check_real_materials(self) -> None:
        if self.softening is not None:
            law = choice("softening", self.softening, SOFTENINGS)
            if not self.cohesive:
                raise InputError("softening needs a tensile_strength too: add it.")
            # The default has one spelling, so that naming it does not make another study.
            object.__setattr__(self, "softening", None if law == "lorentz" else law)
        if self.compressive_strength is not None and not self.cohesive:
            raise InputError("compressive_strength needs a tensile_strength too: add it.")
        if self.cohesive and not self.by_stress:
            raise InputError(
                'tensile_strength needs orientation = "stress" and crack_energy = "effective". '
                "With frozen or a plain discretisation, give that orientation as well."
            )
        if self.has_friction and not (self.by_stress or (self.oriented and self.frozen)):
            raise InputError(
                'friction needs crack_energy = "effective", and orientation = "stress" unless the '
                "crack is frozen."
            )

    @property
    def _rule(self) -> str:
        default = "stress" if self.grows_cuts and not self.non_negative else "energy"
        return self.orientation or default

    def resolved(self) -> "Fracture":
        """The same model, with `orientation` and the two corrections spelt out."""
        correction = self.grows_cuts if self.mesh_correction is None else self.mesh_correction
        at_clamps = self.clamp_correction
        if at_clamps is None:
            at_clamps = self.grows_cuts and self.by_stress
        return replace(
            self, orientation=self._rule, mesh_correction=correction, clamp_correction=at_clamps
        )

    @property
    def cohesive(self) -> bool:
        """Whether the material has a strength of its own."""
        return self.tensile_strength is not None

    @property
    def has_friction(self) -> bool:
        return any(callable(value) or value for value in _values(self.friction))

    @property
    def by_stress(self) -> bool:
        """Whether damage has no normal until it is a crack."""
        return self.oriented and self._rule == "stress"

    @property
    def by_energy(self) -> bool:
        """Whether the normal is an unknown of the energy."""
        return self.oriented and not self.by_stress

    @property
    def oriented(self) -> bool:
        """Whether the energy depends on the crack's normal."""
        return self.crack_energy == "effective"

    @property
    def unlocked(self) -> bool:
        return self.oriented and self.discretisation == "unlocked"

    @property
    def grows_cuts(self) -> bool:
        """Whether the solver cuts the cells that cracks reach."""
        return self.unlocked and not self.frozen


def _values(given: Any) -> list[Any]:
    return list(given.values()) if isinstance(given, Mapping) else [given]
