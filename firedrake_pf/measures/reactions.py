"""The force that each support puts on the body."""

from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.core.parallel import global_any
from firedrake_pf.energy.functional import Energy
from firedrake_pf.supports.conditions import Supports
from firedrake_pf.supports.symmetry import plane_of


class Reactions:
    def __init__(self, energy: Energy, supports: Supports) -> None:
        self._energy, self._state, self._supports = energy, energy.state, supports
        self._constraints = constraints = supports.constraints
        holders = sum(held.astype(int) for held in constraints.by_label.values())
        self._shared = np.asarray(holders) > 1
        self._any_shared = global_any(self._state.comm, self._shared)

    def __call__(self, forces: NDArray) -> dict[str, NDArray]:
        """Return each support's reaction by label, from the residual `forces`."""
        supports, fade = self._supports, float(self._supports.loads.fade)
        if supports.released is not None:  # Where a support still holds, this is part of its force.
            forces = forces + fade * supports.released.dat.data_ro
        reactions = {label: np.zeros(self._state.dim) for label in supports.labels}
        reactions |= self._of_boundaries(forces)
        reactions |= {platen.tool.label: platen.force() for platen in self._energy.platens}
        for label in supports.ending.intersection(reactions):
            if label not in self._constraints.by_label:
                reactions[label] = fade * np.array(
                    supports.loads.schedule.ended[-1].reactions[label]
                )
        return reactions

    def _of_boundaries(self, forces: NDArray) -> dict[str, NDArray]:
        shares = dict.fromkeys(self._constraints.by_label, forces)
        if self._any_shared:
            shares = self._split(forces)
        return {
            label: self._state.comm.allreduce((shares[label] * held).sum(0))
            for label, held in self._constraints.by_label.items()
        }

    def _split(self, forces: NDArray) -> dict[str, NDArray]:
        """Where supports share a node, each takes the traction on its own facets, and the rest
        goes by area. This is exact for uniform stress, and the shares add up to the residual."""
        self._stress.dat.data_wo[:] = self._energy.stress.array()
        held_by = self._constraints.by_label
        own = {label: np.zeros_like(forces) for label in held_by}
        # A point has no area: it takes only what no surface holds.
        area = {label: 1e-200 * held for label, held in held_by.items()}
        for label, held, traction, nodal_area in self._facet_terms:
            own[label] = np.where(held, own[label] + traction.array(), own[label])
            area[label] = area[label] + held * nodal_area
        rest = (forces - sum(own.values())) / np.where(sum(held_by.values()), sum(area.values()), 1)
        return {
            label: np.where(self._shared, own[label] + rest * area[label], forces)
            for label in held_by
        }

    @cached_property
    def _facet_terms(self) -> list[tuple[str, NDArray, Assembler, NDArray]]:
        state, terms = self._state, []
        test = fd.TestFunction(state.u.function_space())
        traction = self._stress * ufl.FacetNormal(state.mesh)
        for acting in self._supports.acting:
            place, held = acting.place, acting.held
            if acting.boundary.symmetry:
                held = held | plane_of(place, state.cells).where
            if place.ds is not None and global_any(state.comm, held):
                area = Assembler(place.integral(sum(test))).array().copy()
                terms.append(
                    (place.label, held, Assembler(place.integral(ufl.dot(traction, test))), area)
                )
        return terms

    @cached_property
    def _stress(self) -> Any:
        return fd.Function(fd.TensorFunctionSpace(self._state.mesh, "DG", 0))
