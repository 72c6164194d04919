"""VTK's legacy files, text or binary: unstructured grids, polygonal data and structured grids."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base.arrays import MeshArrays
from firedrake_pf.meshing.formats.parsing import as_numbers, as_text, as_utf8

from .cell_types import GHOSTS, Piece
from .joining import joined_mesh

_DTYPES = {
    **{"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{"vtkidtype": "i4", "float": "f4", "double": "f8"},
}
# The attributes that are given by a name and a type, with their numbers of components.
_WIDTHS = {
    **dict.fromkeys(("GLOBAL_IDS", "PEDIGREE_IDS", "EDGE_FLAGS"), 1),
    **{"VECTORS": 3, "NORMALS": 3, "TENSORS6": 6, "TENSORS": 9},
}
# The lists of polygonal data with their types of cell, in the order that data on cells follow.
_LISTS = {"VERTICES": 2, "LINES": 4, "POLYGONS": 7, "TRIANGLE_STRIPS": 6}
_STRUCTURED = ("STRUCTURED_POINTS", "STRUCTURED_GRID", "RECTILINEAR_GRID")
_WORDS = re.compile(rb"\s*([^\n]*)\n?")
_LINE = re.compile(rb"([^\n]*)\n?")


def read_vtk(path: Path, tags: Sequence[str] = ()) -> MeshArrays:
    return joined_mesh([_DataSet(_Stream(as_utf8(path.read_bytes()))).piece()], path.name, tags)


class _Stream:
    """Lines of words, and the arrays between them."""

    def __init__(self, data: bytes) -> None:
        self._data, self._position, self._width = data, 0, 1
        if not self._take(_LINE).lower().startswith(b"# vtk datafile"):
            raise InputError("it is not a legacy VTK file, as it lacks '# vtk DataFile Version'.")
        self._take(_LINE)
        self.is_binary = {"ASCII": False, "BINARY": True}[self.words()[0].upper()]

    def words(self) -> list[str]:
        self._skip_metadata()
        return as_text(self._take(_WORDS)).split()

    def comes(self, word: bytes) -> bool:
        return bool(re.compile(rb"\s*" + word, re.IGNORECASE).match(self._data, self._position))

    def array(self, rows: int, width: int, name: str) -> NDArray | None:
        """Strings and bits are passed over."""
        name, count, self._width = name.lower(), rows * width, width
        if count < 0:
            raise ValueError("a count is negative")
        if name in ("string", "utf8_string"):
            for _ in range(count):
                self._skip_string()
        elif name == "bit":
            self.numbers(math.ceil(count / 8) if self.is_binary else count, "unsigned_char")
        else:
            return self.numbers(rows, name, width)
        return None

    def numbers(self, rows: int, name: str, width: int = 1) -> NDArray:
        count, self._width = rows * width, width
        dtype = np.dtype(_DTYPES.get(name.lower()) or name.lower().removeprefix("vtktype"))
        if self.is_binary:
            values = np.frombuffer(self._data, dtype.newbyteorder(">"), count, self._position)
            self._position += values.nbytes
        else:
            text = self._take(re.compile(rb"((?:\s*+\S++){%d}+)" % count))
            values = as_numbers(text, dtype if dtype.kind == "f" else np.dtype(np.int64))
        if len(values) != count:
            raise ValueError("an array ends early")
        return values

    def _skip_metadata(self) -> None:
        """It ends at a blank line, other than those of the last array's unnamed components."""
        line = self._take(_WORDS) if self.comes(b"METADATA") else b""
        while line.strip():
            for _ in range(self._width if line.startswith(b"COMPONENT_NAMES") else 0):
                self._take(_LINE)
            line = self._take(_LINE)

    def _skip_string(self) -> None:
        if not self.is_binary:
            if not self._take(_LINE) and self._position == len(self._data):
                raise ValueError("an array ends early")
            return
        # The first two bits tell how many bytes hold the length.
        width = 8 >> (self._data[self._position] >> 6)
        header = int.from_bytes(self._data[self._position : self._position + width])
        self._position += width + header % 2 ** (8 * width - 2)

    def _take(self, pattern: re.Pattern[bytes]) -> bytes:
        found = pattern.match(self._data, self._position)
        self._position = found.end() if found else self._position
        return found[1] if found else b""


