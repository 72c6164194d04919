"""The work that loads, supports and heat do on the body."""

from typing import Any, NamedTuple

from firedrake_pf.core.parallel import global_sum
from firedrake_pf.meshing.refine.transfer import Transfer

from .body import Body
from .records import Past


class _Point(NamedTuple):
    """Functions: the displacement and any prestrain, and what works on each."""

    u: Any
    forces: Any
    prestrain: Any = None
    stress: Any = None

    def carried(self, transfer: Transfer) -> "_Point":
        heat = (transfer(each) for each in (self.prestrain, self.stress) if each is not None)
        return _Point(transfer(self.u), transfer(self.forces, at_old_nodes=True), *heat)


class ExternalWork:
    """Adds one step by the trapezoidal rule. Step 0 counts as a linear one from rest."""

    def __init__(self, body: Body, past: Past) -> None:
        self._body, self._before = body, past.work
        if past.started:
            body.supports.apply(past.load, float(not past.opening), past.fade)
            body.supports.forces.follow_surface()
        self._first = self._last = self._present(loaded=past.started)
        self._passed = past.work

    def carry(self, transfer: Transfer) -> None:
        first, is_first = self._first.carried(transfer), self._last is self._first
        self._first, self._last = first, first if is_first else self._last.carried(transfer)

    def restart(self) -> None:
        """Begin an attempt."""
        self._last, self._passed = self._first, self._before

    def pause(self) -> None:
        """Let the rule pass through the present state."""
        present = self._present()
        self._passed, self._last = self._work_to(present), present

    def work(self) -> float:
        """From the start of the run to the body's present state."""
        return self._work_to(self._present())

    def _present(self, loaded: bool = True) -> _Point:
        body, state = self._body, self._body.state
        u, forces = state.u.copy(deepcopy=True), state.u.copy(deepcopy=True)
        forces.dat.data_wo[:] = body.external_forces() if loaded else 0
        if not body.energy.prestrain:
            return _Point(u, forces)
        prestrain, stress = (state.prestrain.copy(deepcopy=True) for _ in range(2))
        stress.dat.data_wo[:] = body.energy.prestrain_stress.array() if loaded else 0
        return _Point(u, forces, prestrain, stress)

    def _work_to(self, end: _Point) -> float:
        start, state = self._last, self._body.state
        forces = (start.forces.dat.data_ro + end.forces.dat.data_ro) / 2
        travel = end.u.dat.data_ro - start.u.dat.data_ro
        work = self._passed + global_sum(state.comm, forces * travel)
        if end.prestrain is None:
            return work
        means = (start.stress.dat.data_ro + end.stress.dat.data_ro) / 2
        densities = (means * (end.prestrain.dat.data_ro - start.prestrain.dat.data_ro)).sum((1, 2))
        return work + global_sum(state.comm, densities * state.cells.contents)
