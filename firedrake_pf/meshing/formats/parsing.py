"""What the readers of all mesh formats share."""

import codecs
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError


def as_utf8(data: bytes) -> bytes:
    """Text without its byte-order mark, and UTF-16 as UTF-8. Anything else stays as it is."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16").encode()
    if data[1:8:2] == bytes(4) or data[:8:2] == bytes(4):
        return data.decode("utf-16-le" if data[0] else "utf-16-be").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def as_text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def as_numbers(text: bytes, dtype: np.dtype) -> NDArray:
    # NumPy makes up a number for a blank text.
    return np.fromstring(text, dtype, sep=" ") if text.strip() else np.zeros(0, dtype)


def open_hdf5(path: Path) -> h5py.File:
    """Reading needs no lock, and some file systems have none."""
    return h5py.File(path, "r", locking=False)


class Numbering:
    """Finds the positions of the arbitrary numbers that a file gives its nodes or elements."""

    def __init__(self, what: str, numbers: NDArray) -> None:
        self._what = what
        self._order = np.argsort(numbers, kind="stable")
        self._sorted = numbers[self._order]
        twice = self._sorted[1:][np.diff(self._sorted) == 0]
        if len(twice):
            raise InputError(f"it defines {what} {twice[0]} twice. Export the mesh again.")

    def positions(self, numbers: NDArray | range) -> NDArray:
        """Every number must be known, except in a range."""
        if isinstance(numbers, range):
            known = self._sorted
            inside = (known >= numbers.start) & (known < numbers.stop)
            return self._order[inside & ((known - numbers.start) % numbers.step == 0)]
        found = np.searchsorted(self._sorted, numbers)
        known = found < len(self._sorted)
        known[known] = self._sorted[found[known]] == numbers[known]
        if not known.all():
            raise InputError(
                f"it uses {self._what} {numbers[~known][0]}, but does not define it. "
                "Export the mesh again."
            )
        return self._order[found]
