"""Finds the damage that the cracks alone would cause, and spreads their normals with it."""

from functools import cached_property

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler, eliminate
from firedrake_pf.core.parallel import global_any, global_max
from firedrake_pf.core.tensors import dyad, leading_direction
from firedrake_pf.energy.functional import Energy
from firedrake_pf.problem.settings import Settings

from .bounded import BoundedSolver
from .krylov import LinearSolver
from .options import Options

_DEFAULTS = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-9, "ksp_atol": 0}
# A profile below this value is the linear solver's error, and is set to zero.
_NEGLIGIBLE = 1e-6
# The profile has fallen to this value at the edge of a crack's flanks, 3ε or 4ε away.
_FLANK = 0.01
# The profile is renewed below this driving energy, in Gc/ε. That stiffening costs under 1% of Gc.
_AT_REST = 0.01
# The driving energy, in Gc/ε, is about this much 2ε or 3ε ahead of a tip that is about to grow.
_LOADED = 0.03
# At a tip, W − Wd exceeds this share of the driving energy. Under tension along a crack it doesn't.
_OWN_SHARE = 0.5


class ProfileSolver:
    """Minimises the surface energy alone for each entry of s n ⊗ n, held in the cracks.

    The trace of the result is the profile, and its leading direction the nearest crack's normal.
    """

    def __init__(
        self,
        energy: Energy,
        intact: NDArray,
        threshold: float,
        relative_slope: NDArray | float,
        settings: Settings,
    ) -> None:
        """relative_slope: each cell's −g′(0)/2, which divides its energy thresholds."""
        self._energy, self._relative_slope = energy, relative_slope
        self.state = state = energy.state
        self._across = energy.domain.critical_means(energy.released_by_crack)
        self._threshold, self._intact, self._settings = threshold, intact, settings
        space = state.s.function_space()
        gradient = ufl.derivative(energy.surface, state.s, fd.TestFunction(space))
        hessian = ufl.derivative(gradient, state.s, fd.TrialFunction(space))
        if energy.law.resistance:
            hessian += 2 * energy.law.resistance * energy.domain.mass()
        self._hessian = Assembler(hessian)
        self._scale = 1 / (
            energy.domain.critical_density * global_max(state.comm, state.cells.contents)
        )
        self._spread = np.zeros_like(state.N.dat.data_ro)
        self._sources: NDArray | None = None
        self.options = Options("n_", _DEFAULTS, settings.petsc_options)
        matrix = self._hessian.tensor
        self.linear = LinearSolver("the cracks' profile", matrix, self.options, _NEGLIGIBLE / 10)

    def solve(self) -> None:
        """Renew the profile where that does no work, and drop it round tips that are loaded."""
        state, low = self.state, self.state.s_low.dat.data_ro
        profile = np.einsum("pii->p", self._spread_cracks()).clip(0, 1)
        profile[profile < _NEGLIGIBLE] = 0
        profile = np.where(self._in_cracks(), low, profile)
        at_clamps = self._energy.cracks.at_clamps
        if self._energy.law.resistance:
            # With a strength, the profile ends 2ε from a crack.
            start = (1 + np.log(np.maximum(profile, _NEGLIGIBLE)) / 2).clip(0) ** 2
            profile = self._minimiser(start)
        elif at_clamps and at_clamps.act_at(profile):
            profile = self._minimiser(profile)
            profile[profile < _NEGLIGIBLE] = 0

        resting, loaded = self._judge_flanks()
        np.copyto(state.profile.dat.data, profile, where=resting)
        state.profile.dat.data[loaded] = 0

    def drop_at_tips(self) -> bool:
        """Set the profile to zero round loaded tips, within a step. True if any node changed."""
        profile = self.state.profile.dat
        loaded = self._judge_flanks()[1] & (profile.data_ro > 0)
        if dropped := global_any(self.state.comm, loaded):
            profile.data[loaded] = 0
        return dropped

    def _judge_flanks(self) -> tuple[NDArray, NDArray]:
        """Flag the nodes with little driving energy, and the nodes round a loaded tip."""
        state, cells = self.state, self.state.cells
        flank = state.is_cut.dat.data_ro == 0
        flank &= cells.mean(state.s_low.dat.data_ro_with_halos) < 1
        weights = flank * self._relative_slope
        drive, across = (
            weights * self._energy.driving_energy.array(),
            weights * self._across.array(),
        )
        loaded = across > np.maximum(_OWN_SHARE * drive, _LOADED)
        return ~cells.touched_by(drive > _AT_REST), cells.touched_by(loaded)

    def extend_normals(self, nodes: NDArray) -> None:
        """Give the flagged nodes the nearest crack's normal, if they are on its flanks."""
        state, spread = self.state, self._spread_cracks()
        n = state.n.dat.data_ro.copy()
        nodes = nodes & (np.einsum("pii->p", spread) > _FLANK)
        n[nodes] = leading_direction(spread[nodes])
        state.turn(n)

    def _minimiser(self, start: NDArray) -> NDArray:
        """The profile where its equation is not linear: with a strength, or at a clamp."""
        held, low = self._in_cracks(), self.state.s_low.dat.data_ro
        least, most = held * low, np.where(held | self._intact, held * low, 1.0)
        return self._bounded.solve(start.clip(least, most), least, most)[0]

    @cached_property
    def _bounded(self) -> BoundedSolver:
        return BoundedSolver(self._energy, self._energy.surface, 0, self._settings, exact=True)

    def _in_cracks(self) -> NDArray:
        """Flag the nodes of cut or wholly broken cells. A line of broken nodes gets no profile."""
        state, cells = self.state, self.state.cells
        broken = state.s_low.dat.data_ro >= self._threshold
        return cells.touched_by((state.is_cut.dat.data_ro > 0) | ~cells.touching(~broken))

    def _spread_cracks(self) -> NDArray:
        """sₚ n ⊗ n at each node."""
        state, low = self.state, self.state.s_low.dat.data_ro
        broken = self._in_cracks()
        sources = (broken * low)[:, None, None] * dyad(state.n.dat.data_ro)
        if self._sources is None or global_any(state.comm, sources != self._sources):
            self._spread, self._sources = self._extended(sources, broken | self._intact), sources
        return self._spread

    def _extended(self, sources: NDArray, held: NDArray) -> NDArray:
        matrix = self._hessian.matrix(self._scale)
        x, b = matrix.createVecs()
        loads = {}
        for i, j in zip(*np.triu_indices(self.state.dim), strict=True):
            x.array[:] = sources[:, i, j]
            matrix.mult(x, b)
            loads[i, j] = np.where(held, 0, -b.array_r)
        eliminate(matrix, np.flatnonzero(held))
        spread = sources.copy()
        for (i, j), load in loads.items():
            b.array[:] = load
            self.linear.solve(b, x)
            spread[~held, i, j] = spread[~held, j, i] = x.array_r[~held]
        return spread
