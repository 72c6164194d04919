"""The friction of all cracks: its limit in each cell, its work, and its memory."""

from functools import cached_property
from typing import Any, NamedTuple

import ufl
from numpy.typing import NDArray

from firedrake_pf.core.parallel import global_sum
from firedrake_pf.materials.cellwise.sampling import components

from .assembly import Assembler
from .densities import Densities
from .functional import Energy

# In shear moduli: a limit that no traction reaches.
_UNREACHED = 1e6


class Work(NamedTuple):
    """That of friction in the present step.

    done: by the trapezoidal rule, as the work of the loads is.
    unseen: what that rule misses where faces began to slip, or turned, within the step.
    in_energy: by the traction at the step's end. The functional counts this as elastic energy.
    """

    done: float = 0.0
    unseen: float = 0.0
    in_energy: float = 0.0


class Friction:
    def __init__(self, energy: Energy) -> None:
        self._energy, self._state = energy, energy.state
        self._coefficients = energy.by_cell("friction")

    def stick(self) -> None:
        """Let no closed crack slip. With too low a limit, a piece would slide off for good."""
        _, pressure, _, is_open = self._contact.array().T
        closed = (self._coefficients > 0) & ((is_open < 0.5) | (pressure > 0))
        self._state.limit.dat.data_wo[:] = closed * _UNREACHED * self._energy.modulus

    def contact(self) -> tuple[NDArray, NDArray, NDArray]:
        """By cell: Coulomb's limit, the traction if the faces stuck, and the volume of crack."""
        share, pressure, stuck, _ = self._contact.array().T
        limit = self._coefficients * pressure.clip(0)
        return limit, stuck.copy(), share.clip(0) * self._state.cells.volumes

    def work(self) -> Work:
        amounts = self._work.array() * self._state.cells.volumes[:, None]
        return Work(*(global_sum(self._state.comm, column) for column in amounts.T))

    def commit(self) -> None:
        """Remember the slip of a converged state."""
        state = self._state
        memory, traction = self._memory.array().swapaxes(0, 1)
        state.slip.dat.data_wo[:], state.last_traction.dat.data_wo[:] = memory, traction
        state.last_limit.dat.data_wo[:] = state.limit.dat.data_ro

    @cached_property
    def _contact(self) -> Assembler:
        def entries(part: Densities) -> Any:
            faces = part.rubbing
            stuck = faces.traction + part.shear_modulus * faces.slipped
            size = ufl.sqrt(ufl.dot(stuck, stuck))
            return components(part.broken.cracked, part.face_pressure, size, part.broken.open)

        return self._energy.cell_means(entries)

    @cached_property
    def _work(self) -> Assembler:
        state = self._state

        def entries(part: Densities) -> Any:
            slipped = part.broken.cracked * part.rubbing.slipped
            before = ufl.dot(state.last_traction * state.cell_n, slipped)
            after = ufl.dot(part.rubbing.traction, slipped)
            unseen = state.last_limit * ufl.sqrt(ufl.dot(slipped, slipped)) - before
            return components((before + after) / 2, unseen / 2, after)

        return self._energy.cell_means(entries)

    @cached_property
    def _memory(self) -> Assembler:
        def tensors(part: Densities) -> Any:
            traction = ufl.outer(part.rubbing.traction, self._state.cell_n)
            acts = ufl.conditional(ufl.gt(part.broken.cracked, 0), 1, 0)
            return acts * ufl.as_tensor([part.rubbing.memory, traction])

        return self._energy.cell_means(tensors)
