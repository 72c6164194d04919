"""The place of a platen that is pushed by a force, as a function of the body's displacement."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.derived import Derivation
from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.core.errors import ConvergenceError

_MOST_STEPS, _MOST_HALVINGS = 100, 60
# In the body's size: a step this short is round-off.
_NEGLIGIBLE = 1e-14
# What has gone this many times the body's size in one step has found nothing to push on.
FAR = 5


class Floating:
    """Minimises a platen's energy over its free components. So the energy stays one of u alone,
    and its Hessian lacks only the term of low rank that `coupling` gives.

    shift: a uniform field of those components.
    spring: the stiffness that holds it where it was while it touches nothing.
    """

    def __init__(self, platen: Any, shift: Any, spring: float, constants: Sequence[Any]) -> None:
        self._platen, self._shift, self._comm = platen, shift, shift.comm
        self._free, self._spring, self._found = platen.tool.free, spring, np.zeros(0)
        given = [f for f in platen.form.coefficients() if f is not shift]
        self.derivation = Derivation(self._minimise, [shift], given, constants=constants)

    def place(self) -> NDArray:
        self.derivation.renew()
        return self._found

    def coupling(self) -> tuple[NDArray, NDArray]:
        """The nodal forces that resist each free component, and the Hessian in those components."""
        axes = np.eye(len(self._shift))[self._free]
        forces = np.array([self._platen.resistance(axis) for axis in axes])
        totals = self._comm.allreduce(forces.sum(1))[:, self._free]
        return forces, totals + self._spring * np.eye(len(totals))

    def _minimise(self) -> None:
        extent, reach = self._platen.skin.extent, self._platen.reach
        last = self._platen.last_position()[self._free]
        at, self._found = self._found if len(self._found) else last, np.zeros(0)
        slope = self._slope_at(at)
        for _ in range(_MOST_STEPS):
            if not np.isfinite(slope).all() or np.abs(at - last).max() > FAR * extent:
                break
            step = -np.linalg.solve(self.coupling()[1], slope)
            if (length := np.linalg.norm(step)) <= _NEGLIGIBLE * (extent + np.abs(at).max()):
                self._found = at
                return
            at, slope = self._descend(at, slope, step * min(1, reach / length))
        raise ConvergenceError(
            f"the force on the platen {self._platen.tool.label!r} finds nothing to push against"
        )

    def _descend(self, at: NDArray, slope: NDArray, step: NDArray) -> tuple[NDArray, NDArray]:
        """Halve the step while it ends on a steeper rise than the fall that it began with."""
        for _ in range(_MOST_HALVINGS):
            if (reached := self._slope_at(at + step)) @ step <= -0.5 * (slope @ step):
                break
            step = step / 2
        return at + step, reached

    def _slope_at(self, at: NDArray) -> NDArray:
        self._shift.dat.data[:, self._free] = at
        return self._platen.skin.total(self._gradient)[self._free]

    @cached_property
    def _gradient(self) -> Assembler:
        test = fd.TestFunction(self._shift.function_space())
        return Assembler(ufl.derivative(self._platen.form, self._shift, test))
