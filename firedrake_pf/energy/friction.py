"""The friction of all cracks: its limit in each cell, its work, and its memory."""

from functools import cached_property
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.assembly.sampling import components
from firedrake_pf.core.parallel import global_sum
from firedrake_pf.materials import Expr
from firedrake_pf.model.coulomb import coulomb, face_pressure

from .basic_terms import BulkTerm
from .domain import Domain, Part
from .pressure import Swelling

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


class Friction(BulkTerm):
    """limit: each cell's greatest traction, which the solver keeps in line with its pressure.

    Each cell also keeps its slip so far, and its limit and traction in the last accepted step.
    """

    def __init__(self, domain: Domain, swelling: Swelling) -> None:
        self.domain, self._swelling, state = domain, swelling, domain.state
        self._state, self._coefficients = state, domain.by_cell("friction")
        if layer := domain.layer:
            self._coefficients[layer.rows] = layer.given("friction", self._coefficients[layer.rows])
        self.limit, self._last_limit = state.keep("limit"), state.keep("last_limit")
        self._slip = state.keep("slip", (domain.dim, domain.dim))
        self._last_traction = state.keep("last_traction", (domain.dim, domain.dim))
        self._moduli = {p: fd.Constant(p.material.shear_modulus(domain.dim)) for p in domain.parts}
        self._faces = {
            part: coulomb(part.F, part.n, self._slip, self.limit, modulus, part.kinematics)
            for part, modulus in self._moduli.items()
        }

    def density(self, part: Part) -> Expr:
        return part.broken.cracked * self.on_faces(part)

    def on_faces(self, part: Part) -> Expr:
        return self._faces[part].energy

    def stick(self) -> None:
        """Let no closed crack slip. With too low a limit, a loose piece would slide away."""
        _, pressure, _, is_open = self._contact.array().T
        closed = (self._coefficients > 0) & ((is_open < 0.5) | (pressure > 0))
        self.limit.dat.data_wo[:] = closed * _UNREACHED * self.domain.modulus

    def contact(self) -> tuple[NDArray, NDArray, NDArray]:
        """By cell: Coulomb's limit, the change that it makes to the traction, and the volume."""
        share, pressure, stuck, _ = self._contact.array().T
        limit = self._coefficients * pressure.clip(0)
        change = np.minimum(stuck, limit) - np.minimum(stuck, self.limit.dat.data_ro)
        return limit, change, share.clip(0) * self._state.cells.contents

    def hold(self, limits: NDArray) -> None:
        self.limit.dat.data_wo[:] = limits

    def work(self) -> Work:
        amounts = self._work.array() * self._state.cells.contents[:, None]
        return Work(*(global_sum(self._state.comm, column) for column in amounts.T))

    def commit(self) -> None:
        """Remember the slip of a converged state."""
        memory, traction = self._memory.array().swapaxes(0, 1)
        self._slip.dat.data_wo[:], self._last_traction.dat.data_wo[:] = memory, traction
        self._last_limit.dat.data_wo[:] = self.limit.dat.data_ro

    @cached_property
    def _contact(self) -> Assembler:
        def entries(part: Part) -> Any:
            faces = self._faces[part]
            stuck = faces.traction + self._moduli[part] * faces.slipped
            size = ufl.sqrt(ufl.dot(stuck, stuck))
            stress = part.chain_rule.stress(part.broken.faces + self._swelling.density(part))
            pressure = face_pressure(stress, part.F, part.n, part.kinematics)
            return components(part.broken.cracked, pressure, size, part.broken.open)

        return self.domain.cell_means(entries)

    @cached_property
    def _work(self) -> Assembler:
        def entries(part: Part) -> Any:
            slipped = part.broken.cracked * self._faces[part].slipped
            before = ufl.dot(self._last_traction * part.n, slipped)
            after = ufl.dot(self._faces[part].traction, slipped)
            unseen = self._last_limit * ufl.sqrt(ufl.dot(slipped, slipped)) - before
            return components((before + after) / 2, unseen / 2, after)

        return self.domain.cell_means(entries)

    @cached_property
    def _memory(self) -> Assembler:
        def tensors(part: Part) -> Any:
            traction = ufl.outer(self._faces[part].traction, part.n)
            acts = ufl.conditional(ufl.gt(part.broken.cracked, 0), 1, 0)
            return acts * ufl.as_tensor([self._faces[part].memory, traction])

        return self.domain.cell_means(tensors)
