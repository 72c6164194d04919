"""The unknowns and the irreversible memory of a body, on one mesh."""

from typing import Any

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from firedrake_pf.assembly.plain import MostlyZero
from firedrake_pf.core.tensors import any_by_row, dyad, set_rows
from firedrake_pf.core.topology import space_of

from .cells import Cells

Values = dict[str, NDArray]
FOUND, GIVEN, TORN = 1, 2, 3
_CUT_FIELDS = ("is_cut", "cut_m", "cut_k")
# Cells get their normals this many at a time, to bound the memory.
_BATCH = 2**16


class State:
    """The crack vector is d = s n. Everything is P1, apart from the cell fields named below.

    u: the displacement.
    s, s_low: the magnitude of d, and its lower bound from irreversibility.
    n: the unit normal at each node. Its sign means nothing, so it is never interpolated.
    N: n ⊗ n at each node.
    cell_n: the normal in each cell, which is the leading direction of N's mean there.
    cell_gap: the gap between that mean's two greatest eigenvalues; 1 where the normals agree.
    cut_m, cut_k: how a crack cuts each cell (see `model.kinematics`); cut_k is zero in other cells.
    is_cut: 0, or in those cells FOUND, GIVEN by an initial crack, or TORN by a second crack.
    profile: the damage that the cracks alone would cause; zero under the energy rule.
    prestrain: None, or in each cell the strain that the material has with no displacement.
    warming: None, or the temperature less the initial one.

    Crack laws and terms add their own fields with `keep`.
    """

    def __init__(self, mesh: Any, prestrained: bool = False, heated: bool = False) -> None:
        self.mesh, self.comm = mesh, mesh.comm
        self.cells = Cells(mesh)
        self.dim = self.cells.dim
        vectors = fd.VectorFunctionSpace(mesh, "CG", 1)
        cell_vectors = fd.VectorFunctionSpace(mesh, "DG", 0)
        self.u = fd.Function(vectors, name="u")
        self.s = fd.Function(self.cells.nodal_space, name="s")
        self.s_low = MostlyZero(self.cells.nodal_space, name="s_low")
        self.n = fd.Function(vectors, name="n")
        self.N = fd.Function(fd.TensorFunctionSpace(mesh, "CG", 1), name="N")
        self.cell_n = fd.Function(cell_vectors, name="cell_n")
        self.cell_gap = fd.Function(self.cells.cell_space, name="cell_gap")
        self.is_cut = MostlyZero(self.cells.cell_space, name="is_cut")
        self.cut_m = fd.Function(cell_vectors, name="cut_m")
        self.cut_k = MostlyZero(cell_vectors, name="cut_k")
        self.profile = fd.Function(self.cells.nodal_space, name="profile")
        # These fields determine the state. N, cell_n and cell_gap follow from n.
        stored = (self.u, self.s, self.s_low, self.n, self.is_cut, self.cut_m, self.cut_k)
        self._stored = {function.name(): function for function in (*stored, self.profile)}
        # The names of those that hold nodal forces, which refinement must not interpolate.
        self.forces: set[str] = set()
        self.prestrain: Any = None
        if prestrained:
            self.prestrain = self.keep("prestrain", (self.cells.material_dim,) * 2)
        self.warming: Any = self.keep("warming", per_cell=False) if heated else None
        self.cut_m.dat.data_wo[:, -1] = 1
        self.turn(np.eye(self.dim)[-1])

    def keep(
        self,
        name: str,
        shape: tuple[int, ...] = (),
        per_cell: bool = True,
        mostly_zero: bool = False,
    ) -> Any:
        """The field of that name, which is saved, refined and checkpointed with the others."""
        if name not in self._stored:
            kind = MostlyZero if mostly_zero else fd.Function
            self._stored[name] = kind(space_of(self.mesh, shape, per_cell), name=name)
        return self._stored[name]

    def elastic_gradient(self, cells: NDArray, gradients: NDArray, small_strain: bool) -> NDArray:
        """∇u in some cells, from their shape functions' gradients, with the prestrain put in."""
        H = self.cells.gradient(self.u, cells, gradients)
        if self.prestrain is None:
            return H
        added = self.prestrain.dat.data_ro[cells, : self.dim, : self.dim]
        return H + added if small_strain else H + added + H @ added

    def turn(self, normals: NDArray) -> None:
        """Set the nodal normals, and what follows from them."""
        self.n.dat.data_wo[:] = normals
        N = dyad(self.n.dat.data_ro)
        turned = np.flatnonzero(self.cells.touching(any_by_row(self.N.dat.data_ro != N)))
        self.N.dat.data_wo[:] = N
        dyads = self.N.dat.data_ro_with_halos
        cell_n, cell_gap = self.cell_n.dat.data, self.cell_gap.dat.data
        for batch in np.split(turned, range(_BATCH, len(turned), _BATCH)):
            directions, cell_gap[batch] = self.cells.leading_pairs(dyads, batch)
            set_rows(cell_n, batch, directions)

    def cut(self, cells: NDArray, m: NDArray, k: NDArray, kind: int | NDArray = FOUND) -> None:
        self.is_cut.dat.data[cells] = kind
        self.cut_m.dat.data[cells], self.cut_k.dat.data[cells] = m, k

    def uncut(self, cells: NDArray) -> None:
        self.is_cut.dat.data[cells] = 0
        self.cut_k.dat.data[cells] = 0

    def save_cuts(self) -> Values:
        return {name: getattr(self, name).dat.data_ro.copy() for name in _CUT_FIELDS}

    def load_cuts(self, values: Values, cells: NDArray) -> None:
        for name in _CUT_FIELDS:
            getattr(self, name).dat.data[cells] = values[name][cells]

    def nodes_of_cuts(self) -> NDArray:
        """Whether each owned node is a corner of a cut cell. Collective."""
        return self.cells.touched_by(self.is_cut.dat.data_ro > 0)

    def functions(self) -> dict[str, Any]:
        return dict(self._stored)

    def save(self, with_cuts: bool = True) -> Values:
        names = (name for name in self._stored if with_cuts or name not in _CUT_FIELDS)
        return {name: self._stored[name].dat.data_ro.copy() for name in names}

    def load(self, values: Values) -> None:
        """A field that the values lack stays as it is. Checkpoint format 1 has no profile."""
        for name, function in self._stored.items():
            if name in values:
                function.dat.data_wo[:] = values[name]
        self.turn(values["n"])
