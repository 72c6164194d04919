"""Runs a compiled expression over cells."""

import ctypes
import hashlib
import inspect
from collections.abc import Sequence
from functools import cache
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.fast import internals
from firedrake_pf.core import topology

from . import functions, graph, integrand, printing, unrolling
from .integrand import Integrand


class CellLoop:
    """Each call adds the owned cells' entries to `output`. Making and calling it are collective.

    integrated: multiply the entries by the cell's volume.
    slots: for each cell, the rows of `output` that take them. Without, all go to its one entry.
    spread: for a matrix with several rows at a node, those of `output` that a slot stands for.
    symmetric: whether that matrix is.
    """

    def __init__(
        self,
        given: Integrand,
        subdomain: Any,
        integrated: bool,
        output: NDArray,
        slots: NDArray | None,
        spread: NDArray | None = None,
        symmetric: bool = False,
    ) -> None:
        layout = printing.Layout(None if slots is None else output.shape[1])
        if spread is not None:
            corners = given.mesh.topological_dimension + 1
            layout = printing.Layout(layout.block, spread.shape[1], corners)

        def source() -> str:
            unrolled = unrolling.unrolled(given, integrated, symmetric)
            return printing.source(*unrolled, given.inputs, layout)

        key = _generator(), given.fingerprint, integrated, symmetric, tuple(layout)
        self._loop = internals.library(key, source, printing.FLAGS, given.mesh.comm).loop
        cells = _cells_of(given.mesh, subdomain)
        self._functions = [x for x in given.inputs if not isinstance(x, fd.Constant)]
        maps = _addresses([f.function_space().cell_node_list for f in self._functions])
        inputs = _addresses([internals.storage(x) for x in given.inputs])
        targets = (cells if array is None else array for array in (slots, spread))
        arrays = cells, maps, inputs, *targets, output
        # The addresses are valid for as long as their owners are kept.
        self._owners = given.inputs, arrays
        self._arguments = [
            ctypes.c_int64(len(cells)),
            *map(ctypes.c_void_p, _addresses(arrays).tolist()),
        ]

    def __call__(self) -> None:
        internals.refresh_halos(self._functions)
        self._loop(*self._arguments)


def _cells_of(mesh: Any, subdomain: Any) -> NDArray:
    """All loops over a whole mesh share them."""
    kept = internals.kept_with(mesh) if subdomain == "everywhere" else {}
    if "cells" not in kept:
        kept["cells"] = topology.owned_cells(mesh, subdomain)
    return kept["cells"]


def _addresses(arrays: Sequence[NDArray]) -> NDArray:
    assert all(array.flags.c_contiguous for array in arrays)
    return np.array([array.ctypes.data for array in arrays], np.uintp)


@cache
def _generator() -> str:
    """Changes whenever a kept source may be out of date."""
    modules = functions, graph, integrand, printing, unrolling
    texts = [inspect.getsource(module) for module in modules]
    return hashlib.sha1(repr((texts, ufl.__version__, fd.PETSc.IntType)).encode()).hexdigest()
