"""Makes Coulomb's limit on the shear traction agree with the pressure, on cracks and platens."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.parallel import global_sum
from firedrake_pf.energy.friction import Friction
from firedrake_pf.energy.functional import Energy
from firedrake_pf.energy.touching import Touching

from .mixing import Mixing

_MOST_ROUNDS = 300
# The friction limit and the damage can oscillate for ever. So after _PATIENCE alternations, each
# update changes the limit by only the share _DAMPED of what the pressure asks for.
_PATIENCE, _DAMPED = 40, 0.3
# Mixing restarts when the squared misfit is this many times its least: faces have changed state.
_ASTRAY = 4
# Round-off causes stresses of about this many shear moduli.
_NOISE = 1e-12


class CoulombSolver:
    """Finds the fixed point at which slip, contact pressure and the friction limit agree.

    Each of the contacts, the cracks' and the platens', has a field `limit` that its energy holds.
    """

    def __init__(
        self, energy: Energy, contacts: Sequence[Friction | Touching], tolerance: float
    ) -> None:
        self._energy, self._contacts, self._tolerance = energy, contacts, tolerance
        self._state = energy.state

    def follow(self, alternations: int = 0) -> bool:
        """Take the limit from the present pressure. True if that changes the tractions."""
        wanted, _, misfit = self._compare()
        if alternations > _PATIENCE:
            wanted += (1 - _DAMPED) * (self._limits() - wanted)
        self._set(wanted)
        return misfit > 1

    def settle(self, balance: Callable[[], object]) -> bool:
        """Update the limit and call `balance` in turn until they agree. True if u was solved."""
        comm = self._state.comm
        mixing, least = Mixing(comm), np.inf
        for rounds in range(_MOST_ROUNDS):
            wanted, weights, misfit = self._compare()
            if misfit <= 1:
                self._set(wanted)
                return rounds > 0
            if misfit > _ASTRAY * least:
                mixing, least = Mixing(comm), misfit
            least = min(least, misfit)
            mixing.add(wanted, weights * (wanted - self._limits()))
            self._set((wanted + mixing.correction()[0]).clip(0))
            balance()
        what = "contact of the platens" if self._energy.platens else "friction on the cracks"
        raise ConvergenceError(f"the {what} did not settle")

    def _limits(self) -> NDArray:
        return np.concatenate([contact.limit.dat.data_ro for contact in self._contacts])

    def _set(self, limits: NDArray) -> None:
        for contact in self._contacts:
            own, limits = np.split(limits, [len(contact.limit.dat.data_ro)])
            contact.hold(own)

    def _compare(self) -> tuple[NDArray, NDArray, float]:
        """Return the new limits, their weights, and the squared misfit over its tolerance."""
        state, modulus = self._state, self._energy.domain.modulus
        wanted, change, volumes = np.hstack([contact.contact() for contact in self._contacts])
        body = global_sum(state.comm, state.cells.contents)
        typical = 2 * modulus * abs(self._energy.elastic_value()) / body
        allowed = self._tolerance**2 * (wanted**2 + typical) + (_NOISE * modulus) ** 2
        misfit, room = (global_sum(state.comm, volumes * x) for x in (change**2, allowed))
        return wanted, np.sqrt(volumes), misfit and misfit / room
