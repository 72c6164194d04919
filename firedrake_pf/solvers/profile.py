"""Finds the damage that the broken nodes alone would cause, and spreads their normals with it."""

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from ..assembly import Assembler
from ..cells import leading_direction, outer
from ..energy import Energy
from ..errors import ConvergenceError
from ..parallel import global_any, global_max
from ..problem.description import Fracture
from ..problem.supports import Supports
from .options import Options, reason_name
from .settings import Settings

_DEFAULTS = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-9, "ksp_atol": 0}
# Below this the profile softens nothing that matters, and its normal is the solver's error.
_NEGLIGIBLE = 1e-6


class ProfileSolver:
    """Minimises the surface energy alone for each entry of s n ⊗ n, held at the broken nodes.

    The trace of the result is the profile, and its leading direction the nearest crack's normal.
    """

    def __init__(
        self, energy: Energy, supports: Supports, fracture: Fracture, settings: Settings
    ) -> None:
        self.state = state = energy.state
        self._threshold, self._intact = fracture.threshold, supports.intact
        space = state.s.function_space()
        gradient = ufl.derivative(energy.surface, state.s, fd.TestFunction(space))
        self._hessian = Assembler(ufl.derivative(gradient, state.s, fd.TrialFunction(space)))
        self._scale = 1 / (energy.critical_density * global_max(state.comm, state.cells.volumes))
        self._spread = fd.Function(state.N.function_space())
        self._sources: NDArray | None = None
        self.options = Options("n_", _DEFAULTS, settings.petsc_options)
        self.ksp = PETSc.KSP().create(state.comm)
        self.ksp.setOperators(self._hessian.tensor.petscmat)
        self.options.configure(self.ksp)

    def solve(self) -> None:
        state, low = self.state, self.state.s_low.dat.data_ro
        broken = low >= self._threshold
        sources = (broken * low)[:, None, None] * outer(state.n.dat.data_ro)
        if self._sources is None or global_any(state.comm, sources != self._sources):
            self._spread.dat.data_wo[:] = self._extended(sources, broken | self._intact)
            self._sources = sources
        profile = np.einsum("pii->p", self._spread.dat.data_ro).clip(0, 1)
        profile[profile < _NEGLIGIBLE] = 0
        state.profile.dat.data_wo[:] = np.where(broken, low, profile)
        means = state.cells.mean(self._spread.dat.data_ro_with_halos)
        state.profile_n.dat.data_wo[:] = leading_direction(means)

    def _extended(self, sources: NDArray, held: NDArray) -> NDArray:
        matrix = self._hessian.matrix(self._scale)
        x, b = matrix.createVecs()
        loads = {}
        for i, j in zip(*np.triu_indices(self.state.dim), strict=True):
            x.array[:] = sources[:, i, j]
            matrix.mult(x, b)
            loads[i, j] = np.where(held, 0, -b.array_r)
        self._hessian.eliminate(np.flatnonzero(held))
        spread = sources.copy()
        for (i, j), load in loads.items():
            b.array[:] = load
            with self.options.active():
                self.ksp.solve(b, x)
            if (reason := self.ksp.getConvergedReason()) < 0:
                cause = reason_name(PETSc.KSP.ConvergedReason, reason)
                raise ConvergenceError(f"the normals' linear solver failed ({cause})")
            spread[~held, i, j] = spread[~held, j, i] = x.array_r[~held]
        return spread
