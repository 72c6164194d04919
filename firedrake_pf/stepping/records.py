"""The records of accepted steps: rows of the history, running totals and snapshots."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass, field, fields, replace
from typing import Any

from numpy.typing import NDArray

from firedrake_pf.core.tensors import AXES

# Round-off in an unloaded body must not count, so energies are judged against at least this share
# of the surface energy.
_LEAST_ELASTIC = 1e-3
# The fields of a row that hold vectors by name, and the first word of their columns.
VECTOR_COLUMNS = {"reactions": "reaction", "displacements": "displacement", "gauges": "gauge"}
# The start of the columns of the user's own terms.
TERM = "term_"


@dataclass(frozen=True)
class Row:
    """What the history holds of a step. The sizes of cracks are lengths in 2D and areas in 3D.
    A reaction is the force that a support puts on the body. What an older run did not record is
    NaN or empty."""

    step: int
    load: float
    elastic_energy: float
    surface_energy: float
    max_damage: float
    alternations: int
    crack_size: float
    cells: int
    reactions: dict[str, NDArray]
    _: KW_ONLY
    external_work: float = math.nan
    crack_volume: float = math.nan
    friction_work: float = math.nan
    displacements: dict[str, NDArray] = field(default_factory=dict)
    gauges: dict[str, NDArray] = field(default_factory=dict)
    stage: int = 1
    crack_length: float = math.nan
    process_zone_length: float = math.nan
    kinetic_energy: float = 0.0
    terms: dict[str, float] = field(default_factory=dict)

    @property
    def lost(self) -> float:
        """The work that none of the energies accounts for."""
        held = self.elastic_energy + self.kinetic_energy + self.surface_energy
        return self.external_work - held - self.friction_work

    def columns(self) -> dict[str, Any]:
        """The numbers, under the names and in the order of the history's columns."""
        names = [entry.name for entry in fields(Row) if entry.name not in ("reactions", "terms")]
        names.insert(names.index("crack_size"), "reactions")
        columns: dict[str, Any] = {}
        for name in names:
            value = getattr(self, name)
            columns |= (
                by_axis(VECTOR_COLUMNS[name], value) if name in VECTOR_COLUMNS else {name: value}
            )
        return columns | {TERM + name: value for name, value in self.terms.items()}


def by_axis(prefix: str, vectors: Mapping[str, NDArray]) -> dict[str, float]:
    return {
        f"{prefix}_{label}_{axis}": float(value)
        for label, vector in vectors.items()
        for axis, value in zip(AXES, vector, strict=False)
    }


@dataclass(frozen=True)
class Step(Row):
    """An accepted step: its row of the history, and whether its load is one of the path's."""

    turning_point: bool


@dataclass(frozen=True)
class Past:
    """What the next step is judged against. Checkpoints store it under these names.

    step, load, elastic, kinetic, surface, work, friction_work: those of the last accepted step.
    origin, gains: the controlled column at the start of the stage, and how it answers a load of
        either sign. The first stage's gains are found anew.
    fade: the share that is left of what the stage lets go.
    opening: whether the stage has yet to take its first step.
    preload, lost: the elastic energy and `Row.lost` at the start of a dynamic stage.
    motion: the largest `motion_at` since then.
    trail: the marks of the tips' `Trail`.
    """

    step: int = -1
    surface: float = 0.0
    largest_elastic: float = 0.0
    largest_force: float = 0.0
    load: float = 0.0
    largest_load: float = 0.0
    work: float = 0.0
    origin: float = 0.0
    friction_work: float = 0.0
    gains: list[float] | None = None
    fade: float = 0.0
    opening: bool = False
    elastic: float = 0.0
    kinetic: float = 0.0
    preload: float = 0.0
    lost: float = 0.0
    motion: float = 0.0
    trail: Sequence[Any] = ()

    @classmethod
    def among(cls, scalars: Mapping[str, Any]) -> "Past":
        """Checkpoints before format 3 had no control, and did not keep the work."""
        unrecorded = {"load": scalars["travelled"][-1], "work": math.nan}
        known = {**unrecorded, **scalars}
        return cls(**{name: known[name] for name in asdict(cls()) if name in known})

    @property
    def started(self) -> bool:
        return self.step >= 0

    @property
    def energy_scale(self) -> float:
        return max(self.largest_elastic, _LEAST_ELASTIC * self.surface)

    def motion_at(self, kinetic: float, elastic: float) -> float:
        """About the energy of the waves alone, so that a large preload does not hide them."""
        return kinetic + (math.sqrt(elastic) - math.sqrt(self.preload)) ** 2

    def after(self, step: Step, force: float, fade: float) -> "Past":
        return replace(
            self,
            step=step.step,
            fade=fade,
            opening=False,
            load=step.load,
            elastic=max(step.elastic_energy, 0.0),
            kinetic=step.kinetic_energy,
            surface=step.surface_energy,
            work=step.external_work,
            friction_work=step.friction_work,
            largest_elastic=max(self.largest_elastic, step.elastic_energy),
            largest_force=max(self.largest_force, force),
            largest_load=max(self.largest_load, abs(step.load)),
        )


@dataclass(frozen=True)
class Snapshot:
    """All that a simulation needs to go on from an accepted step."""

    mesh: Any
    functions: dict[str, Any]
    scalars: dict[str, Any]
