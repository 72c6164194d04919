"""The body's temperature, or its moisture."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from firedrake_pf.core.checks import finite


@dataclass(frozen=True, eq=False)
class Temperature:
    """initial: that at the start, at which there is no thermal strain.
    value: the temperature itself, unless the materials conduct and it is solved for.
    stage: the one whose load `value` follows, or one more in which heat flows.

    Both are a number, a Firedrake function, or a Python function of the UFL position and the load.
    """

    initial: Any = 0.0
    _: KW_ONLY
    value: Any = None
    stage: str | None = None

    def __post_init__(self) -> None:
        for key in ("initial", "value")[: 1 + (self.value is not None)]:
            if not callable(given := getattr(self, key)):
                object.__setattr__(self, key, finite(f"temperature {key}", given))
