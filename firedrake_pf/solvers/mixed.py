"""The Jacobian of a body with nearly incompressible regions, and its preconditioner."""

from collections.abc import Callable, Mapping
from typing import Any

import firedrake as fd
from numpy.typing import NDArray

from firedrake_pf.assembly.engines import engine
from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.energy.functional import Energy
from firedrake_pf.energy.pressure import Pressure
from firedrake_pf.supports.unknowns import Unknowns

from .options import is_any_chosen
from .saddle import ITERATIVE, SaddleSolver
from .tangent import Tangent


class MixedTangent(Tangent):
    """With the pressures eliminated, the Hessian is K + Σ Bᵀ C⁻¹ B, which is dense. So `operator`
    only applies it, and the preconditioner solves the sparse system in u and the pressures.

    `matrix` is K: the Hessian with the pressures held.
    """

    def __init__(
        self, energy: Energy, unknowns: Unknowns, keep: bool, petsc_options: Mapping[str, Any]
    ) -> None:
        super().__init__(energy, unknowns, keep)
        trial = fd.TrialFunction(self.state.u.function_space())
        self._couplings = [Assembler(p.coupling(trial)) for p in energy.pressures]
        self._B: list[Any] = []
        self._free = self.matrix.createVecRight()
        self._free.array[:] = ~unknowns.held
        defaults = ITERATIVE
        if self.direct:
            detailed = is_any_chosen(("u_mixed_pc_factor_", "u_mixed_mat_"), petsc_options)
            defaults = {"ksp_type": "preonly"} | super().default_preconditioner(detailed)
        else:  # An iteration is as quick on the present system as on an old one.
            self.keep = False
        self._saddle = SaddleSolver(energy.pressures, defaults, petsc_options, self._factorisation)
        self.options, self._factorised = self._saddle.options, False

    def _factorisation(self) -> Any:
        return engine().Factorisation(self.state.comm, 1)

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
        # The natural norm would take one more of those costly solves.
        return {"pc_type": "python"} | (
            {} if self.direct else {"ksp_norm_type": "unpreconditioned"}
        )

    def _inverse(self) -> Any:
        return _Inverse(self)

    def multiply(self, x: Any, y: Any) -> None:
        super().multiply(x, y)
        for B, pressure in zip(self._B, self.energy.pressures, strict=True):
            B.multTransposeAdd(_response(pressure, B.mult, x), y, y)

    def invert(self, forces: NDArray) -> NDArray:
        if not self._factorised:
            self._saddle.renew(self.lagged, self._B)
            self._factorised = True
        return self._saddle.displacement(forces)


def _response(pressure: Pressure, swell: Callable[[Any, Any], None], x: Any) -> Any:
    """The change in a pressure, from the swelling that x causes."""
    p, swelling = pressure.matrix.createVecs()
    swell(x, swelling)
    pressure.respond(swelling, p)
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
