"""The body's surface as platens meet it, and what holds a body that they leave free."""

from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.core.parallel import global_max
from firedrake_pf.core.topology import space_of
from firedrake_pf.materials import Expr
from firedrake_pf.model.kinematics import in_plane

from .basic_terms import MeshTerm
from .domain import Domain
from .floating import FAR

# k, in shear moduli over the cell's size. A higher one takes more of Newton's steps, and a lower
# one more updates of the pressure. Only the slight give of a stuck surface depends on it.
_STIFFNESS = 30.0
# In shear moduli: what holds a body or a platen that nothing else does.
DRAG = 1e-8
# The Hessian has this many times that, or round-off in the stiff contact would swamp it.
_STEADIED = 1e3


class Skin:
    """What all platens of a body share.

    areas, sizes: of the surface that each owned node stands for, and of the cells round it.
    rest: the displacement in the last accepted step.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self.state, cells = domain, domain.state, domain.state.cells
        self.rest = domain.state.keep("rest", (cells.dim,), per_cell=False)
        self.extent = float(np.ptp(cells.bounds(), axis=0).max())
        ds, test = ufl.ds(domain=cells.mesh), fd.TestFunction(cells.nodal_space)
        plain = Assembler(test * ds(degree=1)).array().copy()
        self.areas = Assembler(test * domain.kinematics.whole(ds(degree=2))).array().copy()
        self.nodes = self.areas > 1e-9 * global_max(cells.comm, self.areas) * self._shares(plain)
        counts = cells.sum_corners(np.ones((len(cells.nodes), 1)))
        self.sizes = cells.sum_corners(cells.sizes[:, None]) / counts
        self.stiffness = self._nodal(_STIFFNESS * domain.modulus / self.sizes)
        self._depth = self._nodal(self.areas / np.where(self.nodes, plain, np.inf))
        self._at_nodes = ds(scheme="KMV", degree=1)

    def integral(self, density: Expr) -> Any:
        """Over the surface, by a rule whose points are the nodes."""
        return self._depth * density * self._at_nodes

    def forces(self, traction: Expr) -> Assembler:
        """An assembler of each node's value of an expression, times its area."""
        test = fd.TestFunction(space_of(self.state.mesh, traction.ufl_shape, per_cell=False))
        return Assembler(self.integral(ufl.inner(traction, test)))

    def values(self, forces: Assembler) -> NDArray:
        return (forces.array().T / np.where(self.nodes, self.areas, np.inf)).T

    def total(self, forces: Assembler) -> NDArray:
        return self.state.comm.allreduce(forces.array().sum(0))

    def facing(self, direction: Any) -> Assembler:
        """Assembles the inward normal at each node, from its facets that face against a direction.

        At small strain it does not turn. It is not of unit length.
        """
        mesh, kinematics, u = self.state.mesh, self.domain.kinematics, self.state.u
        inward = -kinematics.area(in_plane(kinematics.gradient(u), len(u)), ufl.FacetNormal(mesh))
        # Over the square of its area, the mean is exact on a circle with uneven facets.
        weight = ufl.max_value(ufl.dot(inward, direction), 0) ** 2 / ufl.FacetArea(mesh) ** 2
        test = fd.TestFunction(u.function_space())
        return Assembler(weight * ufl.dot(inward, test) * self._at_nodes)

    def has_slid_off(self) -> bool:
        moved = self.state.u.dat.data_ro - self.rest.dat.data_ro
        return global_max(self.state.comm, np.abs(moved)) > FAR * self.extent

    def _shares(self, plain: NDArray) -> NDArray:
        return plain / global_max(self.state.comm, plain)

    def _nodal(self, values: NDArray) -> Any:
        field = fd.Function(self.state.cells.nodal_space)
        field.dat.data_wo[:] = values
        return field


class Drag(MeshTerm):
    """Holds the body very weakly where it last was, as platens may leave it free to move."""

    def __init__(self, skin: Skin) -> None:
        self._skin, state = skin, skin.state
        self._k = fd.Constant(DRAG * skin.domain.modulus / skin.extent**2)
        self._dx, moved = skin.domain.kinematics.dx(state.mesh)(degree=1), state.u - skin.rest
        self.form = self._k / 2 * ufl.dot(moved, moved) * self._dx

    def hessian(self, test: Any, trial: Any) -> Any:
        return _STEADIED * self._k * ufl.dot(test, trial) * self._dx

    def commit(self) -> None:
        self._skin.rest.dat.data_wo[:] = self._skin.state.u.dat.data_ro
