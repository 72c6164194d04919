"""Every use of PyOP2, and of names that Firedrake does not document."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import firedrake as fd
import petsctools
from firedrake.assemble import get_assembler
from numpy.typing import NDArray
from pyop2 import caching, compilation, op2
from pyop2.global_kernel import compile_global_kernel

from firedrake_pf.core.machine import processor
from firedrake_pf.core.process import uncollected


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


class CheckpointFile(fd.CheckpointFile):
    """Saves its mesh once. Firedrake's own looks through the mesh again for each function."""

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
    if compilation._compiler is None and fd.COMM_WORLD.size == 1:
        compilation.set_default_compiler(petsctools.get_petscvariables()["CC"])
    # The code is made for this processor, but PyOP2's cache goes by the source and flags alone.
    if len(set(comm.allgather(processor()))) > 1:
        comm = fd.COMM_SELF
    return compilation.load(f"/* {processor()} */\n{source}", "c", flags, ("-lm",), comm=comm)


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


def stamp(functions: Sequence[Any]) -> list[int]:
    """PyOP2 counts each time that a function may have been written to."""
    return [function.dat.dat_version for function in functions]
