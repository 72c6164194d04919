"""VTK's XML files of unstructured grids: .vtu, and the .pvtu that lists several of those."""

import base64
import lzma
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base.arrays import MeshArrays
from firedrake_pf.meshing.formats.parsing import as_numbers, as_text, as_utf8

from .cell_types import GHOSTS, Piece
from .joining import joined_mesh

_NUMERIC = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
_APPENDED = re.compile(rb"(<AppendedData[^>]*>)\s*_")
_DECOMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
}


def read_vtu(path: Path, tags: Sequence[str] = ()) -> MeshArrays:
    files = [_File(path)]
    if files[0].root.get("type") == "PUnstructuredGrid":
        sources = [piece.attrib["Source"] for piece in files[0].root.iterfind("*/Piece")]
        files = [_File(path.parent / source.replace("\\", "/")) for source in sources]
    return joined_mesh([piece for file in files for piece in file.pieces()], path.name, tags)


class _File:
    def __init__(self, path: Path) -> None:
        text, self._appended = as_utf8(path.read_bytes()), b""
        # Appended data may be raw bytes, which are not XML.
        if found := _APPENDED.search(text):
            self._appended = text[found.end() : text.rindex(b"</AppendedData>")]
            text = text[: found.end(1)] + b"</AppendedData></VTKFile>"
        self.root = ElementTree.fromstring(as_text(text))
        starts = {int(array.attrib["offset"]) for array in self.root.iterfind(".//*[@offset]")}
        self._ends = dict(pairwise([*sorted(starts), len(self._appended)]))

    def pieces(self) -> Iterator[Piece]:
        if (kind := self.root.get("type")) != "UnstructuredGrid":
            raise InputError(
                f"its data are of the type {kind}. Save them as an unstructured grid, as after "
                "ParaView's filter Append Datasets."
            )
        for piece in self.root.iterfind("UnstructuredGrid/Piece"):
            if count := int(piece.attrib["NumberOfCells"]):
                yield self._piece(piece, count, int(piece.attrib["NumberOfPoints"]))

    def _piece(self, piece: Element, cell_count: int, point_count: int) -> Piece:
        cells, on_cells, on_points = (
            _scalars(piece, t) for t in ("Cells", "CellData", "PointData")
        )
        (points,) = piece.findall("Points/DataArray")
        width = int(points.attrib["NumberOfComponents"])
        ids = next((data.get("GlobalIds", "") for data in piece.iterfind("PointData")), "")
        offsets = self._array(cells["offsets"], cell_count).astype(np.int64)
        return Piece(
            self._array(points, point_count * width).reshape(point_count, width),
            self._array(cells["types"], cell_count),
            np.append(0, offsets),
            self._array(cells["connectivity"], offsets[-1]),
            {name: self._array(array, cell_count) for name, array in on_cells.items()},
            self._array(on_points[GHOSTS], point_count) if GHOSTS in on_points else None,
            self._array(on_points[ids], point_count) if ids in on_points else None,
        )

    def _array(self, array: Element, count: int) -> NDArray:
        text = "".join([array.text or "", *(child.tail or "" for child in array)]).encode()
        form, dtype = array.get("format", "ascii"), self._dtype(array.attrib["type"])
        if form == "ascii":
            values = as_numbers(text, dtype.newbyteorder("="))
        else:
            if form == "appended":
                start = int(array.attrib["offset"])
                text = self._appended[start : self._ends[start]]
            if form != "appended" or self.root.find("AppendedData[@encoding='raw']") is None:
                # A header may be encoded apart from its data, with padding of its own.
                parts = re.findall(rb"[^=]+=*", b"".join(text.split()))
                text = b"".join(map(base64.b64decode, parts))
            values = np.frombuffer(self._unpacked(text), dtype)
        if len(values) != count:
            raise ValueError(f"{array.get('Name', 'Points')} has {len(values)} values, not {count}")
        return values

    def _unpacked(self, data: bytes) -> bytes:
        """Plain data follow their size. Compressed ones follow a count and the sizes of blocks."""
        word = self._dtype(self.root.get("header_type", "UInt32"))
        first, compressor = int(np.frombuffer(data, word, 1)[0]), self.root.get("compressor")
        if not compressor:
            return data[word.itemsize : word.itemsize + first]
        if compressor not in _DECOMPRESSORS:
            raise InputError(f"data packed by {compressor} are not read: save it with ZLib.")
        header = np.frombuffer(data, word, 3 + first)
        ends = np.cumsum([header.nbytes, *header[3:].tolist()])
        return b"".join(_DECOMPRESSORS[compressor](data[a:b]) for a, b in pairwise(ends))

    def _dtype(self, name: str) -> np.dtype:
        is_big = self.root.get("byte_order") == "BigEndian"
        return np.dtype(name.lower()).newbyteorder(">" if is_big else "<")


def _scalars(piece: Element, tag: str) -> dict[str, Element]:
    """The arrays under a tag that have one number for each item."""
    return {
        array.attrib["Name"]: array
        for array in piece.iterfind(f"{tag}/DataArray")
        if _NUMERIC.fullmatch(array.attrib["type"])
        and (tag == "Cells" or int(array.get("NumberOfComponents") or 1) == 1)
    }
