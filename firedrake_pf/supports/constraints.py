"""Prescribed displacements, on one mesh."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.core.errors import InputError
from firedrake_pf.core.parallel import global_any, global_max
from firedrake_pf.core.tensors import AXES
from firedrake_pf.fields.cells import Cells
from firedrake_pf.fields.state import State
from firedrake_pf.problem.prescribed import Prescribed

from .loads import Loads, StageLoads
from .places import Place
from .rigid import RigidPart
from .symmetry import Plane, plane_of
from .timing import Acting
from .unknowns import Unknowns


@dataclass(frozen=True)
class _Constraint:
    """One boundary's displacement: numbers that follow the load, constant ones, and a formula.

    origin: the displacement from which they count, or None.
    """

    label: str
    where: NDArray
    numbers: NDArray
    nodal: Any
    comm: Any
    loads: Loads
    origin: Any = None

    @property
    def formula(self) -> bool:
        return self.nodal is not None

    def values(self) -> NDArray:
        load = float(self.loads.load)
        values = load * self.numbers[0] + float(self.loads.share) * self.numbers[1]
        if self.origin is not None:
            values += self.origin.dat.data_ro
        if self.formula:
            values += np.where(self.where, fd.assemble(self.nodal).dat.data_ro, 0)
            if global_any(self.comm, ~np.isfinite(values)):
                raise InputError(
                    f"boundary {self.label!r}: the displacement's formula is not finite at load "
                    f"{load:g}. Look for a division by zero, or the root of a negative number."
                )
        return values


class Constraints:
    """Arrays are indexed by owned node and axis.

    by_label: the components that each boundary prescribes. A rigid one prescribes only their mean.
    where: the components in `by_label`, and all components of a rigid boundary's nodes.
    unknowns: what is left to solve for.
    """

    def __init__(
        self, state: State, acting: Sequence[Acting], loads: StageLoads, small_strain: bool
    ) -> None:
        self._cells, self._space, self._loads = state.cells, state.u.function_space(), loads
        self.where = np.zeros(state.cells.owned_points.shape, dtype=bool)
        self.by_label: dict[str, NDArray] = {}
        self._constraints: list[_Constraint] = []
        self._pinned = np.zeros_like(self.where)
        self._planes: list[Plane] = []
        for each in acting:
            self._add(each)
            if each.boundary.symmetry:
                self._planes.append(plane := plane_of(each.place, state.cells))
                self._register(each.place.label, plane.where)
        if state.cells.radius is not None:
            on_axis = np.outer(state.cells.on_axis(), [True, False])
            still = np.zeros((2, *on_axis.shape))
            self._constraints.append(
                _Constraint("the axis", on_axis, still, None, state.comm, loads.present)
            )
            self._pinned |= on_axis
            self.where |= on_axis
        if not any(each.formula for each in self._constraints):
            for row in range(2):
                self._require_agreement([each.numbers[row] for each in self._constraints])
        self._rigid = self._rigid_parts(acting, small_strain)
        self.unknowns = Unknowns(self._pinned, list(self._rigid), self._planes, state.comm)

    def holds_wholly(self, place: Place) -> bool:
        """Whether all components of all its nodes are prescribed. Collective."""
        return not global_any(self._cells.comm, ~self._pinned[place.nodes])

    def values(self) -> NDArray:
        """The displacements at the present `Loads`."""
        for part, stage in self._rigid.items():
            if stage:
                part.start_from(self._loads.origin(stage).dat.data_ro)
        values = [each.values() for each in self._constraints]
        if any(each.formula for each in self._constraints):
            self._require_agreement(values)
        total = np.zeros(self.where.shape)
        for each, own in zip(self._constraints, values, strict=True):
            total[each.where] = own[each.where]
        self._require_symmetry(total)
        return total

    def _add(self, acting: Acting) -> None:
        boundary, place, held = acting.boundary, acting.place, acting.held
        dim, points, loads = self._cells.dim, self._cells.owned_points, self._loads.of(acting.stage)
        name = f"boundary {place.label!r}"
        numbers, formula = loads.split(name, Prescribed.of(boundary, "displacement"))
        values = numbers[:, None] + np.zeros_like(points)
        if boundary.affine is not None:
            if np.shape(boundary.affine) != (dim, dim):
                raise InputError(f"{name}: affine must be a {dim} × {dim} matrix on this mesh.")
            values[0] += points @ np.transpose(boundary.affine)
        if not boundary.held_axes(dim):
            return
        if boundary.rigid and self._cells.radius is not None and numbers[:, 0].any():
            raise InputError(f"{name} is a rigid ring, so it cannot move along x: make that zero.")
        nodal = None
        if formula is not None and not isinstance(formula, ufl.classes.Zero):
            nodal = fd.interpolate(formula, self._space)
        origin = self._loads.origin(acting.stage) if acting.stage else None
        given = held, values, nodal, self._cells.comm, loads, origin
        self._constraints.append(_Constraint(place.label, *given))
        self._pinned |= held & (not boundary.rigid)
        self._register(place.label, held)

    def _register(self, label: str, held: NDArray) -> None:
        self.where |= held
        self.by_label[label] = held | self.by_label.get(label, False)

    def _require_symmetry(self, values: NDArray) -> None:
        """Where other supports leave a node no freedom, they must keep it in its planes."""
        comm = self._cells.comm
        for plane in self._planes:
            u = self.unknowns.displacement(self.unknowns.prescribed(values))
            allowed = 1e-5 * global_max(comm, np.abs(values))
            if global_any(comm, np.abs(u[plane.nodes] @ plane.normal) > allowed):
                raise InputError(
                    "a prescribed displacement moves nodes out of their plane of symmetry. Make "
                    "the two agree, or use a box that leaves those nodes out."
                )

    def _rigid_parts(self, acting: Sequence[Acting], small_strain: bool) -> dict[RigidPart, int]:
        """Each with the stage in which it began. Later stages may move the same part."""
        parts: dict[RigidPart, int] = {}
        comm, left = self._cells.comm, sorted(acting, key=lambda each: each.stage)
        while first := next((each for each in left if each.boundary.rigid), None):
            stages = {first.stage: first}
            for each in left:
                if each.boundary.rigid and not global_any(
                    comm, each.place.nodes != first.place.nodes
                ):
                    stages.setdefault(each.stage, each)
            own = list(stages.values())
            held = comm.allreduce(np.sum([each.held for each in own], axis=(0, 1)))
            part = RigidPart(first.place, np.flatnonzero(held).tolist(), self._cells, small_strain)
            if first.boundary.guided:
                part.held[self._cells.dim :] = True
            if any(each.boundary.guided and not first.boundary.guided for each in own):
                raise InputError(
                    f"the rigid boundary {first.place.label!r} can be guided only from its start."
                )
            self._join(part, first.stage, [each for each in acting if each not in own])
            parts[part], self.where[part.nodes] = first.stage, True
            left = [each for each in left if each not in own]
        return parts

    def _join(self, part: RigidPart, stage: int, others: Sequence[Acting]) -> None:
        """A rigid boundary may share nodes only with planes of symmetry, which restrain it."""
        for other in others:
            boundary, place = other.boundary, other.place
            if not global_any(self._cells.comm, place.nodes & part.nodes):
                continue
            constants = boundary.constant_displacement or {}
            at_rest = other.stage < stage or not (
                boundary.is_moved or not isinstance(constants, Mapping) or any(constants.values())
            )
            late = other.stage > stage and boundary.held_axes(3)
            if (
                boundary.rigid
                or boundary.symmetry
                or late
                or not (at_rest and part.restrain(other.held))
            ):
                raise InputError(
                    f"the rigid boundary {part.place.label!r} shares nodes with {place.label!r}. "
                    "That works only for a plane of symmetry along the axes, given as a zero "
                    "displacement, and for the same rigid boundary in a later stage. Use a box "
                    "that leaves those nodes out."
                )

    def _require_agreement(self, values: list[NDArray]) -> None:
        comm, pairs = self._cells.comm, list(zip(self._constraints, values, strict=True))
        scale = max((global_max(comm, np.abs(own[each.where])) for each, own in pairs), default=0)
        for (first, ours), (second, theirs) in combinations(pairs, 2):
            differs = first.where & second.where & (np.abs(ours - theirs) > 1e-9 * scale)
            for axis in np.flatnonzero(comm.allreduce(differs.sum(0))):
                raise InputError(
                    f"the boundaries {first.label!r} and {second.label!r} prescribe different "
                    f"{AXES[axis]} displacements at nodes that they share. Make them agree, "
                    "or use a box that leaves those nodes out."
                )

    def refuse_rigid_motion(self, restoring: Callable[[NDArray], NDArray], modulus: float) -> None:
        """restoring: the nodal forces with which anything else resists a displacement."""
        everywhere, rigid, comm = rigid_modes(self._cells), self.unknowns.parts, self._cells.comm
        centres = [part.mean(everywhere.swapaxes(0, 1))[:, part.held_axes] for part in rigid]
        across = [everywhere[:, plane.nodes] @ plane.normal for plane in self._planes]
        turns = [part.turning(everywhere) for part in rigid if part.held[self._cells.dim :].all()]
        held = everywhere[:, self._pinned | hooped(self._cells)]
        modes = np.hstack([held, *centres, *turns, *across])
        strengths, mixes = np.linalg.eigh(comm.allreduce(modes @ modes.T))
        free = mixes[:, strengths <= 1e-12 * max(strengths.max(), 1)]
        if free.size:
            motions = np.tensordot(free.T, everywhere, 1)
            work = np.einsum("ipa,jpa->ij", motions, np.array([restoring(u) for u in motions]))
            strengths, mixes = np.linalg.eigh(comm.allreduce(work))
            body = modulus * np.ptp(self._cells.bounds(), axis=0).max() ** (self._cells.dim - 2)
            free = free @ mixes[:, strengths <= 1e-12 * max(strengths.max(), body)]
        if free.size:
            dim = self._cells.dim
            slides = [AXES[i] for i in range(dim) if np.linalg.norm(free[i]) > 1 - 1e-6]
            other = "slide or rotate" if self._planes else "rotate"
            motion = f"slide along {' and '.join(slides)}" if slides else other
            raise InputError(
                f"the supports allow rigid motion: the body can {motion}. "
                "Hold more displacement components, on a boundary or at a point."
            )


def hooped(cells: Cells) -> NDArray:
    """Flags the components that a body of revolution cannot move without strain."""
    return np.isin(range(cells.dim), [] if cells.radius is None else [0])


def rigid_modes(cells: Cells) -> NDArray:
    """The translations, then the rotations, indexed by mode, owned node and axis."""
    corners = cells.bounds()
    x = (cells.owned_points - corners.mean(0)) / np.ptp(corners, axis=0).max()
    axes = np.eye(cells.dim)
    rotations = [
        np.outer(x[:, i], axes[j]) - np.outer(x[:, j], axes[i])
        for i, j in combinations(range(cells.dim), 2)
    ]
    return np.array([*(np.broadcast_to(axis, x.shape) for axis in axes), *rotations])
