"""Every use of PyOP2, and of names that Firedrake and UFL do not document.

A new release of Firedrake can break these, so no other module has any. The exception is a
function's `dat.data` and its variants, which Firedrake's manual tells users to use.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from firedrake.assemble import ParloopBuilder, _make_global_kernel, get_assembler
from firedrake.cython import dmcommon
from firedrake.interpolation import get_interpolator
from numpy.typing import NDArray
from pyop2 import exceptions, op2
from pyop2.global_kernel import compile_global_kernel
from ufl.corealg.map_dag import map_expr_dag

from .garbage import uncollected
from .sparse import Pattern, SharedMatrix

CompilationError = exceptions.CompilationError


class CompiledForm:
    """Assembles a form again and again into `tensor`, by calling its compiled loops directly.

    Firedrake checks and prepares each call anew, which takes as long as thousands of cells do.
    """

    def __init__(self, form: Any) -> None:
        # The form compiler expands derivatives itself, and not at all if it has the form cached.
        self._assembler = get_assembler(form, is_base_form_preprocessed=True)
        self._form, self._comm = form, form.ufl_domain().comm

    @cached_property
    def tensor(self) -> Any:
        return self._assembler.allocate()

    def number(self) -> float:
        sums = [loop.arguments[0].data._data for loop in self._loops]
        for total in sums:
            total[:] = 0
        self._run()
        total = float(sum(total[0] for total in sums))
        return self._comm.allreduce(total) if self._comm.size > 1 else total

    def vector(self) -> NDArray:
        dat = self.tensor.dat
        dat._data[:] = 0
        self._run()
        if self._comm.size > 1:
            dat.local_to_global_begin(op2.INC)
            dat.local_to_global_end(op2.INC)
        return dat.data_ro

    def _run(self) -> None:
        for dat in self._shared:
            if not dat.halo_valid:
                dat.global_to_local_begin(op2.READ)
                dat.global_to_local_end(op2.READ)
        for function, arguments in self._calls:
            function(*arguments)

    def _make_loops(self) -> Any:
        return self._assembler.parloops(self.tensor)

    @cached_property
    def _loops(self) -> Any:
        with uncollected():
            return self._make_loops()

    @cached_property
    def _calls(self) -> list[tuple[Any, tuple[int, ...]]]:
        with uncollected():
            return [
                (
                    compile_global_kernel(loop.global_kernel, loop.comm),
                    (0, loop.iterset.size, *loop.arglist),
                )
                for loop in self._loops
            ]

    @cached_property
    def _shared(self) -> list[Any]:
        """The inputs that have values on other ranks' nodes."""
        inputs = (argument.data for loop in self._loops for argument in loop.arguments[1:])
        dats = {id(data): data for data in inputs if isinstance(data, op2.Dat)}
        return list(dats.values()) if self._comm.size > 1 else []


class CompiledMatrix(CompiledForm):
    """The same for a bilinear form over cells, in P1 spaces. `tensor` is a PETSc matrix.

    Its loops add to the matrix's own array. PETSc's search for each entry would take longer than
    they do.
    """

    def __init__(self, form: Any) -> None:
        super().__init__(form)
        test, trial = (argument.function_space() for argument in form.arguments())
        self._width = trial.block_size
        pattern, self._slots = _slots(test)
        self._storage = SharedMatrix(pattern, test.block_size, self._width)
        self.tensor = self._storage.matrix

    def matrix(self) -> Any:
        self._storage.values[:] = 0
        self._run()
        return self._storage.finish()

    def _make_loops(self) -> Any:
        entries = op2.Dat(self._slots.toset**self._width, self._storage.values)
        output = op2.DatParloopArg(entries, self._slots)
        described = op2.DatKernelArg((self._width,), self._slots._global_kernel_arg)
        assembler, loops = self._assembler, []
        for kernel, subdomain in assembler.local_kernels:
            info = kernel.kinfo
            assert info.integral_type == "cell"
            known = assembler.all_integer_subdomain_ids[kernel.indices][info.domain_number]
            usual = _make_global_kernel(self._form, kernel, subdomain, known)
            direct = op2.GlobalKernel(
                info.kernel, [described, *usual.arguments[1:]], subset=usual._subset
            )
            builder = ParloopBuilder(self._form, (), kernel, subdomain, known, diagonal=False)
            inputs = map(builder._as_parloop_arg, info.arguments[1:])
            loops.append(op2.Parloop(direct, builder._iterset, [output, *inputs]))
        return loops


def _slots(space: Any) -> tuple[Pattern, Any]:
    """The pattern of the mesh's matrices, and the cells' map into one with this space's rows."""
    mesh, height = space.mesh().topology, space.block_size
    known = mesh._shared_data_cache[__name__]
    if not known:
        numbers, owned = global_numbers(space), owned_node_count(space)
        known["pattern"] = Pattern(mesh.comm, cell_nodes(space), numbers, owned)
    pattern = known["pattern"]
    if height not in known:
        slots = pattern.slots(height)
        if halo := mesh.cell_set.total_size - len(slots):
            slots = np.pad(slots, ((0, halo), (0, 0)))
        entries = op2.Set(height * len(pattern), comm=mesh.comm)
        known[height] = op2.Map(mesh.cell_set, entries, slots.shape[1], slots)
    return pattern, known[height]


def interpolator(interpolation: Any, target: Any) -> Callable[[], Any]:
    """Redoes an interpolation. The public `assemble` would build its loop anew on each call."""
    with uncollected():
        return get_interpolator(interpolation)._get_callable(tensor=target)


def without_labels(expression: Any) -> Any:
    """The labels of variables would keep equal expressions from sharing a compiled kernel."""

    def rebuilt(node: Any, *operands: Any) -> Any:
        if isinstance(node, ufl.classes.Variable):
            return operands[0]
        return node._ufl_expr_reconstruct_(*operands) if operands else node

    return map_expr_dag(rebuilt, expression)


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


def node_sums(space: Any, shape: tuple[int, ...]) -> Callable[[NDArray, NDArray], NDArray]:
    """A collective function that adds values at nodes, and returns the sums at the owned ones."""
    sums = op2.Dat(op2.DataSet(space.node_set, shape or 1))

    def add(nodes: NDArray, values: NDArray) -> NDArray:
        sums.data_wo_with_halos[:] = 0
        np.add.at(sums.data_wo_with_halos, nodes, values)
        sums.local_to_global_begin(op2.INC)
        sums.local_to_global_end(op2.INC)
        return sums.data_ro.copy()

    return add


def cell_points(mesh: Any) -> NDArray:
    """For each cell, halos included, the DMPlex points of its vertices, edges, faces and itself."""
    return mesh.cell_closure


def plex_cell_points(plex: Any, by_vertex: Any, by_cell: Any, counts: NDArray) -> NDArray:
    """The same for a bare DMPlex, from sections that number its vertices and its cells."""
    return dmcommon.closure_ordering(plex, by_vertex, by_cell, counts)


def outer_facet_points(mesh: Any) -> NDArray:
    """The DMPlex points of the facets on the outside of the body."""
    return mesh.exterior_facets.facets


def distribution(mesh: Any) -> Any:
    """The star forest from the DMPlex that a mesh was made of to the mesh's own, if they differ."""
    return mesh.sfBC
