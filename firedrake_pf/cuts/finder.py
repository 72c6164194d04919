"""Finds the cells that a growing crack cuts."""

from functools import cached_property

import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.parallel import global_any, global_sum
from firedrake_pf.energy.directions import align_with_stretch
from firedrake_pf.energy.functional import Energy
from firedrake_pf.fields.state import FOUND, TORN, Values
from firedrake_pf.problem.fracture import Fracture

from . import tuning
from .opening import follow_opening
from .sides import Candidates
from .squaring import square_normals


class CutFinder:
    """A cell is cut once it is nearly broken, and has opened or slid further than intact material
    could. Others keep the plain kinematics, which is exact for uniform strain."""

    def __init__(self, energy: Energy, fracture: Fracture, relative_slope: NDArray | float) -> None:
        """relative_slope: each cell's −g′(0)/2, which is 1 without a strength. It divides the
        energy at which the cell is torn, and multiplies the energy at which it is cut."""
        self._relative_slope = relative_slope
        self.energy, self.state, self.fracture = energy, energy.state, fracture
        cells = self.state.cells
        self._thresholds = tuning.PAPERS_THRESHOLDS
        if energy.law.slides_in_cuts_only:
            self._thresholds = tuning.early_thresholds(cells.sizes / fracture.length)
            # The energy of the tension along a crack, which a second crack would release.
            self._tension = energy.domain.critical_means(
                lambda part: part.broken.with_crack - part.broken.without_tension
            )
        self._changes = np.zeros(len(cells.nodes), dtype=np.int8)
        # The cells whose cut the last update was not allowed to change, and their wanted m and k.
        self._held = np.zeros(0, dtype=int), *np.zeros((2, 0, cells.dim))
        self._squared = False

    def reset(self) -> None:
        """Begin a minimisation."""
        self._changes[:], self._squared = 0, False

    def update(self) -> bool:
        """Cut, recut, tear and uncut cells. True if any changed."""
        state, (cut, mended, release) = self.state, self._thresholds
        damage = state.cells.mean(state.s.dat.data_ro_with_halos)
        kinds = state.is_cut.dat.data_ro.copy()
        was_cut, torn = kinds > 0, kinds == TORN
        healed = np.flatnonzero(was_cut & (damage < mended))
        opened = self.energy.driving_energy.array() > release * self._relative_slope
        wanted = (damage >= np.where(was_cut, mended, cut)) & opened
        front, tearing = wanted & ~was_cut, np.zeros_like(torn)
        advances = self.energy.law.follows_opening and global_any(state.comm, front)
        if self.energy.law.slides_in_cuts_only:
            tearing = ~torn & (self._tension.array() > tuning.STRENGTH / self._relative_slope)
            tearing &= was_cut | self._breaking_whole()
        if advances:
            self._choose_normals(front, was_cut)

        changed, m, k = self._new_cuts(np.flatnonzero(wanted))
        if self.energy.inertia:
            changed, m, k = self._releasing(changed, m, k)
        tearing[changed] &= ~was_cut[changed]
        if not global_any(state.comm, len(changed) + tearing.sum() + len(healed)):
            return False
        self._changes[changed] += 1
        before = state.save_cuts()
        uncut = np.flatnonzero(tearing & ~was_cut)
        state.cut(uncut, state.cell_n.dat.data_ro[uncut], np.zeros((len(uncut), state.dim)))
        state.cut(changed, m, k)
        state.is_cut.dat.data[torn | tearing] = TORN
        state.uncut(healed)
        if advances:
            follow_opening(state, self.fracture, front, self.energy.domain.kinematics.small_strain)
        self._adopt_cuts(before)
        return True

    def square_once(self, old: NDArray) -> bool:
        """Turn new normals that lean far from the surface of the cuts. True if any turned."""
        if self._squared:
            return False
        self._squared, before = True, self.state.save_cuts()
        if not square_normals(self.state, self.fracture, old):
            return False
        self._adopt_cuts(before)
        return True

    def held_energy(self) -> float:
        """Return the energy that the held cells would release with the cuts that they wanted.
        A cell counts only if it would release more than the energy at which cells are cut."""
        state, (held, m, k) = self.state, self._held
        if not global_any(state.comm, len(held)):
            return 0.0
        stored = self._released_by(held, m, k).clip(0)
        locked = stored > self._thresholds.release * self.energy.domain.critical_density
        return global_sum(state.comm, locked * stored * state.cells.contents[held])

    def _choose_normals(self, new: NDArray, old: NDArray) -> None:
        """The nodes that a crack reaches start with the direction of greatest stretch."""
        cells = self.state.cells
        free = cells.touched_by(new) & ~cells.touched_by(old)
        free &= self.state.s_low.dat.data_ro < self.fracture.threshold
        align_with_stretch(self.energy, free, self.fracture.non_negative)

    def _new_cuts(self, chosen: NDArray) -> tuple[NDArray, NDArray, NDArray]:
        """Return the chosen cells that need a new cut, and the m and k of those cuts."""
        candidates = Candidates(self.energy, chosen)
        above, changed = candidates.choose()
        allowed = self._changes[chosen] < tuning.MOST_CHANGES
        held = changed & ~allowed
        self._held = chosen[held], *candidates.vectors(above, held)
        changed &= allowed
        return chosen[changed], *candidates.vectors(above, changed)

    def _breaking_whole(self) -> NDArray | bool:
        """With inertia, flags the cells whose nodes all break. They become crack cells even if they
        are not cut, and would at once store any tension along the crack."""
        sound = self.state.s.dat.data_ro < self.fracture.threshold
        return bool(self.energy.inertia) and ~self.state.cells.touching(sound)

    def _releasing(self, cells: NDArray, m: NDArray, k: NDArray) -> tuple[NDArray, ...]:
        """Those new cuts that do not raise their cell's energy. A node with a mass cannot jump to
        the face that it is given to, and the energy of its tether would become a wave."""
        if not global_any(self.state.comm, len(cells)):
            return cells, m, k
        releases = self._released_by(cells, m, k) >= 0
        return cells[releases], m[releases], k[releases]

    def _released_by(self, cells: NDArray, m: NDArray, k: NDArray) -> NDArray:
        """The energy density that other cuts would release at once."""
        state = self.state
        before, stored = state.save_cuts(), self.energy.stored.array()[cells]
        state.cut(cells, m, k, np.maximum(before["is_cut"][cells], FOUND))
        try:
            self._adopt_cuts(before)
            taken = (state.cut_k.dat.data_ro[cells] == k).all(1)
            return np.where(taken, stored - self.energy.stored.array()[cells], -np.inf)
        except ConvergenceError:  # The material cannot take those cuts.
            return np.full_like(stored, -np.inf)
        finally:
            state.load_cuts(before, cells)

    def _adopt_cuts(self, before: Values) -> None:
        """Restore the old cut of each cell that its new cut inverts, as large openings can."""
        if not self.energy.domain.kinematics.small_strain:
            self.state.load_cuts(before, self._volume_ratio.array() <= 0)

    @cached_property
    def _volume_ratio(self) -> Assembler:
        return self.energy.domain.cell_means(lambda part: ufl.det(part.F))
