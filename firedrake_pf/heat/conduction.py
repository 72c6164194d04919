"""Solves c ∂T/∂t = ∇·(k ∇T) in the undeformed body, whose open cracks insulate."""

import math
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler, eliminate
from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.parallel import global_any, global_max, global_min
from firedrake_pf.core.tensors import dyad
from firedrake_pf.energy.domain import Domain
from firedrake_pf.fields.state import TORN
from firedrake_pf.problem.settings import Settings
from firedrake_pf.solvers.krylov import LinearSolver
from firedrake_pf.solvers.options import Options

from .bath import Bath

_DEFAULTS = {"ksp_type": "cg", "pc_type": "bjacobi", "ksp_rtol": 1e-8, "ksp_atol": 0}
_REDUCTION = 1e-6
# Of the span of all temperatures: by how much one substep may differ from its two halves.
_ERROR = 4e-3
# A substep's length changes by at most these factors, and there are at most this many.
_SHRINK, _GROW, _MOST_SUBSTEPS = 0.1, 4.0, 10_000
# A jump at a boundary has an error however short the substep, so it ends at this share of a step.
_SHORTEST = 1e-3


class Conduction:
    """Backward Euler with a lumped capacity, extrapolated from two half steps to second order.

    Their difference chooses the substeps. No temperature may leave the range of those that made it.
    """

    def __init__(self, domain: Domain, bath: Bath, settings: Settings) -> None:
        self._domain, self._bath, self._state = domain, bath, domain.state
        cells = self._state.cells
        self._conductivities = domain.of_materials(lambda each: each.ambient.conduction()[0])
        capacities = domain.of_materials(lambda each: each.ambient.conduction()[1])
        self.diffusivities = self._conductivities / capacities
        shares = np.full(cells.nodes.shape, 1 / (cells.dim + 1))
        if cells.radius is not None:  # The outer corners stand for more of a ring.
            shares *= (3 + cells.points[cells.nodes, 0] / cells.centroids[:, :1]) / 4
        self._masses = cells.sum_corners((capacities * cells.contents)[:, None] * shares)
        self._tensor = domain.parts[0].cells.field(cells.dim, cells.dim)
        self.options = Options("t_", _DEFAULTS, settings.petsc_options)

    def after(self, T: NDArray, start: float, end: float) -> NDArray:
        """The temperatures at the end of a step, with the cracks as they are now."""
        bath, comm = self._bath, self._state.comm
        self._set_conductivity()
        time, length = start, end - start
        for _ in range(_MOST_SUBSTEPS):
            is_last = length > (end - time) * (1 - _SHORTEST)
            length = end - time if is_last else length
            half, whole = (bath.temperatures(time + share * length) for share in (0.5, 1))
            coarse = self._euler(T, length, [whole])
            fine = self._euler(T, length / 2, [half, whole])
            known = np.concatenate([T, half[bath.wetted], whole[bath.wetted]])
            low, high = global_min(comm, known), global_max(comm, known, -math.inf)
            error = global_max(comm, np.abs(fine - coarse)) / (_ERROR * (high - low) or math.inf)
            if error <= 1 or length <= _SHORTEST * (end - start):
                T = (2 * fine - coarse).clip(low, high)
                if is_last:
                    return T
                time += length
            # Powers of two, so that round-off seldom changes a choice.
            factor = min(max(0.9 / math.sqrt(error or 1e-9), _SHRINK), _GROW)
            length *= 2.0 ** math.floor(math.log2(factor) + (error <= 1) / 2)
        raise ConvergenceError("the temperature of a boundary changes too often within one step")

    def _euler(self, T: NDArray, length: float, outside: list[NDArray]) -> NDArray:
        """A step of this length for each of the bath's temperatures. It solves for the change."""
        bath, stiffness, matrix = self._bath, self._stiffness.tensor, self._matrix
        (x, b), diagonal = matrix.createVecs(), self._masses / length + bath.films
        stiffness.copy(matrix, matrix.Structure.SAME_NONZERO_PATTERN)
        x.array[:] = diagonal
        matrix.setDiagonal(x, fd.PETSc.InsertMode.ADD_VALUES)
        eliminate(matrix, np.flatnonzero(bath.held))
        for given in outside:
            x.array[:] = T = np.where(bath.held, given, T)
            stiffness.mult(x, b)
            b.array[:] = (bath.films * (given - T) - b.array_r) * ~bath.held
            self._linear.solve(b, x)
            T = T + x.array_r
        return T

    def _set_conductivity(self) -> None:
        """An open cut conducts only along its uncut edge. Other open cracks do not conduct."""
        state, cells = self._state, self._state.cells
        kinds, m, eye = state.is_cut.dat.data_ro, state.cut_m.dat.data_ro, np.eye(state.dim)
        if layer := self._domain.layer:
            sharp = layer.sharp()
            kinds, m = kinds + sharp, np.where(sharp[:, None], layer.m.dat.data_ro, m)
        broken = (kinds > 0) | ~cells.touching(state.s_low.dat.data_ro < 1)
        tensors = np.tile(eye, (len(kinds), 1, 1))
        if global_any(state.comm, broken):
            parted = broken & (self._open.array() > 0.5)
            whole = ((kinds > 0) & (kinds != TORN))[parted, None, None]
            tensors[parted] = whole * (eye - dyad(m[parted]))
        self._tensor.dat.data_wo[:] = self._conductivities[:, None, None] * tensors
        self._stiffness.matrix(1.0)

    @cached_property
    def _open(self) -> Assembler:
        return self._domain.cell_means(lambda part: ufl.as_ufl(part.broken.open))

    @cached_property
    def _stiffness(self) -> Assembler:
        space = self._state.cells.nodal_space
        flux = self._tensor * ufl.grad(fd.TrialFunction(space))
        product = ufl.dot(flux, ufl.grad(fd.TestFunction(space)))
        return Assembler(product * self._domain.kinematics.dx(self._state.mesh)(degree=1))

    @cached_property
    def _matrix(self) -> Any:
        return self._stiffness.tensor.duplicate()

    @cached_property
    def _linear(self) -> LinearSolver:
        return LinearSolver("the temperature", self._matrix, self.options, _REDUCTION)
