"""Finds the load at which a measured quantity has its target, inside each alternation.

Past a peak no load has a stable state, so the load cannot be found from outside the alternation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import firedrake as fd
import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.parallel import global_any, global_max, global_sum
from firedrake_pf.problem.settings import inner_tolerance
from firedrake_pf.supports.conditions import Supports

from .damage import DamageSolver
from .displacement import DisplacementSolver

# At rest every crack is closed, so the search starts from a load that gives this strain.
_PROBE_STRAIN = 1e-6
# The linear response to the load is recomputed once the load has changed by this share.
_LINEAR_RANGE = 0.01
# At finite strain, a linear response may change the load by this share, or strain a cell this much.
_FAR = 0.1
# In the search for a crack's size or opening, the load changes by at most this factor at a time.
_LARGEST_FACTOR = 2.0
# The search for a crack's size ends once its next step is this share of the load's change so far.
_ROUGHLY = 0.1
# While the crack's size does not respond to the load, each trial step is this many times the last.
_WIDENING = 4
_MOST_TRIALS = 80
# The column's rate is found from a change of this share of the displacement.
_SLIGHT = 1e-6
# In the body's size: how far a platen is moved to meet a surface that facets have kept from it.
_PLAYS = (1e-8, 1e-6, 1e-5, 1e-4)
# What moves less than this share of the body's displacement does so only by the mesh's error.
OF_BODY = 1e-4
# These columns depend on s. All others are displacements.
OF_CRACKS = ("crack_size", "crack_volume")


@dataclass
class Aim:
    """A target for a column of the history, and the load so far. It outlasts a change of mesh.

    largest: the largest load before this step, against which changes in the load are judged.
    sense: the sign of the load that moves the column towards its target from rest.
    """

    target: float
    load: float
    largest: float
    sense: float

    @property
    def scale(self) -> float:
        return max(abs(self.load), self.largest)


class Loader:
    """Changes the load, and moves the body with it as the linearised problem does.

    least_load: a tiny load, just enough to open cracks. It is infinite if the load moves nothing.
    travel: the largest displacement for each unit of load.
    rate: the change in all of x for each unit of load.
    """

    def __init__(self, displacement: DisplacementSolver, supports: Supports, aim: Aim) -> None:
        self.aim, self._displacement, self._supports = aim, displacement, supports
        self._energy, self._state = displacement.energy, displacement.state
        self._response: NDArray | None = None
        self.rate = np.empty(0)
        self._linearised_at = self.least_load = self.travel = math.nan

    def anchor(self) -> None:
        """Take the present state as the origin of `move_to`, and renew the response if needed."""
        aim = self.aim
        self._start, self._start_load = self._displacement.position(), aim.load
        if not abs(aim.load - self._linearised_at) <= _LINEAR_RANGE * abs(aim.load):
            change = _LINEAR_RANGE * aim.load or _PROBE_STRAIN
            beyond, more, driven = self._loads_at(aim.load + change)
            values, less, drives = self._loads_at(aim.load)
            forces = more - less
            # A contact is far too stiff for a difference, which would open or close it.
            for platen, one, other in zip(self._energy.platens, driven, drives, strict=True):
                forces += platen.answer(*(one - other))
            held_rate = (beyond - values) / change
            self._response = self._displacement.response(held_rate, forces / change)
            self.rate = self._response + self._displacement.prescribed(held_rate)
            rate = self._response.reshape(values.shape) + held_rate
            self.least_load = self._probe_load(rate)
            self.travel = global_max(self._state.comm, np.abs(rate))
            self._linearised_at = aim.load

    def move_to(self, load: float) -> None:
        assert self._response is not None
        self.aim.load, x = load, self._start + (load - self._start_load) * self._response
        if not self._displacement.place(x, self._supports.apply(load, 1.0)):
            raise ConvergenceError("the load that the control asks for turns a cell inside out")

    def within_reach(self, load: float) -> float:
        """Clip `load` to the range of the linear response, which is limited at finite strain."""
        if self._energy.domain.kinematics.small_strain:
            return load
        start = self._start_load
        reach = _FAR * max(abs(start), self.least_load / _PROBE_STRAIN)
        return min(max(load, start - reach), start + reach)

    def in_contact(self, change: float) -> float:
        """Limit a change in the load, as a platen that lifts off leaves no response to follow."""
        if not self._energy.platens:
            return change
        low, high = sorted([-self._start_load / 2, self._start_load])
        return min(max(change, low), high)

    def restore(self, load: float) -> None:
        self.aim.load = load
        self._displacement.hold(self._supports.apply(load, 1.0))

    def engage(self) -> bool:
        """Call `anchor`, and take up any play at the platens. False if the load moves nothing."""
        self.anchor()
        if math.isinf(self.least_load) and (platens := self._energy.platens):
            start, driven = self.aim.load, [self._loads_at(load)[2] for load in (1.0, 0.0)]
            speed = np.ptp(driven, axis=0)[:, 0].max() / platens[0].skin.extent
            for play in _PLAYS if speed else ():
                self.aim.load = start + self.aim.sense * play / speed
                self._displacement.predict(self._supports.apply(self.aim.load, 1.0))
                self._displacement.solve()
                self._linearised_at = math.nan
                self.anchor()
                if math.isfinite(self.least_load):
                    break
        return math.isfinite(self.least_load)

    def leave_rest(self) -> None:
        """Call `anchor`, and move to `least_load` if the load is nearly zero."""
        if not self.engage():
            raise ConvergenceError("the load no longer moves the body")
        if abs(self.aim.load) < self.least_load / _LARGEST_FACTOR:
            self.move_to(self.aim.sense * self.least_load)
            self._displacement.solve()
            self.anchor()

    def press_on(self) -> bool:
        """Raise the load by a large factor. False if it alone gives a large strain already."""
        if abs(self.aim.load) > _FAR * self.least_load / _PROBE_STRAIN:
            return False
        self.move_to(_LARGEST_FACTOR * self.aim.load)
        return True

    def _loads_at(self, load: float) -> tuple[NDArray, NDArray, list[NDArray]]:
        """The held values, the forces of all but the platens, and what drives each platen."""
        values, energy = self._supports.apply(load, 1.0), self._energy
        return values, energy.loads.array(), [platen.drive() for platen in energy.platens]

    def _probe_load(self, rate: NDArray) -> float:
        cells, nodal = self._state.cells, fd.Function(self._state.u.function_space())
        nodal.dat.data_wo[:] = rate
        stretches = np.ptp(nodal.dat.data_ro_with_halos[cells.nodes], axis=1).max(1) / cells.sizes
        strain = global_max(cells.comm, stretches)
        return _PROBE_STRAIN / strain if strain else math.inf


class Control:
    """Takes the place of the plain solves for u and for s in an alternation.

    measure: reads the column from the present state.
    column: its name. The crack's size depends on s alone, and all others on u.
    length: ε.
    """

    def __init__(
        self,
        loader: Loader,
        solvers: tuple[DisplacementSolver, DamageSolver],
        measure: Callable[[], float],
        column: str,
        length: float,
        tolerance: float,
    ) -> None:
        self.loader, (self._displacement, self._damage) = loader, solvers
        self._measure, self._tolerance = measure, tolerance
        self._of_damage, self._of_volume = column == "crack_size", column == "crack_volume"
        self.follows_u_alone = column not in OF_CRACKS
        self._length, self._slope = length, 0.0

    def balance(self, reduction: float, enough: float = 0.0) -> bool:
        """Seek equilibrium, and the load for a column that follows u. True if both are found."""
        loader, aim = self.loader, self.loader.aim
        for _ in range(_MOST_TRIALS):
            balanced = self._displacement.solve(reduction, enough)
            if self._of_damage:
                return balanced
            loader.leave_rest()
            load, value = aim.load, self._measure()
            loader.move_to(load * (1 + _LINEAR_RANGE))
            slope = (self._measure() - value) / (load * _LINEAR_RANGE)
            # A crack that is pressed shut has no volume until the load overcomes that.
            if self._of_volume and slope * np.sign(load) <= (noise := self._noise()):
                if abs(aim.target - value) <= noise * abs(load):
                    loader.move_to(load)
                    return balanced
                if value < aim.target and loader.press_on():
                    continue
                break
            if not slope:
                break
            self._slope = slope
            wanted = (aim.target - value) / slope
            loader.move_to(load + loader.in_contact(wanted))
            if abs(wanted) <= _LINEAR_RANGE * aim.scale:
                return balanced and abs(wanted) <= self._tolerance * aim.scale
        raise ConvergenceError("no load was found that gives the control its value")

    def with_load(self, change: NDArray) -> NDArray:
        """A change in x, with the change in the load that keeps a column of u as it is."""
        displacement, loader = self._displacement, self.loader
        largest = global_max(displacement.state.comm, np.abs(change))
        share = _SLIGHT * loader.aim.scale * loader.travel / (largest or math.inf)
        value = self._measure()
        with displacement.shifted(share * change):
            gain = (self._measure() - value) / (share or 1)
        return change - gain / self._slope * loader.rate

    def damage(self) -> bool:
        """Minimise over s, and seek the load if the column follows s. True if both converged."""
        if not self._of_damage:
            return self._damage.solve()
        loader, aim = self.loader, self.loader.aim
        loader.leave_rest()
        start, least, search = aim.load, loader.least_load, _Search(self._slope)
        s, comm = self._damage.state.s.dat, self._damage.state.comm
        before = s.data_ro.copy()
        for trial in range(_MOST_TRIALS):
            minimal, load = self._damage.solve(), aim.load
            miss = self._measure() - aim.target
            following, self._slope = search.after(load, miss), search.slope
            # While the load still moves, the next alternation will change the problem anyway.
            roughly = _ROUGHLY * min(abs(load - start), _LINEAR_RANGE * load)
            on_target = abs(miss) <= self._tolerance * self._size_of_damage()
            # While s changes, even small errors are corrected, or they add up and swing the load.
            slight = abs(following - load) <= inner_tolerance(self._tolerance) * load
            corrected = trial or slight or not global_any(comm, s.data_ro != before)
            if (on_target and corrected) or abs(following - load) < roughly:
                return minimal and on_target and abs(load - start) <= self._tolerance * aim.scale
            if following < least / _LARGEST_FACTOR:
                raise ConvergenceError("the crack is larger than the control's value with no load")
            if (following := loader.within_reach(following)) == load:
                self._displacement.solve()
                return False
            loader.move_to(following)
        raise ConvergenceError("no load was found that gives the crack its size")

    def _noise(self) -> float:
        """A volume that grows by less than this for each unit of load does not really open."""
        cells = self._damage.state.cells
        return OF_BODY * self.loader.travel * self._length ** (cells.dim - 1) * cells.depth

    def _size_of_damage(self) -> float:
        """Return ∫ s/2ε. The error in the crack's size is about this times the error in s."""
        state = self._damage.state
        amounts = state.cells.contents * state.cells.mean(state.s.dat.data_ro_with_halos)
        return global_sum(state.comm, amounts) / (2 * self._length)


class _Search:
    """A bracketed secant search for the positive load at which an increasing error is zero."""

    def __init__(self, slope: float) -> None:
        self.slope, self._low, self._high = slope, 0.0, math.inf
        self._last: tuple[float, float] | None = None

    def after(self, load: float, miss: float) -> float:
        """The load to try next."""
        self._low, self._high = (self._low, load) if miss > 0 else (load, self._high)
        stride = _LINEAR_RANGE * load
        if self._last and load != self._last[0]:
            self.slope = max((miss - self._last[1]) / (load - self._last[0]), 0.0)
            stride = _WIDENING * abs(load - self._last[0])
        self._last = load, miss
        change = -miss / self.slope if self.slope else -math.copysign(stride, miss)
        following = min(max(load + change, load / _LARGEST_FACTOR), load * _LARGEST_FACTOR)
        return following if self._low <= following <= self._high else (self._low + self._high) / 2
