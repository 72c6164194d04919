"""The flag --set NAME=VALUE, whose values are written as in a case file."""

import argparse
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from firedrake_pf.core.errors import InputError


def add_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="another value for a parameter, or for a key such as fracture.Gc",
    )


def listed(words: Sequence[str]) -> dict[str, list[Any]]:
    """The values of each name, which commas separate."""
    found: dict[str, list[Any]] = {}
    for word in words:
        name, _, values = (part.strip() for part in word.partition("="))
        items = [item.strip() for item in _items(values)]
        if not (name and all(items)):
            raise InputError(f"--set takes NAME=VALUE, as in --set D=50, not {word!r}.")
        if name in found:
            raise InputError(f"--set {name} is given twice: remove one.")
        found[name] = [_value(item) for item in items]
    return found


def single(words: Sequence[str]) -> dict[str, Any]:
    found = listed(words)
    for name, values in found.items():
        if len(values) > 1:
            raise InputError(
                f"--set {name} has {len(values)} values, and only sweep and fit take several. "
                "Use a point as the decimal mark, and put a list in brackets."
            )
    return {name: values[0] for name, values in found.items()}


def _items(text: str) -> Iterator[str]:
    """A comma in brackets or in quotes belongs to its value."""
    depth, start = 0, 0
    for mark in re.finditer(r""""[^"]*"|'[^']*'|[][(){},]""", text):
        depth += (mark[0] in ("(", "[", "{")) - (mark[0] in (")", "]", "}"))
        if mark[0] == "," and not depth:
            yield text[start : mark.start()]
            start = mark.end()
    yield text[start:]


def _value(text: str) -> Any:
    """Words and formulas need no quotes, which the shell would remove."""
    with suppress(ValueError, RecursionError):
        # TOML would take 50#1 for 50, and 2024-01-01 for a date.
        (value,) = tomllib.loads(f"value = [{text}]")["value"]
        if isinstance(value, str | int | float | list | dict):
            return value
    with suppress(ValueError):
        return float(text)
    return text
