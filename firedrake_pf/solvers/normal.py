"""Lowers the energy over the nodal normals, by one safeguarded Newton step on their rotations."""

import math
from collections.abc import Mapping
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler, eliminate
from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.parallel import global_max, global_sum
from firedrake_pf.core.tensors import dot
from firedrake_pf.energy.directions import admissible
from firedrake_pf.energy.domain import Part
from firedrake_pf.energy.functional import Energy
from firedrake_pf.fields.operators import mean_product

from .krylov import LinearSolver
from .options import Options

# The Hessian is only approximate, so a loose solve loses nothing.
_REDUCTION = 0.1
_DEFAULTS = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-2, "ksp_atol": 0}
# The largest turn in one step, in radians. Wd has the period π, so a quadratic model fails beyond.
_LARGEST_TURN = 0.5
# `State.cell_gap` vanishes where cracks meet. This floor keeps the normal's derivative finite.
_LEAST_GAP = 0.01
# Below this s a normal is held, as nothing acts on it and the Hessian would be singular.
_LEAST_DAMAGE = 1e-8
# These shares of W and of the surface energy are added to the curvature, as Wd can be flat in n.
_ELASTIC_FLOOR, _SURFACE_FLOOR = 0.1, 1e-3
# Armijo's condition, and the factor by which the line search shortens a step that fails it.
_SUFFICIENT_DECREASE, _BACKTRACKING = 0.01, 3


class NormalSolver:
    """The gradient is exact. The Hessian is one scalar operator for all components: that of the
    |∇N|² term, plus the size of Wd's curvature. So it is positive definite, and needs no frame.

    missed: the energy that the gradient promised, if the last step found no descent.
    """

    def __init__(
        self, energy: Energy, non_negative: bool, petsc_options: Mapping[str, Any]
    ) -> None:
        self.energy, self._non_negative = energy, non_negative
        self.state = state = energy.state
        n, dN = state.cell_n, fd.TestFunction(state.N.function_space())
        # dn is the change in a cell's normal, the leading eigenvector of its mean N, due to dN.
        self._gap = ufl.max_value(state.cell_gap, _LEAST_GAP)
        identity, nn = ufl.Identity(state.dim), ufl.outer(n, n)
        spread = (self._gap + (1 - state.cell_gap) / 2) * identity - state.N + nn
        dn = ufl.inv(spread) * ((identity - nn) * (ufl.sym(dN) * n))
        gradient = ufl.derivative(energy.surface, state.N, dN) + ufl.derivative(energy.bulk, n, dn)
        self._by_cell = None
        if n in energy.others.coefficients():
            # dn holds only at a centroid, so a term with other points is summed by cell first.
            self._by_cell, self._sums = Assembler(fd.derivative(energy.others, n)), n.copy(True)
            per_volume = self._sums / ufl.CellVolume(state.mesh)
            gradient += ufl.dot(per_volume, dn) * ufl.dx(domain=state.mesh, degree=1)
        self._gradient = Assembler(gradient)
        self._hessian = Assembler(sum(map(self._stiffness, energy.domain.parts)), symmetric=True)
        self._scale = 1 / (
            energy.domain.critical_density * global_max(state.comm, state.cells.volumes)
        )
        self._matrix = self._hessian.tensor
        self._x, self._b = self._matrix.createVecs()
        self.options = Options("n_", _DEFAULTS, petsc_options)
        self.linear = LinearSolver("the normals", self._matrix, self.options, _REDUCTION)
        self.missed = 0.0

    def torque(self) -> NDArray:
        """The derivative of the energy with respect to each nodal normal, tangent to it."""
        if self._by_cell:
            self._sums.dat.data_wo[:] = self._by_cell.array()
        n, G = self.state.n.dat.data_ro, self._gradient.array()
        return _tangential(np.einsum("pij,pj->pi", G + G.transpose(0, 2, 1), n), n)

    def step(self, held: NDArray, negligible: float) -> float:
        """Turn the normals that are not `held`, and return the energy that this released."""
        state, n = self.state, self.state.n.dat.data_ro.copy()
        torque = self.torque()
        if self._non_negative:
            torque = _tangential(np.where((n <= 0) & (torque > 0), 0, torque), n)
        held = held | (state.s.dat.data_ro < _LEAST_DAMAGE)
        torque[held] = 0
        turn = self._newton_step(torque, n, held)
        turn /= np.maximum(np.linalg.norm(turn, axis=1, keepdims=True) / _LARGEST_TURN, 1)
        slope = -global_sum(state.comm, torque * turn)
        self.missed = 0.0
        if slope <= negligible:
            return 0.0
        start, length = self.energy.value(), 1.0
        while length * slope > negligible:
            state.turn(
                np.where(held[:, None], n, admissible(n + length * turn, self._non_negative))
            )
            try:
                released = start - self.energy.value()
            except ConvergenceError:
                released = math.nan
            if released > _SUFFICIENT_DECREASE * length * slope:
                return released
            length /= _BACKTRACKING
        state.turn(n)
        self.missed = slope / 2
        return 0.0

    def _newton_step(self, torque: NDArray, n: NDArray, held: NDArray) -> NDArray:
        self._hessian.matrix(self._scale)
        eliminate(self._matrix, np.flatnonzero(held))
        turn = np.zeros_like(n)
        if self.state.dim == 2:
            tangent = np.column_stack([-n[:, 1], n[:, 0]])
            return tangent * self._solve(dot(torque, tangent))[:, None]
        # Rotation vectors, unlike the turns themselves, do not depend on the sign of n.
        for axis, moment in enumerate(np.cross(n, torque).T):
            turn[:, axis] = self._solve(moment)
        return np.cross(turn, n)

    def _solve(self, moment: NDArray) -> NDArray:
        self._b.array[:] = -self._scale * moment
        self.linear.solve(self._b, self._x)
        return self._x.array_r

    def _stiffness(self, part: Part) -> Any:
        state, space = self.state, self.state.s.function_space()
        test, trial = fd.TestFunction(space), fd.TrialFunction(space)
        n, Wd = state.cell_n, part.broken.with_crack
        spins = (
            [ufl.perp(n)]
            if state.dim == 2
            else [ufl.cross(ufl.unit_vector(i, 3), n) for i in range(3)]
        )
        curvature = sum(ufl.derivative(ufl.derivative(Wd, n, spin), n, spin) for spin in spins)
        # Where the cell's normals disagree, its own normal turns faster than they do.
        sensitivity = 1 / self._gap**2
        elastic = (abs(curvature) + _ELASTIC_FLOOR * part.W) * sensitivity + 2 * part.W * (
            sensitivity - 1
        )
        s_squared = mean_product(state.s, state.s, state.mesh)
        local = (1 - part.g) * elastic + _SURFACE_FLOOR * part.Gc / part.length * s_squared
        smoothing = part.Gc * part.length * s_squared
        mass = mean_product(trial, test, state.mesh)
        return (local * mass + smoothing * ufl.inner(ufl.grad(trial), ufl.grad(test))) * part.dx


def _tangential(vectors: NDArray, n: NDArray) -> NDArray:
    return vectors - dot(vectors, n)[:, None] * n
