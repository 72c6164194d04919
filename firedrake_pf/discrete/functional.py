"""The one functional: the densities of all regions, integrated."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.core.parallel import global_min
from firedrake_pf.problem.fracture import Fracture

from .assembly import Assembler, NodalForces, Number
from .densities import Densities, crack_field
from .regions import Region
from .state import State


class Energy:
    """total = elastic + surface − work of the applied forces, and of the pressure in cracks.

    mixed: whether nearly incompressible regions get a pressure of their own.
    """

    def __init__(
        self,
        state: State,
        regions: Sequence[Region],
        fracture: Fracture,
        work: Any | None,
        crack_pressure: Any | None,
        mixed: bool,
    ) -> None:
        self.state, d = state, crack_field(state, fracture)
        self.densities = [Densities(state, d, r, fracture, crack_pressure, mixed) for r in regions]
        self.pressures = [part.pressure for part in self.densities if part.pressure]
        self.cohesive = fracture.cohesive
        self._laws = [law for part in self.densities for law in part.laws.in_use]
        self.elastic = self.integral(lambda part: part.elastic)
        self.surface = self.integral(lambda part: part.Gc * part.crack)
        self.total = self.elastic + self.surface
        self.elastic_value, self.surface_value = Number(self.elastic), Number(self.surface)
        self._work_value: Callable[[], float] = lambda: 0.0
        if crack_pressure is not None:
            in_cracks = self.integral(lambda part: crack_pressure * part.broken.volume)
            work = in_cracks if work is None else work + in_cracks
        self.applied = NodalForces(work, state.u)
        if work is not None:
            self.total -= work
            self._work_value = Assembler(work).number
        self.small_strain = regions[0].material.small_strain
        self.modulus = max(region.material.shear_modulus(state.dim) for region in regions)
        values = (part.Gc.dat.data_ro for part in self.densities)
        least = min(global_min(state.comm, Gc[Gc > 0]) for Gc in values)
        # The energy per volume at which damage becomes significant.
        self.critical_density = least / fracture.length

    def integral(self, density: Callable[[Densities], Any]) -> Any:
        first, *others = (density(part) * part.dx for part in self.densities)
        return sum(others, first)

    def by_cell(self, key: str) -> NDArray:
        """Each cell's value of a property of the `Fracture`, or zero if that is not set."""
        values = np.zeros(len(self.state.cells.nodes))
        for part in self.densities:
            if key in part.properties:
                given = np.broadcast_to(part.properties[key].dat.data_ro, values.shape)
                values[part.inside] = given[part.inside]
        return values

    def mass(self) -> Any:
        """The form ∫ Gc/ε v w: the curvature in s that a crack's density has without a strength."""
        space = self.state.cells.nodal_space
        product = fd.TestFunction(space) * fd.TrialFunction(space)
        return self.integral(lambda part: part.Gc / part.length * product)

    def cell_means(self, density: Callable[[Densities], Any]) -> Assembler:
        """An assembler of each cell's mean of a scalar or tensor density."""
        mesh, shape = self.state.mesh, density(self.densities[0]).ufl_shape
        space = (
            fd.TensorFunctionSpace(mesh, "DG", 0, shape) if shape else self.state.cells.cell_space
        )
        test = fd.TestFunction(space) / ufl.CellVolume(mesh)
        return Assembler(self.integral(lambda part: ufl.inner(density(part), test)))

    def critical_means(self, density: Callable[[Densities], Any]) -> Assembler:
        """The same for an energy density, in units of Gc/ε."""
        return self.cell_means(lambda part: density(part) * part.length / part.Gc)

    @cached_property
    def relief(self) -> Assembler:
        """What breaking each cell would release, in units of Gc/ε."""
        return self.critical_means(lambda part: part.W - part.broken.Wd)

    @cached_property
    def stress(self) -> Assembler:
        """The first Piola–Kirchhoff stress of each cell."""
        return self.cell_means(lambda part: ufl.diff(part.elastic, part.F))

    @cached_property
    def stored(self) -> Assembler:
        """The elastic energy density of each cell."""
        return self.cell_means(lambda part: part.elastic)

    @cached_property
    def nodal_strain(self) -> Assembler:
        """At each node, the sum of `strain` times volume over its cells."""
        H, mesh = ufl.grad(self.state.u), self.state.mesh
        strain = H + H.T if self.small_strain else H + H.T + H.T * H
        test = (self.state.dim + 1) * fd.TestFunction(self.state.N.function_space())
        return Assembler(ufl.inner(strain, test) * ufl.dx(domain=mesh, degree=1))

    def strain(self, H: NDArray) -> NDArray:
        """Twice the strain of the theory in use, from displacement gradients."""
        transposed = H.transpose(0, 2, 1)
        return H + transposed if self.small_strain else H + transposed + transposed @ H

    def update(self) -> None:
        """Redo the minimisations inside Wd, and find the pressures. Call it whenever u, n or the
        cuts change. After a change in s alone, the energy is an upper bound until then."""
        for law in self._laws:
            law.update()
        for pressure in self.pressures:
            pressure.update()

    def forget(self) -> None:
        """Drop the starting guesses of those minimisations."""
        for law in self._laws:
            law.forget()

    def value(self) -> float:
        return self.elastic_value() + self.surface_value() - self._work_value()
