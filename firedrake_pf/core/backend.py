"""Every use of PyOP2, and of names that Firedrake does not document.

A new release of Firedrake can break these, so no other module has any. The exception is a
function's `dat.data` and its variants, which Firedrake's manual tells users to use.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
import petsctools
from firedrake.assemble import get_assembler
from firedrake.checkpointing import CheckpointFile
from firedrake.interpolation import get_interpolator
from firedrake.petsc import PETSc
from numpy.typing import NDArray
from pyop2 import caching, compilation, exceptions, op2
from pyop2.global_kernel import compile_global_kernel

from .garbage import uncollected

CompilationError = exceptions.CompilationError


class FormLoops:
    """Firedrake's own loops for a number or a vector, called directly. They add to `tensor`.

    Firedrake checks and prepares each call anew, which takes as long as thousands of cells do.
    """

    def __init__(self, form: Any, tensor: Any) -> None:
        assembler = get_assembler(form, is_base_form_preprocessed=True)
        self._total = None if form.arguments() else tensor
        with uncollected():
            self._loops = assembler.parloops(tensor if form.arguments() else assembler.allocate())
            self._calls = [
                (
                    compile_global_kernel(loop.global_kernel, loop.comm),
                    loop.iterset.size,
                    loop.arglist,
                )
                for loop in self._loops
            ]
        self._functions = [form.ufl_domain().coordinates, *form.coefficients()]

    def __call__(self) -> None:
        refresh_halos(self._functions)
        for loop, (function, count, arguments) in zip(self._loops, self._calls, strict=True):
            function(0, count, *arguments)
            if self._total is not None:
                self._total += (part := loop.arguments[0].data._data)
                part[:] = 0


class OneMeshFile(CheckpointFile):
    """For each function, Firedrake's own counts the mesh's entities thrice, to see if it is new."""

    _has_topology = False

    def _save_mesh_topology(self, topology: Any) -> None:
        if not self._has_topology:
            super()._save_mesh_topology(topology)
            self._has_topology = True


def library(key: Hashable, source: Callable[[], str], flags: tuple[str, ...], comm: Any) -> Any:
    """Compiled C, whose source is written only if none is kept under this key. Collective."""
    return compiled(_kept(key, source, comm=comm), flags, comm)


def compiled(source: str, flags: tuple[str, ...], comm: Any) -> Any:
    # PyOP2 would start the compiler twice for each library, to ask what it is. Choosing it once
    # needs all ranks, which `comm` may not have.
    if compilation._compiler is None and PETSc.COMM_WORLD.size == 1:
        compilation.set_default_compiler(petsctools.get_petscvariables()["CC"])
    return compilation.load(source, "c", flags, ("-lm",), comm=comm)


@caching.memory_and_disk_cache(hashkey=lambda key, *_, **__: caching.default_parallel_hashkey(key))
def _kept(key: Hashable, source: Callable[[], str], comm: Any) -> str:
    with uncollected():
        return source()


def storage(values: Any) -> NDArray:
    """All of a function's or a Constant's values, which stay where they are."""
    return values.dat._data


def refresh_halos(functions: Iterable[Any]) -> None:
    for function in functions:
        for dat in function.dat:
            if isinstance(dat, op2.Dat) and dat.comm.size > 1 and not dat.halo_valid:
                dat.global_to_local_begin(op2.READ)
                dat.global_to_local_end(op2.READ)


def add_up_halos(function: Any) -> None:
    if function.dat.comm.size > 1:
        function.dat.local_to_global_begin(op2.INC)
        function.dat.local_to_global_end(op2.INC)


def kept_with(mesh: Any) -> dict[Any, Any]:
    """A cache that lasts as long as the mesh's cells do."""
    return mesh.topology._shared_data_cache[__name__]


def owned_cells(mesh: Any, subdomain: Any) -> NDArray:
    """Those with a tag, with any of several, or "everywhere", as indices into `cell_nodes`."""
    if subdomain == "everywhere":
        return np.arange(mesh.cell_set.size, dtype=PETSc.IntType)
    subsets = map(mesh.cell_subset, subdomain if isinstance(subdomain, tuple) else [subdomain])
    return np.unique(np.concatenate([subset.indices[: subset.size] for subset in subsets]))


def interpolator(interpolation: Any, target: Any) -> Callable[[], Any]:
    """Redoes an interpolation. The public `assemble` would build its loop anew on each call."""
    with uncollected():
        return get_interpolator(interpolation)._get_callable(tensor=target)


def version(function: Any) -> int:
    """A number that changes whenever this rank may have written to the function."""
    return function.dat.dat_version


def owned_cell_count(mesh: Any) -> int:
    return mesh.cell_set.size


def owned_node_count(space: Any) -> int:
    return space.node_set.size


def cell_nodes(space: Any, halo: bool = False) -> NDArray:
    """Each cell's nodes, as indices of data with halos. The rank's own cells come first."""
    nodes = space.cell_node_map()
    return nodes.values_with_halo if halo else nodes.values


def global_numbers(space: Any) -> NDArray:
    """The number across all ranks of each node, halos included."""
    return space.dof_dset.lgmap.block_indices.astype(np.int64)


def node_sums(space: Any, shape: tuple[int, ...]) -> Callable[[Callable[[NDArray], Any]], NDArray]:
    """A collective function. It lets its argument add at all nodes, and returns the owned sums."""
    sums = op2.Dat(op2.DataSet(space.node_set, shape or 1))

    def summed(add: Callable[[NDArray], Any]) -> NDArray:
        sums._data[:] = 0
        add(sums._data.reshape(-1, *shape))
        if sums.comm.size > 1:
            sums.local_to_global_begin(op2.INC)
            sums.local_to_global_end(op2.INC)
        return sums._data[: space.node_set.size].copy()

    return summed


def node_values(space: Any, shape: tuple[int, ...]) -> Callable[[NDArray], NDArray]:
    """A collective function that extends values at the owned nodes to the halo."""
    values = op2.Dat(op2.DataSet(space.node_set, shape or 1))

    def extended(owned: NDArray) -> NDArray:
        values.data_wo[:] = owned
        return values.data_ro_with_halos.copy()

    return extended


def cell_points(mesh: Any) -> NDArray:
    """For each cell, halos included, the DMPlex points of its vertices, edges, faces and itself."""
    return mesh.cell_closure


def outer_facet_points(mesh: Any) -> NDArray:
    """The DMPlex points of the facets on the outside of the body."""
    return mesh.exterior_facets.facets


def distribution(mesh: Any) -> Any:
    """The star forest from the DMPlex that a mesh was made of to the mesh's own, if they differ."""
    return mesh.sfBC
