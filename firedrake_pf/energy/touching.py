"""The contact of platens with the body's surface, node by node."""

from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.assembly.sampling import components
from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.parallel import global_any, global_max, global_min, global_sum
from firedrake_pf.materials import Expr
from firedrake_pf.model.pressing import Pressing, bonded, pressing
from firedrake_pf.problem.platens import Tool

from .basic_terms import MeshTerm
from .floating import Floating
from .friction import Work
from .surface_nodes import DRAG, Skin

# In the body's size: nodes this near to the nearest touch too, if it is within _MEANT_TO_TOUCH.
_AS_NEAR, _MEANT_TO_TOUCH = 1e-9, 1e-5
# Contact may spread to a node whose gap is below this share of its cells' size.
_SHALLOW = 0.3


class Touching(MeshTerm):
    """One platen. Its `commit` must come before the `Drag`'s.

    limit: the pressure p at each node, which the solver brings up to date as it does friction's.
    floating: what finds its place along the axes on which it has a force, or None.
    """

    def __init__(self, tool: Tool, skin: Skin) -> None:
        self.tool, self.skin, state = tool, skin, skin.state
        # Checkpoints cannot take every character in a name.
        self._state, vector, name = (
            state,
            (state.dim,),
            f"platen_{tool.label.casefold().encode().hex()}",
        )
        self.limit = state.keep(f"{name}_pressure", per_cell=False)
        self._last_traction = state.keep(f"{name}_traction", vector, per_cell=False)
        self._last_position = state.keep(f"{name}_position", vector, per_cell=False)
        self._is_bonded, self._bonds = fd.Constant(0.0), fd.Function(state.cells.nodal_space)
        shift, self._direction = (fd.Function(state.u.function_space()) for _ in range(2))
        self._position = tool.position + shift if tool.free else tool.position

        x, k = ufl.SpatialCoordinate(state.mesh), skin.stiffness
        now, before = x + state.u - self._position, x + skin.rest - self._last_position
        self._normal = n = self._outward(before)
        self._last_shear = ufl.dot(self._last_traction, n) * n - self._last_traction
        overlap, self._step = self._overlap(x + tool.origin), fd.Function(state.u.function_space())
        self._gap, self._gap_before = (self._gap_at(place) - overlap for place in (now, before))
        self._friction = fd.Constant(tool.friction) if tool.friction else None

        def law(gap: Expr, moved: Expr) -> Pressing:
            stuck = self._last_shear + k * (moved - ufl.dot(moved, n) * n)
            free = pressing(gap, stuck, self.limit, k, self._friction)
            held = bonded(
                self._gap_before + ufl.dot(moved, n), stuck, self.limit, k, self._friction
            )
            either = zip(held, free, strict=True)
            return Pressing(
                *(ufl.conditional(self._is_bonded > 0, self._bonds * a, b) for a, b in either)
            )

        moved = (state.u - skin.rest) - (self._position - self._last_position)
        self._law = law(self._gap, moved)
        self.form = self._contact = skin.integral(self._law.energy)
        # `_step` stays zero. It is a move of the surface, over which the platen counts as flat.
        stepped = law(self._gap + ufl.dot(self._outward(now), self._step), moved + self._step)
        self._flattened = skin.integral(stepped.energy)

        self.floating = None
        if tool.free:
            area, away = global_sum(state.comm, skin.areas), shift - self._last_position
            spring = DRAG * skin.domain.modulus * area / skin.extent
            held = fd.Constant(spring / 2) * sum(away[i] ** 2 for i in tool.free)
            self.form += skin.integral((held - ufl.dot(tool.force, shift)) / fd.Constant(area))
            constants = [*tool.constants, self._is_bonded]
            self.floating = Floating(self, shift, spring, constants)

    @property
    def reach(self) -> float:
        """A node that moves further in one go might pass through it."""
        radius = self.tool.face.radius
        return min(radius, self.skin.extent) / 2 if radius > 0 else self.skin.extent / 2

    def position(self) -> NDArray:
        """Its displacement."""
        position = self.drive()[0]
        if self.floating:
            position[self.tool.free] = self.floating.place()
        return position

    def last_position(self) -> NDArray:
        values = self._last_position.dat.data_ro
        return np.array([global_max(self._state.comm, x, -np.inf) for x in values.T])

    def force(self) -> NDArray:
        """The force that it puts on the body."""
        return -self.skin.total(self._gradient)

    def drive(self) -> NDArray:
        """Two rows: its prescribed displacement, and the force on it."""
        origin = (0.0,) * self._state.dim
        return np.array(
            [[float(x(origin)) for x in v] for v in (self.tool.position, self.tool.force)]
        )

    def answer(self, travel: NDArray, force: NDArray) -> NDArray:
        """The change in its nodal forces for a small change in its `drive`, with the body held."""
        forces = self.resistance(travel)
        if self.floating:
            rows, curvature = self.floating.coupling()
            left = (force - self._state.comm.allreduce(forces.sum(0)))[self.tool.free]
            forces += np.tensordot(np.linalg.solve(curvature, left), rows, 1)
        return forces

    def resistance(self, travel: NDArray) -> NDArray:
        """The nodal forces that a small displacement of the platen adds."""
        self._direction.dat.data_wo[:] = travel
        return self._resistance.array().copy()

    def supplied(self) -> float:
        """Its force times its displacement, along the axes on which that is prescribed."""
        return float(np.delete(self.force() * self.position(), self.tool.free).sum())

    def hessian(self, test: Any, trial: Any) -> Any:
        """In u, with the platen held. It lacks the curvature of a round one, on which a single
        node would be unstable. That slows Newton's method a little."""
        return ufl.derivative(ufl.derivative(self._flattened, self._step, test), self._step, trial)

    def bond(self) -> None:
        """For a linear prediction: bond the nodes that touched in the last step, ignore others."""
        travel = self.drive()[0] - self.last_position()
        if (
            self.tool.face.radius > 0
            and np.linalg.norm(np.delete(travel, self.tool.free)) > self.reach
        ):
            raise ConvergenceError(f"the platen {self.tool.label!r} moves too far for its radius")
        touched = self.skin.nodes & (self._measured()[2] <= 0)
        self._bonds.dat.data_wo[:] = touched = touched | (self.limit.dat.data_ro > 0)
        self._is_bonded.assign(float(global_any(self._state.comm, touched)))

    def unbond(self, keep_pressure: bool) -> None:
        try:
            if keep_pressure and float(self._is_bonded):
                self.limit.dat.data_wo[:] = self.contact()[0]
        finally:
            self._is_bonded.assign(0.0)

    def contact(self) -> tuple[NDArray, NDArray, NDArray]:
        """By node: the pressure, the most of it that can matter, and the volume that feels it."""
        wanted = self._measured()[0].clip(0)
        pressed = (wanted > 0) | (self.limit.dat.data_ro > 0)
        return wanted, np.full_like(wanted, np.inf), pressed * self.skin.areas * self.skin.sizes

    def edge_of_contact(self) -> NDArray:
        """Flags the cells through which its contact ends, unless the surface turns away there."""
        cells, skin, radius = self._state.cells, self.skin, self.tool.face.radius
        pressed, gaps = self.limit.dat.data_ro > 0, self._measured()[1]
        near = skin.nodes & ~pressed & (gaps < (1 if radius > 0 else _SHALLOW) * skin.sizes)
        # A roller could pass between the nodes of a larger cell.
        too_large = (cells.sizes > radius) & (radius > 0)
        return cells.touching(near) & (cells.touching(pressed) | too_large)

    def work(self) -> Work:
        """That of its friction."""
        if self._friction is None:
            return Work()
        return Work(*self.skin.total(self._work))

    def commit(self) -> None:
        traction, position = self.skin.values(self._gradient), self.position()
        self._last_traction.dat.data_wo[:], self._last_position.dat.data_wo[:] = -traction, position

    def _measured(self) -> NDArray:
        """Rows of each node's pressure, its gap, and its gap in the last step."""
        return self.skin.values(self._measures).T

    def _outward(self, x: Expr) -> Expr:
        return ufl.as_vector(self.tool.face.outward(list(x), fd.Constant))

    def _gap_at(self, x: Expr) -> Expr:
        return self.tool.face.gap(list(x), fd.Constant)

    def _overlap(self, x: Expr) -> Expr:
        """What is taken off each gap, so that nodes which round-off or a faceted surface has put
        inside the platen, or all but on it, start by just touching."""
        skin, points = self.skin, self._state.cells.owned_points[self.skin.nodes]
        least = global_min(self._state.comm, self.tool.face.gap(points.T))
        nearest = least if 0 < least < _MEANT_TO_TOUCH * skin.extent else 0
        gap, margin = self._gap_at(x), fd.Constant(nearest + _AS_NEAR * skin.extent)
        return ufl.conditional(ufl.lt(gap, margin), gap + fd.Constant(1e-15 * skin.extent), 0)

    @cached_property
    def _gradient(self) -> Assembler:
        u = self._state.u
        return Assembler(ufl.derivative(self._contact, u, fd.TestFunction(u.function_space())))

    @cached_property
    def _measures(self) -> Assembler:
        return self.skin.forces(components(self._law.pressure, self._gap, self._gap_before))

    @cached_property
    def _resistance(self) -> Assembler:
        test = fd.TestFunction(self._direction.function_space())
        return Assembler(self.hessian(test, self._direction))

    @cached_property
    def _work(self) -> Assembler:
        slipped = self._law.slipped
        before, after = (ufl.dot(shear, slipped) for shear in (self._last_shear, self._law.shear))
        limit = self._friction * ufl.dot(self._last_traction, self._normal)
        unseen = limit * ufl.sqrt(ufl.dot(slipped, slipped)) - before
        return self.skin.forces(components((before + after) / 2, unseen / 2))
