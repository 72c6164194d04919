"""The contact of a platen with the body's surface, node by node."""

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
from firedrake_pf.core.tensors import any_by_row, dot, unit
from firedrake_pf.model.pressing import Pressing, bonded, pressing
from firedrake_pf.problem.platens import Tool

from .basic_terms import MeshTerm
from .floating import Floating
from .friction import Work
from .surface_nodes import DRAG, Skin

# In the body's size: nodes this near to the nearest touch too, if it is within _MEANT_TO_TOUCH.
_AS_NEAR, _MEANT_TO_TOUCH = 1e-9, 1e-5
# In the body's size: they start this far inside, or round-off would decide if they touch.
_BITE = 1e-12
# A gap is a difference of lengths, and is uncertain by this share of them.
_ROUND_OFF = 1e-15
# Contact may spread to a node whose gap is below this share of its cells' size.
_SHALLOW = 0.3


class Touching(MeshTerm):
    """One platen. Its `commit` must come before the `Drag`'s.

    Each node meets a plane, whose normal is set at the start of the step. Its place follows the
    true gap as the pressure does. Only a concave platen is met as it is: that energy is convex.

    limit: the pressure p at each node, which the solver brings up to date as it does friction's.
    floating: what finds its place along the axes on which it has a force, or None.
    """

    def __init__(self, tool: Tool, skin: Skin) -> None:
        self.tool, self.skin, self._state = tool, skin, skin.state
        state, k = skin.state, skin.stiffness

        def kept(name: str, *shape: int) -> Any:
            # Checkpoints cannot take every character in a name.
            key = f"platen_{tool.label.casefold().encode().hex()}_{name}"
            return state.keep(key, shape, per_cell=False)

        self.limit, self._offset, self._normal = kept("pressure"), kept("gap"), kept("n", state.dim)
        self._last_traction = kept("traction", state.dim)
        self._last_position = kept("position", state.dim)
        self._is_bonded, self._bonds = fd.Constant(0.0), fd.Function(state.cells.nodal_space)
        shift, self._direction = (fd.Function(state.u.function_space()) for _ in range(2))
        position, n = tool.position + shift if tool.free else tool.position, self._normal

        moved = (state.u - skin.rest) - (position - self._last_position)
        gap = flat_gap = self._offset + ufl.dot(moved, n)
        self._overlap = kept("overlap")
        if tool.face.radius < 0:
            place = ufl.SpatialCoordinate(state.mesh) + state.u - position
            gap = tool.face.gap(list(place), fd.Constant) - self._overlap
        self._last_shear = ufl.dot(self._last_traction, n) * n - self._last_traction
        stuck = self._last_shear + k * (moved - ufl.dot(moved, n) * n)
        self._friction = friction = fd.Constant(tool.friction) if tool.friction else None
        laws = (
            bonded(flat_gap, stuck, self.limit, k, friction),
            pressing(gap, stuck, self.limit, k, friction),
        )
        either = (
            ufl.conditional(self._is_bonded > 0, self._bonds * a, b)
            for a, b in zip(*laws, strict=True)
        )
        self._law = Pressing(*either)
        self.form = self._contact = skin.integral(self._law.energy)

        self.floating = None
        if tool.free:
            area, away = global_sum(state.comm, skin.areas), shift - self._last_position
            spring = DRAG * skin.domain.modulus * area / skin.extent
            held = fd.Constant(spring / 2) * sum(away[i] ** 2 for i in tool.free)
            self.form += skin.integral((held - ufl.dot(tool.force, shift)) / fd.Constant(area))
            self.floating = Floating(self, shift, spring, [*tool.constants, self._is_bonded])

    @property
    def reach(self) -> float:
        """How far a node may move in one go, so that it meets the right part of the platen."""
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
        anywhere, given = (0.0,) * self._state.dim, (self.tool.position, self.tool.force)
        return np.array([[float(x(anywhere)) for x in vector] for vector in given])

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

    def bond(self) -> None:
        """For a linear prediction: bond the nodes that touched in the last step, ignore others."""
        travel = np.delete(self.drive()[0] - self.last_position(), self.tool.free)
        if self.tool.face.radius > 0 and np.linalg.norm(travel) > self.reach:
            raise ConvergenceError(f"the platen {self.tool.label!r} moves too far for its radius")
        self._start_from(self.skin.rest.dat.data_ro, self.last_position())
        touched = self.skin.nodes & ((self._offset.dat.data_ro <= 0) | (self.limit.dat.data_ro > 0))
        self._bonds.dat.data_wo[:] = touched
        self._is_bonded.assign(float(global_any(self._state.comm, touched)))

    def unbond(self, keep_pressure: bool) -> None:
        try:
            if keep_pressure and float(self._is_bonded):
                gaps = self._offset.dat.data_ro + self._approach(self.position())
                self.limit.dat.data_wo[:] = self._bonds.dat.data_ro * self._pressures(gaps)
        finally:
            self._is_bonded.assign(0.0)

    def contact(self) -> tuple[NDArray, NDArray, NDArray]:
        """By node: the pressure, the error of the one in use, and the volume that feels it."""
        gaps = self._gaps(self._state.u.dat.data_ro, position := self.position())
        wanted = true = self._pressures(gaps)
        if self.tool.face.radius > 0:  # The pressure that acts is that of a plane, which lags.
            wanted = self._pressures(self._offset.dat.data_ro + self._approach(position))
        error = np.abs(wanted - self.limit.dat.data_ro) + np.abs(true - wanted)
        error = (error - self._pressure_noise).clip(0)
        return wanted, error, (wanted + error > 0) * self.skin.areas * self.skin.sizes

    def hold(self, pressures: NDArray) -> None:
        """Set p, and move each node's plane to its true gap."""
        gaps = self._gaps(self._state.u.dat.data_ro, position := self.position())
        self._offset.dat.data_wo[:] = gaps - self._approach(position)
        self.limit.dat.data_wo[:] = pressures

    def pressed_normals(self) -> NDArray:
        """Its normal at the nodes that it presses on, and zero at the others."""
        return (self.limit.dat.data_ro > 0)[:, None] * self._normal.dat.data_ro

    def edge_of_contact(self) -> NDArray:
        """Flags the cells through which its contact ends, unless the surface turns away there."""
        cells, skin, radius = self._state.cells, self.skin, self.tool.face.radius
        pressed = self.limit.dat.data_ro > 0
        gaps = self._gaps(self._state.u.dat.data_ro, self.position())
        near = skin.nodes & ~pressed & (gaps < (1 if radius > 0 else _SHALLOW) * skin.sizes)
        # A roller could pass between the nodes of a larger cell.
        too_large = (cells.sizes > radius) & (radius > 0)
        return cells.touching(near) & (cells.touching(pressed) | too_large)

    def work(self) -> Work:
        """That of its friction."""
        return Work() if self._friction is None else Work(*self.skin.total(self._work))

    def commit(self) -> None:
        traction, position = self.skin.values(self._gradient), self.position()
        self._last_traction.dat.data_wo[:], self._last_position.dat.data_wo[:] = -traction, position
        self._start_from(self._state.u.dat.data_ro, position)

    def _start_from(self, u: NDArray, position: NDArray) -> None:
        """Set each node's plane for a step that starts from this state."""
        skin, face, points = self.skin, self.tool.face, self._state.cells.owned_points
        # Nodes that round-off or facets have put inside it, or all but on it, start by touching.
        first = face.gap((points + self.tool.origin()).T)
        least = global_min(self._state.comm, first[skin.nodes])
        margin = least * (0 < least < _MEANT_TO_TOUCH * skin.extent) + _AS_NEAR * skin.extent
        self._overlap.dat.data_wo[:] = np.where(first < margin, first + _BITE * skin.extent, 0)
        self._offset.dat.data_wo[:] = self._gaps(u, position)
        self._normal.dat.data_wo[:] = normals = face.outward(points + u - position)
        if face.radius > 0:
            # A node would roll off a roller's top, where the surface that it stands for does not.
            # So the force is normal to that surface, as far as the two differ by the cell's width.
            own = self._facing.array()
            turn = np.where(any_by_row(own)[:, None], unit(own + 1e-100) - normals, 0)
            most = skin.sizes / face.radius / np.linalg.norm(turn, axis=1).clip(1e-100)
            self._normal.dat.data_wo[:] = unit(normals + np.minimum(most, 1)[:, None] * turn)

    def _gaps(self, u: NDArray, position: NDArray) -> NDArray:
        places = self._state.cells.owned_points + u - position
        return self.tool.face.gap(places.T) - self._overlap.dat.data_ro

    def _approach(self, position: NDArray) -> NDArray:
        """How far each node has moved off its plane in this step."""
        moved = self._state.u.dat.data_ro - self.skin.rest.dat.data_ro
        moved = moved - (position - self._last_position.dat.data_ro)
        return dot(moved, self._normal.dat.data_ro)

    def _pressures(self, gaps: NDArray) -> NDArray:
        pushed = self.limit.dat.data_ro - self.skin.stiffness.dat.data_ro * gaps
        return self.skin.nodes * pushed.clip(0)

    @cached_property
    def _pressure_noise(self) -> NDArray:
        """Small cells are so stiff that a gap's round-off alone would keep the pressure moving."""
        face = self.tool.face
        lengths = np.abs(self._state.cells.owned_points).sum(1) + np.abs(face.origin).sum()
        return _ROUND_OFF * (lengths + abs(face.radius)) * self.skin.stiffness.dat.data_ro

    @cached_property
    def _gradient(self) -> Assembler:
        u = self._state.u
        return Assembler(ufl.derivative(self._contact, u, fd.TestFunction(u.function_space())))

    @cached_property
    def _facing(self) -> Assembler:
        return self.skin.facing(self._normal)

    @cached_property
    def _resistance(self) -> Assembler:
        return Assembler(ufl.derivative(self._gradient.form, self._state.u, self._direction))

    @cached_property
    def _work(self) -> Assembler:
        slipped = self._law.slipped
        before, after = (ufl.dot(shear, slipped) for shear in (self._last_shear, self._law.shear))
        limit = self._friction * ufl.dot(self._last_traction, self._normal)
        unseen = limit * ufl.sqrt(ufl.dot(slipped, slipped)) - before
        return self.skin.forces(components((before + after) / 2, unseen / 2))
