"""The Jacobian of a body with nearly incompressible regions, and its preconditioner."""

from collections.abc import Callable, Mapping
from typing import Any

import firedrake as fd
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.energy.functional import Energy
from firedrake_pf.energy.pressure import Pressure
from firedrake_pf.supports.unknowns import Unknowns

from .options import Options
from .tangent import Tangent


class MixedTangent(Tangent):
    """With the pressures eliminated, the Hessian is K + Σ Bᵀ C⁻¹ B, which is dense. So `operator`
    only applies it, and the preconditioner factorises the sparse system in u and the pressures.

    `matrix` is K: the Hessian with the pressures held.
    """

    def __init__(
        self, energy: Energy, unknowns: Unknowns, keep: bool, petsc_options: Mapping[str, Any]
    ) -> None:
        super().__init__(energy, unknowns, keep)
        self.direct, comm = True, self.matrix.comm
        trial = fd.TrialFunction(self.state.u.function_space())
        self._couplings = [Assembler(p.coupling(trial)) for p in energy.pressures]
        self._B: list[Any] = []
        self._system = PETSc.Mat()
        self._free = self.matrix.createVecRight()
        self._free.array[:] = ~unknowns.held
        self.options = Options(
            "u_mixed_", {"ksp_type": "preonly"} | self.library_factorisation(), petsc_options
        )
        self._saddle, self._factorised = PETSc.KSP().create(comm), False
        self.options.configure(self._saddle)

    def assemble(self) -> Any:
        super().assemble()
        self._B = [self.on_unknowns(matrix) for matrix in self._scaled(self._couplings)]
        return self.operator

    def coupling(self, gradient: Any) -> Callable[[], Any]:
        """Add the effect of u on the damage through the pressures, which swell the voids."""
        direct, pressures = super().coupling(gradient), self.energy.pressures
        in_p = [Assembler(pressure.derivative_of(gradient)) for pressure in pressures]
        return lambda: _Coupling(direct(), self._scaled(in_p), pressures, self._B)

    def _scaled(self, assemblers: list[Assembler]) -> list[Any]:
        pairs = zip(assemblers, self.energy.pressures, strict=True)
        return [each.matrix((self.scale * pressure.scale) ** 0.5) for each, pressure in pairs]

    def constrain(self) -> None:
        super().constrain()
        for B in self._B:
            B.diagonalScale(R=self._free)
        if self.fresh:
            self._factorised = False

    def default_preconditioner(self, detailed: bool) -> dict[str, Any]:
        return {"pc_type": "python"}

    def _inverse(self) -> Any:
        return _Inverse(self)

    def multiply(self, x: Any, y: Any) -> None:
        super().multiply(x, y)
        for B, pressure in zip(self._B, self.energy.pressures, strict=True):
            B.multTransposeAdd(_response(pressure, B.mult, x), y, y)

    def _factorise(self) -> None:
        count = len(self._B)
        rows = [[self.lagged, *(B.transpose(PETSc.Mat()) for B in self._B)]]
        for i, (B, pressure) in enumerate(zip(self._B, self.energy.pressures, strict=True)):
            rows.append([B, *(-pressure.matrix if j == i else None for j in range(count))])
        nest = PETSc.Mat().createNest(rows, comm=self.matrix.comm)
        # Converting into the same matrix keeps the ordering and the symbolic factorisation.
        self._saddle.setOperators(nest.convert("aij", self._system))
        self._factorised = True

    def invert(self, forces: NDArray) -> NDArray:
        """Solve the saddle-point system, and return u, which comes first in each rank's part."""
        if not self._factorised:
            self._factorise()
        x, b = self._system.createVecs()
        b.array[: len(forces)] = forces
        self._saddle.solve(b, x)
        return x.array_r[: len(forces)].copy()


def _response(pressure: Pressure, swell: Callable[[Any, Any], None], x: Any) -> Any:
    """The change in a pressure, from the swelling that x causes."""
    p, swelling = pressure.matrix.createVecs()
    swell(x, swelling)
    pressure.solve(swelling, p)
    return p


class _Coupling:
    """A + Σ G C⁻¹ B, with the methods of a PETSc matrix that Newton's method needs."""

    def __init__(self, A: Any, G: list[Any], pressures: list[Pressure], B: list[Any]) -> None:
        self._A, self._terms = A, list(zip(G, pressures, B, strict=True))
        self.createVecLeft = A.createVecLeft

    def mult(self, x: Any, y: Any) -> None:
        self._A.mult(x, y)
        for G, pressure, B in self._terms:
            G.multAdd(_response(pressure, B.mult, x), y, y)

    def multTransposeAdd(self, x: Any, start: Any, y: Any) -> None:
        self._A.multTransposeAdd(x, start, y)
        for G, pressure, B in self._terms:
            B.multTransposeAdd(_response(pressure, G.multTranspose, x), y, y)


class _Inverse:
    """Wraps `MixedTangent.invert` as a PETSc preconditioner."""

    def __init__(self, tangent: MixedTangent) -> None:
        self._tangent = tangent

    def apply(self, pc: Any, x: Any, y: Any) -> None:
        y.array[:] = self._tangent.invert(x.array_r)
