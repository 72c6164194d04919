"""The column of the history that a run follows in place of the load."""

from collections.abc import Sequence

import numpy as np

from firedrake_pf.core.checks import choice
from firedrake_pf.core.errors import ConvergenceError, InputError
from firedrake_pf.core.parallel import global_max
from firedrake_pf.solvers.control import OF_BODY, OF_CRACKS, Aim, Control, Loader

from .body import Body
from .records import VECTOR_COLUMNS, Past, by_axis

# A component that moves less than this share of its gauge does so as the mesh is not symmetric.
_OF_GAUGE = 0.01


def control_column(name: str, body: Body) -> str:
    """The column's own spelling. Refuses one that does not exist, or that cannot be followed."""
    column = choice("load control", name, [*_readings(body), *OF_CRACKS])
    if column == "crack_size" and body.fracture.frozen:
        raise InputError("load control cannot be crack_size, as the crack is frozen.")
    if column == "crack_size" and body.strength and body.energy.pressures:
        raise InputError(
            "load control cannot be crack_size for a nearly incompressible material with a "
            "tensile_strength, whose damage answers the load too slowly. Follow a gauge."
        )
    return column


def _readings(body: Body) -> dict[str, float]:
    gauges = by_axis(VECTOR_COLUMNS["gauges"], body.instruments.gauges())
    return gauges | by_axis(VECTOR_COLUMNS["displacements"], body.displacements())


class Steering:
    """Refuses a column that the load does not move.

    gains: how it answers a load of 1 and of −1. Unless they are given, they are found by trying.
    """

    def __init__(
        self, column: str, body: Body, tolerance: float, gains: Sequence[float] | None = None
    ) -> None:
        self._body, self._tolerance, self.column = body, tolerance, control_column(column, body)
        self.gains = dict(zip((1.0, -1.0), gains, strict=True)) if gains else self._probe(far=False)
        if not any(self.gains.values()) and self.column == "crack_volume":
            self.gains = self._probe(far=True)  # The cracks may be pressed shut.
        if not any(self.gains.values()):
            raise InputError(
                f"the load does not move {self.column}, so that cannot be its control. Check the "
                "axis, that some force or displacement follows the load, and that platens touch "
                "the body at the start."
            )

    def measure(self) -> float:
        if self.column in OF_CRACKS:
            return getattr(self._body.measures, self.column)()
        return _readings(self._body)[self.column]

    def aim(self, change: float, past: Past) -> Aim:
        """Return the target at which the column has changed by `change` since step 0."""
        sense = max(self.gains, key=lambda sign: np.sign(self.gains[sign] * (change or 1.0)))
        return Aim(past.origin + change, past.load, past.largest_load, sense)

    def control(self, aim: Aim) -> Control:
        """Build the `Control` for the body's present mesh."""
        solver = self._body.solver
        loader = Loader(solver.displacement, self._body.supports, aim)
        solvers, length = (solver.displacement, solver.damage), self._body.fracture.length
        return Control(loader, solvers, self.measure, self.column, length, self._tolerance)

    def _probe(self, far: bool) -> dict[float, float]:
        """How the column changes under a load of each sign, or 0 if it hardly does.

        The load is slight. With `far` it rises until the column moves, or the strain is large.
        """
        state, values = self._body.state, self._body.state.save()
        gains: dict[float, float] = {}
        try:
            for sense in (1.0, -1.0):
                state.load(values)
                gains[sense] = self._gain(Aim(0.0, 0.0, 0.0, sense), far and not gains.get(1.0))
        finally:
            state.load(values)
        return gains

    def _gain(self, aim: Aim, far: bool) -> float:
        body, state, displacement = self._body, self._body.state, self._body.solver.displacement
        displacement.predict(body.supports.apply(0.0, 1.0))
        displacement.solve()
        before, u, readings = self.measure(), state.u.dat.data_ro.copy(), _readings(self._body)
        loader = Loader(displacement, body.supports, aim)
        if not loader.engage():
            return 0.0
        if self.column == "crack_size":
            return max(aim.sense, 0.0)
        loader.leave_rest()
        while True:
            noise = OF_BODY * global_max(state.comm, np.abs(state.u.dat.data_ro - u))
            if self.column == "crack_volume":
                noise *= body.fracture.length ** (state.dim - 1) * state.cells.depth
            for name, value in _readings(self._body).items():
                if name[:-1] == self.column[:-1]:
                    noise = max(noise, _OF_GAUGE * abs(value - readings[name]))
            if abs(gain := self.measure() - before) > noise:
                return gain
            try:
                if not (far and loader.press_on()):
                    return 0.0
                displacement.solve()
                loader.anchor()
            except ConvergenceError:
                return 0.0
