"""The work that loads, supports and heat do on the body."""

import firedrake as fd

from firedrake_pf.core.parallel import global_sum
from firedrake_pf.meshing.refine.transfer import Transfer

from .body import Body
from .records import Past


class ExternalWork:
    """Adds one step by the trapezoidal rule. Step 0 counts as a linear one from rest."""

    def __init__(self, body: Body, past: Past) -> None:
        self._body, self._before = body, past.work
        self._u, self._forces = (fd.Function(body.state.u.function_space()) for _ in range(2))
        if past.started:
            body.supports.apply(past.load, float(not past.opening), past.fade)
            body.supports.forces.follow_surface()
            self._u.dat.data_wo[:] = body.state.u.dat.data_ro
            self._forces.dat.data_wo[:] = body.external_forces()
        # The prestrain and the stress that works on it: at the start, and at the last `pause`.
        self._prestrained, self._passed = [], 0.0
        if body.energy.prestrain:
            self._prestrained = [body.state.prestrain.copy(deepcopy=True) for _ in range(4)]
            if past.started:
                self._prestrained[1].dat.data_wo[:] = body.energy.prestrain_stress.array()

    def carry(self, transfer: Transfer) -> None:
        self._u, self._forces = transfer(self._u), transfer(self._forces, at_old_nodes=True)
        self._prestrained = list(map(transfer, self._prestrained))

    def restart(self) -> None:
        """Begin an attempt."""
        self._passed = 0.0
        for first, last in zip(self._prestrained[:2], self._prestrained[2:], strict=True):
            last.dat.data_wo[:] = first.dat.data_ro

    def pause(self) -> None:
        """Let the rule for the prestrain's work pass through the present state."""
        self._passed, (strains, stresses) = self._of_prestrain(), self._prestrained[2:]
        strains.dat.data_wo[:] = self._body.state.prestrain.dat.data_ro
        stresses.dat.data_wo[:] = self._body.energy.prestrain_stress.array()

    def work(self) -> float:
        """From the start of the run to the body's present state."""
        state = self._body.state
        forces = (self._forces.dat.data_ro + self._body.external_forces()) / 2
        travel = state.u.dat.data_ro - self._u.dat.data_ro
        return self._before + global_sum(state.comm, forces * travel) + self._of_prestrain()

    def _of_prestrain(self) -> float:
        if not self._prestrained:
            return 0.0
        state, (strains, stresses) = self._body.state, self._prestrained[2:]
        means = (stresses.dat.data_ro + self._body.energy.prestrain_stress.array()) / 2
        densities = (means * (state.prestrain.dat.data_ro - strains.dat.data_ro)).sum((1, 2))
        return self._passed + global_sum(state.comm, densities * state.cells.contents)