class _DataSet:
    def __init__(self, stream: _Stream) -> None:
        self._stream, self._kind = stream, ""
        self._arrays: dict[str, NDArray] = {}
        self._lists: dict[str, tuple[NDArray, NDArray]] = {}
        self._data: dict[str, dict[str, NDArray]] = {"": {}, "CELL_DATA": {}, "POINT_DATA": {}}
        self._section, self._count = "", 0
        while words := stream.words():
            self._read(words[0].upper(), words[1:])

    def piece(self) -> Piece:
        if self._kind in _STRUCTURED:
            points, (types, sizes, nodes) = self._grid_points(), self._grid_cells()
        elif self._kind == "POLYDATA":
            keys = [key for key in _LISTS if key in self._lists]
            if not keys:
                raise InputError("it holds points but no cells. Mesh the body before saving it.")
            lists = [self._lists[key] for key in keys]
            types = np.repeat([_LISTS[key] for key in keys], [len(sizes) for sizes, _ in lists])
            points, (sizes, nodes) = (
                self._arrays["POINTS"],
                map(np.concatenate, zip(*lists, strict=True)),
            )
        else:
            points, types = self._arrays["POINTS"], self._arrays["CELL_TYPES"]
            sizes, nodes = self._lists["CELLS"]
        offsets, ghosts = np.append(0, np.cumsum(sizes)), self._data["POINT_DATA"].get(GHOSTS)
        return Piece(points, types, offsets, nodes, self._data["CELL_DATA"], ghosts)

    def _read(self, key: str, words: list[str]) -> None:
        stream = self._stream
        if key == "DATASET" and not self._kind:
            self._kind = words[0].upper()
        elif key == "POINTS":
            self._arrays[key] = stream.numbers(int(words[0]), words[1], 3).reshape(-1, 3)
        elif key in ("CELL_TYPES", "X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            self._arrays[key] = stream.numbers(int(words[0]), (*words, "int")[1])
        elif key in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO"):
            self._arrays[key.replace("ASPECT_RATIO", "SPACING")] = np.array(words, dtype=float)
        elif key in ("CELLS", *_LISTS) and key not in self._lists:
            self._lists[key] = self._cells(int(words[0]), int(words[1]))
        elif key in self._data:
            self._section, self._count = key, int(words[0])
        elif key == "FIELD":
            for _ in range(int(words[1])):
                if (head := stream.words()) != ["NULL_ARRAY"]:
                    self._attribute(head[0], head[3], int(head[1]), int(head[2]))
        elif key == "SCALARS":
            if stream.comes(b"LOOKUP_TABLE"):
                stream.words()
            self._attribute(words[0], words[1], int((*words, "1")[2]), self._count)
        elif key in _WIDTHS:
            stream.array(self._count, _WIDTHS[key], words[1])
        elif key == "TEXTURE_COORDINATES":
            stream.array(self._count, int(words[1]), words[2])
        elif key in ("COLOR_SCALARS", "LOOKUP_TABLE"):
            shape = (int(words[1]), 4) if key == "LOOKUP_TABLE" else (self._count, int(words[1]))
            stream.array(*shape, "unsigned_char" if stream.is_binary else "float")
        else:
            raise InputError(
                f"it has {key[:40]!r} where that is not read. It may be damaged. Export it again, "
                "or as .vtu."
            )

    def _attribute(self, name: str, dtype: str, width: int, count: int) -> None:
        values = self._stream.array(count, width, dtype)
        if width == 1 and values is not None:
            self._data[self._section][name] = values

    def _cells(self, count: int, length: int) -> tuple[NDArray, NDArray]:
        """The number of nodes of each cell, and all their nodes."""
        stream = self._stream
        if stream.comes(b"OFFSETS"):
            offsets = stream.numbers(count, stream.words()[1]).astype(np.int64)
            return np.diff(offsets), stream.numbers(length, stream.words()[1])
        # Before version 5, each cell's nodes follow their number.
        values, heads, position = stream.numbers(length, "int"), [], 0
        while position < length and values[position] >= 0:
            heads.append(position)
            position += 1 + int(values[position])
        if (len(heads), position) != (count, length):
            raise ValueError("the number of cells is not the one stated")
        return values[heads], np.delete(values, heads)

    def _grid_points(self) -> NDArray:
        arrays, counts = self._arrays, self._arrays["DIMENSIONS"].astype(int)
        if self._kind == "STRUCTURED_GRID":
            return arrays["POINTS"].reshape(counts.prod(), 3)
        if self._kind == "RECTILINEAR_GRID":
            axes = [arrays[f"{axis}_COORDINATES"] for axis in "XYZ"]
        else:
            origin = arrays.get("ORIGIN", np.zeros(3))
            ends = origin + (counts - 1) * arrays["SPACING"]
            axes = list(map(np.linspace, origin, ends, counts))
        if list(map(len, axes)) != counts.tolist():
            raise ValueError("its coordinates do not agree with its dimensions")
        return np.column_stack([x.ravel("F") for x in np.meshgrid(*axes, indexing="ij")])

    def _grid_cells(self) -> tuple[NDArray, NDArray, NDArray]:
        """Lines, pixels or voxels. The first axis runs fastest, in a cell as in the grid."""
        counts = [int(count) for count in self._arrays["DIMENSIONS"][::-1] if count > 1]
        index = np.arange(math.prod(counts)).reshape(counts)
        first, steps = index[(slice(-1),) * len(counts)].ravel(), index[(slice(2),) * len(counts)]
        types = np.full(len(first), (1, 3, 8, 11)[len(counts)])
        return types, np.full(len(first), steps.size), np.add.outer(first, steps.ravel()).ravel()
