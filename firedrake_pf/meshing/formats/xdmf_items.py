"""The elements of an XDMF file with their references followed, and the arrays in them."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError

from .parsing import open_hdf5

_INCLUDE = re.compile(r"\{[^}]*XInclude\]?\}include")
# A last step such as *[self::Topology or self::Geometry], which ElementTree does not know.
_ANY_OF = re.compile(r"\*\[\s*self::\w+(\s+or\s+self::\w+)*\s*\]$")
_MOST_REFERENCES = 20
# Larger data sets, over some 16 GB, are refused. An HDF5 file of a few bytes can claim any size.
_MOST_VALUES = 2**31
_TYPES = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


@dataclass(frozen=True)
class Node:
    """An element, and the file that it stands in."""

    element: Element
    root: Element
    path: Path

    @classmethod
    def read(cls, path: Path) -> "Node":
        root = ElementTree.parse(path).getroot()
        return cls(root, root, path)

    def get(self, *names: str, default: str = "") -> str:
        """The first of these attributes that is given."""
        return next((self.element.attrib[n] for n in names if n in self.element.attrib), default)

    def children(self, tag: str) -> list["Node"]:
        nodes = (replace(self, element=element) for element in self.element)
        found = [
            target
            for node in nodes
            if node.element.tag == tag or _INCLUDE.fullmatch(node.element.tag)
            for target in node.followed(_MOST_REFERENCES)
        ]
        return [node for node in found if node.element.tag == tag]

    def arrays(self) -> list[NDArray]:
        return [item.array() for item in self.children("DataItem")]

    def followed(self, allowed: int) -> list["Node"]:
        source, reference = self, self.get("Reference")
        if _INCLUDE.fullmatch(self.element.tag):
            source = Node.read(self._file(self.get("href"))) if self.get("href") else self
            reference = re.sub(r"^\s*xpointer\((.*)\)\s*$", r"\1", self.get("xpointer")) or "/*"
        elif reference == "XML":
            reference = (self.element.text or "").strip()
        if not reference:
            return [self]
        found = [e for e in _selected(source.root, reference) if e is not self.element]
        if not found or not allowed:
            raise InputError(f"it refers to {reference}, which is not there. Export it again.")
        # An inclusion stands for all that it selects, and a reference for the first.
        return [
            target
            for element in (found if _INCLUDE.fullmatch(self.element.tag) else found[:1])
            for target in replace(source, element=element).followed(allowed - 1)
        ]

    def _file(self, name: str) -> Path:
        """Writers give the path that they wrote to, though the two files have since moved."""
        written = Path(name.strip().replace("\\", "/"))
        for path in (self.path.parent / written, self.path.parent / written.name):
            if path.is_file():
                return path
        raise InputError(f"it needs the file {name.strip()}, which is not there. Check that path.")

    def array(self) -> NDArray:
        layout = self.get("ItemType", "Type", default="Uniform")
        if layout.lower() != "uniform" or self.get("Compression", default="Raw") != "Raw":
            raise InputError(f"{layout} or compressed data items are not read: write plain ones.")
        text, storage = (self.element.text or "").strip(), self.get("Format", default="XML").upper()
        shape = [int(size) for size in self.get("Dimensions").split()]
        if storage == "HDF":
            values = self._from_hdf5(*text.rsplit(":", 1))
        elif storage == "XML":
            values = np.array(text.split(), dtype=float)
            declared = self.get("NumberType", "DataType").lower()
            is_real = declared == "float" if declared else re.search(r"[.eEn]", text)
            values = values if is_real else values.clip(-(2**62), 2**62).astype(np.int64)
        elif storage == "BINARY":
            count = math.prod(shape) if shape else -1
            data = self._file(text).read_bytes()
            values = np.frombuffer(data, self._dtype(), count, int(self.get("Seek", default="0")))
        else:
            raise InputError(f"data in the format {storage} are not read: write HDF or XML.")
        return values.reshape(shape) if shape else values

    def _from_hdf5(self, name: str, dataset: str) -> NDArray:
        with open_hdf5(self._file(name)) as file:
            if file[dataset].size > _MOST_VALUES:
                raise InputError(f"its data set {dataset} is too large to read.")
            return file[dataset][()]

    def _dtype(self) -> str:
        name = self.get("NumberType", "DataType", default="Float").lower()
        size = 1 if name.endswith("char") else int(self.get("Precision", default="4"))
        order = {"big": ">", "little": "<", "native": "="}[
            self.get("Endian", default="Native").lower()
        ]
        return f"{order}{_TYPES[name]}{size}"


def _selected(root: Element, xpath: str) -> list[Element]:
    top, any_of = Element("top"), _ANY_OF.search(xpath)
    top.append(root)
    try:
        found = top.findall("./" + _ANY_OF.sub("*", xpath).removeprefix("/"))
    except (SyntaxError, KeyError, TypeError):
        raise InputError(
            f"its reference {xpath} is not understood. Write the mesh to a file of its own."
        ) from None
    tags = re.findall(r"self::(\w+)", any_of[0]) if any_of else None
    return [element for element in found if tags is None or element.tag in tags]
