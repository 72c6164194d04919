"""The load path."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from firedrake_pf.core.checks import finite_array, flag, positive
from firedrake_pf.core.errors import InputError

from .limits import MOST_STEPS, require_at_most
from .prescribed import Components, Value, components, number_or_formula

# By default max_step is a leg's larger end over this.
FEWEST_STEPS = 10
# Loads keep 13 digits, so a step below this share of the load would leave it as it is.
LEAST_STEP = 1e-12


@dataclass(frozen=True)
class Loading:
    """The load's turning points, each hit exactly. The steps between them are adaptive.

    A step never exceeds `max_step`. It shrinks no further than `min_step`, where the solver
    converges through whatever happens. By default `max_step` is 1/10 of the larger end of the
    current leg, and `min_step` at most 1/250 of the largest load so far. Equal values give fixed
    steps.

    control: a column of the history to follow: a gauge's, a boundary's displacement, "crack_size"
        or "crack_volume". The path and its steps are then that column's change since step 0, and
        the load is found.
    dynamic: whether the body has inertia. The load is then the time, and the steps follow the
        waves and the cracks.
    initial_velocity: numbers or formulas in the position, by axis.
    """

    path: Sequence[float]
    _: KW_ONLY
    max_step: float | None = None
    min_step: float | None = None
    control: str | None = None
    dynamic: bool = False
    initial_velocity: Components | None = None

    def __post_init__(self) -> None:
        path = tuple(finite_array("load path", self.path, 1).tolist())
        object.__setattr__(self, "path", path)
        if len(set(path)) < 2:
            raise InputError(
                f"load path needs two different values, as in [0, 1], not {list(path)}."
            )
        for key in ("max_step", "min_step"):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, positive(f"load {key}", getattr(self, key)))
        if self.max_step and self.min_step and self.min_step > self.max_step:
            raise InputError("load min_step is greater than max_step: lower it.")
        self._require_an_end()
        self._check_motion()
        if self.control is None:
            return
        if not isinstance(self.control, str):
            raise InputError(f"load control must be the name of a column, not {self.control!r}.")
        if path[0]:
            raise InputError(f"load path is the change in {self.control}, so it must start at 0.")
        if self.control.casefold() == "crack_size" and list(path) != sorted(path):
            raise InputError("load path must not fall, as a crack_size cannot. Control a gauge.")

    def _check_motion(self) -> None:
        object.__setattr__(self, "dynamic", flag("dynamic", self.dynamic))
        velocity = components("initial_velocity", self.initial_velocity) or None
        object.__setattr__(self, "initial_velocity", velocity)
        if velocity and not self.dynamic:
            raise InputError("initial_velocity needs dynamic = true: add that, or remove it.")
        if self.dynamic and self.control is not None:
            raise InputError(
                "dynamic cannot be combined with a control, as the load is then the time. "
                "Remove one, or give each its own stage."
            )
        if self.dynamic and (self.path[0] or (np.diff(self.path) <= 0).any()):
            raise InputError("load path must rise from 0, as a dynamic load is the time.")

    def _require_an_end(self) -> None:
        """Even the longest steps that are allowed must reach the end of the path."""
        ends = np.array([self.path[:-1], self.path[1:]])
        ends = ends[:, ends[0] != ends[1]]
        scales = np.abs(ends).max(0)
        longest = self.max_step or np.maximum(scales / FEWEST_STEPS, self.min_step or 0)
        with np.errstate(over="ignore", divide="ignore"):
            steps = np.ceil(np.abs(ends[1] - ends[0]) / longest - 1e-6).clip(1)
        key, remedy = "load path", "Shorten it, or give a large max_step."
        if self.max_step and len(steps) <= MOST_STEPS:
            key = f"load max_step = {self.max_step:g}"
            remedy = (
                "Raise it or leave it out, as steps shorten by themselves, or shorten the path."
            )
        require_at_most(key, steps.sum(), "steps", MOST_STEPS, remedy)
        if (lost := (steps > 1) & (longest < LEAST_STEP * scales)).any():
            raise InputError(
                f"{key} is lost in the round-off of a load of {scales[lost].max():g}: "
                f"use at least {LEAST_STEP * scales[lost].max():g}."
            )


@dataclass(frozen=True)
class _Named:
    name: str


@dataclass(frozen=True, kw_only=True)
class Stage(Loading, _Named):
    """One of several loadings that run in order. A `Boundary` or a `Platen` names its own.

    Its body force and its pressure in the cracks follow its load, and then stay as they ended.
    Those of the `Problem` and the `Fracture` belong to the first stage.
    """

    body_force: Components | None = None
    constant_body_force: Components | None = None
    crack_pressure: Value = 0.0
    constant_crack_pressure: Value = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"stage name must be some text, not {self.name!r}.")
        super().__post_init__()
        for prefix in ("", "constant_"):
            for key, check in (("body_force", components), ("crack_pressure", number_or_formula)):
                value = check(prefix + key, getattr(self, prefix + key))
                object.__setattr__(self, prefix + key, value)
