"""The work that loads and supports do on the body."""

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

    def carry(self, transfer: Transfer) -> None:
        self._u, self._forces = transfer(self._u), transfer(self._forces, at_old_nodes=True)

    def work(self) -> float:
        """From the start of the run to the body's present state."""
        state = self._body.state
        forces = (self._forces.dat.data_ro + self._body.external_forces()) / 2
        travel = state.u.dat.data_ro - self._u.dat.data_ro
        return self._before + global_sum(state.comm, forces * travel)
