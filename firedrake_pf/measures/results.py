"""What users read off a state, in their own units."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.core.parallel import global_any, global_sum
from firedrake_pf.core.tensors import signs
from firedrake_pf.core.topology import space_of
from firedrake_pf.energy.functional import Energy

from .cauchy import cauchy_stress, greatest_principal

# A body is held only by η if η stores this share of its elastic energy. If intact, the share is η.
_RESIDUAL_SHARE = 1 / 4
# A crack counts as closed once this share of its cells is, as single cells close by chance.
_CLOSED_SHARE = 0.1
# Without a strength, material is past its peak stress once g is below this.
_SOFTENED = 9 / 16


class Measures:
    def __init__(self, energy: Energy) -> None:
        self.energy, self.state = energy, energy.state

    def crack_size(self) -> float:
        return self.energy.cracks.size()

    def crack_volume(self) -> float:
        return self._crack_volume.number()

    def hangs_by_residual_stiffness(self, forces: NDArray, held: NDArray) -> bool:
        """Whether η stores much of the elastic energy, which no support or spring has put there."""
        elastic, u = self.energy.elastic_value(), self.state.u.dat.data_ro
        supplied = global_sum(
            self.state.comm, (forces * held + self.energy.restoring_forces(u)) * u
        )
        supplied += sum(platen.supplied() for platen in self.energy.platens)
        return abs(supplied) < elastic < self._residual_energy.number() / _RESIDUAL_SHARE

    def has_slid_beyond(self, distance: float) -> bool:
        """Whether the faces of a closed crack are further apart than this."""
        state, cells = self.state, self.state.cells
        layer = self.energy.domain.layer
        cut = np.flatnonzero(state.is_cut.dat.data_ro + (layer.sharp() if layer else 0))
        corners = state.u.dat.data_ro_with_halos[cells.nodes[cut]]
        far = cut[np.linalg.norm(np.ptp(corners, axis=1), axis=1) > distance]
        if not global_any(state.comm, len(far)):
            return False
        closed = self._cell_fields["open"].array()[far] < 0.5
        return global_sum(state.comm, closed) > _CLOSED_SHARE * global_sum(state.comm, len(far))

    def is_torn_by_hoop(self) -> bool:
        """Whether a body of revolution is softened where its greatest stretch is the hoop's."""
        state = self.state
        return state.cells.radius is not None and global_any(state.comm, self._hooped.array() > 0)

    def fields(self) -> dict[str, Any]:
        state = self.state
        s, n = state.s.dat.data_ro, state.n.dat.data_ro
        if layer := self.energy.domain.layer:
            lost, normals = layer.at_nodes()
            s, n = np.maximum(s, lost), np.where((lost > s)[:, None], normals, n)
        values = {
            "displacement": (state.u.function_space(), state.u.dat.data_ro),
            "d": (state.u.function_space(), (signs(n) * s)[:, None] * n),
            "damage": (state.s.function_space(), s),
        }
        if layer:
            values["debonding"] = state.cells.cell_space, layer.debonding.dat.data_ro
        for name, means in self._cell_fields.items():
            values[name] = means.tensor.function_space().dual(), means.array()
        if state.dim == 2:
            values["stress_zz"] = state.cells.cell_space, self.lateral_stress()
        stress = self._cauchy_stress(values["stress"][1], values.get("stress_zz", (None, 0.0))[1])
        values["cauchy_stress"] = space_of(state.mesh, (3, 3), per_cell=True), stress
        values["principal_stress"] = state.cells.cell_space, greatest_principal(stress, state.dim)
        values["open"] = values["open"][0], values["open"][1].round()
        fields = {name: fd.Function(space, name=name) for name, (space, _) in values.items()}
        for name, field in fields.items():
            field.dat.data_wo[:] = values[name][1]
        return fields

    def _cauchy_stress(self, P: NDArray, lateral: Any) -> NDArray:
        state, cells, domain = self.state, self.state.cells, self.energy.domain
        stretch, F = np.ones(len(P)), None
        if not domain.kinematics.small_strain:
            every = np.arange(len(P))
            F = np.eye(state.dim) + cells.gradient(state.u, every, cells.shape_gradients(every))
            if cells.radius is not None:
                stretch += cells.mean(state.u.dat.data_ro_with_halos)[:, 0] / cells.centroids[:, 0]
            elif any(part.material.plane == "stress" for part in domain.parts):
                stretch = self._thickness.array()
                if self.energy.prestrain:
                    stretch = stretch * self.energy.prestrain.thickness()
        return cauchy_stress(P, F, lateral, stretch)

    @cached_property
    def _thickness(self) -> Assembler:
        return self.energy.domain.cell_means(lambda p: p.material.thickness(p.F, p.cells))

    @cached_property
    def _cell_fields(self) -> dict[str, Assembler]:
        return {
            "energy_density": self.energy.stored,
            "stress": self.energy.stress,
            "open": self.energy.domain.cell_means(lambda part: ufl.as_ufl(part.broken.open)),
        }

    @cached_property
    def lateral_stress(self) -> Callable[[], NDArray | float]:
        domain = self.energy.domain
        if domain.dim == 2 and not any(part.material.is_in_plane_strain() for part in domain.parts):
            return lambda: 0.0
        means = domain.cell_means(self.energy.lateral_stress)
        return lambda: means.array() + self.energy.lateral_prestress()

    @cached_property
    def _hooped(self) -> Assembler:
        def hooped(part: Any) -> Any:
            e = part.kinematics.strain(part.F - ufl.Identity(3))
            radius = ufl.sqrt((e[0, 0] - e[1, 1]) ** 2 / 4 + e[0, 1] ** 2)
            in_plane = ufl.max_value((e[0, 0] + e[1, 1]) / 2 + radius, 0)
            # A crack's own flanks are soft too, but they do not gain damage.
            grown = ufl.And(part.g < _SOFTENED, ufl.eq(self.state.profile + self.state.is_cut, 0))
            return ufl.conditional(ufl.And(grown, e[2, 2] > in_plane), 1.0, 0.0)

        return self.energy.domain.cell_means(hooped)

    @cached_property
    def _residual_energy(self) -> Assembler:
        return Assembler(self.energy.domain.integral(lambda part: part.eta * part.W))

    @cached_property
    def _crack_volume(self) -> Assembler:
        return Assembler(
            self.energy.domain.integral(lambda part: ufl.max_value(part.broken.volume, 0))
        )
