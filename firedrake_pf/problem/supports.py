"""Held displacements, applied forces and protected zones, on one mesh."""

import math
from functools import cached_property
from itertools import combinations
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..assembly import Assembler
from ..errors import InputError
from ..parallel import global_any, global_max, global_sum
from ..state import State
from .boundaries import AXES, Boundary, as_vector
from .description import Problem
from .places import Place, bounds, locate
from .regions import regions_of


class Supports:
    """Arrays are indexed by owned node and axis.

    held_by: for each label, the displacement components that it prescribes; `held` is their union.
    work: the work of the applied forces in UFL, or None.
    intact: the nodes where no damage may grow; `protected` are the cells around them.
    """

    def __init__(self, problem: Problem, state: State) -> None:
        self.state = state
        self._load, self._constant = fd.Constant(0.0), fd.Constant(0.0)
        self._small_strain = regions_of(problem, state.mesh)[0].material.small_strain
        # Pressure follows the surface of this copy of u, so that it has a potential for each step.
        self._surface: Any = None
        self.held = np.zeros(state.cells.owned_points.shape, dtype=bool)
        self._values = np.zeros((2, *self.held.shape))
        self.intact = np.zeros(len(self.held), dtype=bool)
        self.held_by: dict[str, NDArray] = {}
        self.places: list[tuple[Boundary, Place]] = []
        terms = []
        for number, boundary in enumerate(problem.boundaries, start=1):
            label = boundary.label or f"{'box' if boundary.point is None else 'point'}{number}"
            label = next(
                (p.label for _, p in self.places if p.label.casefold() == label.casefold()), label
            )
            place = locate(boundary, label, state)
            self.places.append((boundary, place))
            self._hold(boundary, place)
            if boundary.has_forces:
                terms.append(place.integral(ufl.dot(self._traction(boundary, label), state.u)))
            if boundary.no_damage is not None:
                self._protect(place, boundary.no_damage)
        if problem.body_force or problem.constant_body_force:
            force = self._vector("body_force", problem.body_force, problem.constant_body_force)
            terms.append(ufl.dot(force, state.u) * ufl.dx(domain=state.mesh, degree=1))
        self.work = sum(terms[1:], terms[0]) if terms else None
        self.protected = state.cells.touching(self.intact)
        self._refuse_rigid_motion()

    def apply(self, load: float, constant: float) -> NDArray:
        """Set the forces, and return the held values. `constant` scales what ignores the load."""
        self._load.assign(load)
        self._constant.assign(constant)
        return load * self._values[0] + constant * self._values[1]

    def applied_force(self) -> float:
        """The norm of the applied nodal forces."""
        if self.work is None:
            return 0.0
        return math.sqrt(global_sum(self.state.comm, self._applied.array() ** 2))

    @cached_property
    def _applied(self) -> Assembler:
        u = self.state.u
        return Assembler(ufl.derivative(self.work, u, fd.TestFunction(u.function_space())))

    def follow_surface(self) -> None:
        if self._surface is not None:
            self._surface.dat.data_wo[:] = self.state.u.dat.data_ro

    def _hold(self, boundary: Boundary, place: Place) -> None:
        dim, comm, points = self.state.dim, self.state.comm, self.state.cells.owned_points
        name = f"boundary {place.label!r}"
        values = np.zeros_like(self._values)
        values[0] = as_vector(f"{name} displacement", boundary.displacement, dim)
        values[1] = as_vector(f"{name} constant_displacement", boundary.constant_displacement, dim)
        if boundary.affine is not None:
            if np.shape(boundary.affine) != (dim, dim):
                raise InputError(f"{name}: affine must be a {dim} × {dim} matrix on this mesh.")
            values[0] += points @ np.transpose(boundary.affine)
        if not boundary.held_axes(dim):
            return
        held = np.outer(place.nodes, np.isin(range(dim), boundary.held_axes(dim)))
        scale = np.array([global_max(comm, np.abs(part)) for part in values])[:, None, None]
        differs = held & (np.abs(values - self._values) > 1e-9 * scale).any(0)
        for other, theirs in self.held_by.items():
            for axis in range(dim):
                if global_any(comm, (differs & theirs)[:, axis]):
                    raise InputError(
                        f"the boundaries {other!r} and {place.label!r} prescribe different "
                        f"{AXES[axis]} displacements at nodes that they share. Make them agree, "
                        "or use a box that leaves those nodes out."
                    )
        self._values[:, held] = values[:, held]
        self.held |= held
        self.held_by[place.label] = held | self.held_by.get(place.label, False)

    def _vector(self, name: str, following: Any, constant: Any) -> Any:
        first, second = (
            fd.Constant(as_vector(name, v, self.state.dim)) for v in (following, constant)
        )
        return self._load * first + self._constant * second

    def _traction(self, boundary: Boundary, label: str) -> Any:
        name = f"boundary {label!r} traction"
        traction = self._vector(name, boundary.traction, boundary.constant_traction)
        if boundary.pressure or boundary.constant_pressure:
            area = ufl.FacetNormal(self.state.mesh)
            if not self._small_strain:
                if self._surface is None:
                    self._surface = fd.Function(self.state.u.function_space())
                area = ufl.cofac(ufl.Identity(self.state.dim) + ufl.grad(self._surface)) * area
            pressure = self._load * fd.Constant(boundary.pressure)
            traction -= (pressure + self._constant * fd.Constant(boundary.constant_pressure)) * area
        return traction

    def _protect(self, place: Place, distance: float) -> None:
        points = self.state.cells.owned_points
        grip = KDTree(np.concatenate(self.state.comm.allgather(points[place.nodes])))
        self.intact |= place.nodes | (grip.query(points)[0] <= distance * (1 + 1e-9))

    def _refuse_rigid_motion(self) -> None:
        modes = rigid_modes(self.state)[:, self.held]
        strengths, mixes = np.linalg.eigh(self.state.comm.allreduce(modes @ modes.T))
        free = mixes[:, strengths <= 1e-12 * max(strengths.max(), 1)]
        if free.size:
            dim = self.state.dim
            slides = [AXES[i] for i in range(dim) if np.linalg.norm(free[i]) > 1 - 1e-6]
            motion = f"slide along {' and '.join(slides)}" if slides else "rotate"
            raise InputError(
                f"the supports allow rigid motion: the body can {motion}. "
                "Hold more displacement components, on a boundary or at a point."
            )


def rigid_modes(state: State) -> NDArray:
    """The translations, then the rotations, indexed by mode, owned node and axis."""
    corners = bounds(state)
    x = (state.cells.owned_points - corners.mean(0)) / np.ptp(corners, axis=0).max()
    axes = np.eye(state.dim)
    rotations = [
        np.outer(x[:, i], axes[j]) - np.outer(x[:, j], axes[i])
        for i, j in combinations(range(state.dim), 2)
    ]
    return np.array([*(np.broadcast_to(axis, x.shape) for axis in axes), *rotations])
