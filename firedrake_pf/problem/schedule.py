"""The stages of a test, and how far it has come through them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from firedrake_pf.core.checks import choice
from firedrake_pf.core.errors import InputError

from .loading import Loading, Stage


@dataclass(frozen=True)
class Ending:
    """How a stage ended. Checkpoints store it under these names.

    reactions, displacements: its last row's, by label.
    """

    path: list[float]
    control: str | None
    load: float
    reactions: dict[str, list[float]]
    displacements: dict[str, list[float]]


@dataclass(frozen=True)
class Schedule:
    """Stages are numbered from 0. A plain `Loading` is one stage with no name."""

    stages: Sequence[Loading] = field(default_factory=lambda: [Loading([0, 1])])
    ended: Sequence[Ending] = ()

    @classmethod
    def of(cls, loading: Loading | Sequence[Stage]) -> "Schedule":
        if isinstance(loading, Loading):
            return cls((loading,))
        if not (isinstance(loading, Sequence) and {type(each) for each in loading} == {Stage}):
            raise InputError("loading must be a Loading, or a list of one or more Stage objects.")
        if len({stage.name.casefold() for stage in loading}) < len(loading):
            raise InputError("two stages have the same name: rename one.")
        return cls(tuple(loading))

    @property
    def now(self) -> int:
        return len(self.ended)

    @property
    def loading(self) -> Loading:
        return self.stages[self.now]

    @property
    def is_last(self) -> bool:
        return self.now == len(self.stages) - 1

    @property
    def names(self) -> list[str]:
        return [stage.name for stage in self.stages if isinstance(stage, Stage)]

    def previewed(self, stage: int) -> "Schedule":
        """At the start of a stage, as if the earlier ones had ended with no load."""
        return replace(self, ended=[Ending([], None, 0.0, {}, {})] * stage)

    def span(self, holder: Any, what: str) -> range:
        """The stages in which a boundary or a platen acts. It is let go in the one after."""
        first, end = 0, len(self.stages)
        if holder.stage is not None:
            first = self.number(f"{what}: stage", holder.stage)
        if holder.until is not None:
            end = self.number(f"{what}: until", holder.until)
            if end <= first:
                raise InputError(f"{what}: until must name a later stage than its own.")
        return range(first, end)

    def number(self, key: str, name: str) -> int:
        if not self.names:
            raise InputError(f"{key} is {name!r}, but there are no stages: add them, or remove it.")
        return self.names.index(choice(key, name, self.names))
