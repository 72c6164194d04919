"""Checks of the numbers and words that users pass in."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise InputError(f"{name} must be greater than zero, not {value!r}.")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if finite(name, value) < 0:
        raise InputError(f"{name} must be zero or greater, not {value!r}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def checked_seed(value: Any) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or not 0 <= int(value) < 2**63:
        raise InputError(f"seed must be a whole number from 0 to 2⁶³ − 1, not {value!r}.")
    return int(value)


def finite_array(name: str, value: Any, ndim: int) -> NDArray[np.float64]:
    """`value` as a vector (`ndim` 1), or as a list of vectors of equal length (`ndim` 2)."""
    wanted = "a list of finite numbers" if ndim == 1 else "equally long lists of finite numbers"
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim != ndim or not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must be {wanted}, not {value!r}.")
    return array


def suggestion(word: str, known: Iterable[str]) -> str:
    """' Did you mean ...?' for the nearest known word, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[near[0]]!r}?" if near else ""


def choice(name: str, value: Any, known: Iterable[str]) -> str:
    """The known word that equals `value` in any letter case."""
    words = list(known)
    for word in words:
        if str(value).casefold() == word.casefold():
            return word
    raise InputError(
        f"{name} must be one of {', '.join(words)}, not {value!r}.{suggestion(str(value), words)}"
    )


def tags_of(on: str | int | Iterable[str | int]) -> list[str | int]:
    """One name or number from a mesh, or several, as a list."""
    return [on] if isinstance(on, str | int | np.integer) else list(on)


def rounded_down(limit: float) -> float:
    """To three digits, so that a user who types it is within the limit. Round-off is forgiven."""
    unit = 10.0 ** (math.floor(math.log10(limit)) - 2)
    return math.floor(limit * (1 + 1e-5) / unit) * unit
