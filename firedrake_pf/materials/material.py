"""What every material offers, and the choice of its crack energy."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import firedrake as fd
import ufl
from numpy.typing import ArrayLike

from firedrake_pf.assembly.sampling import CellFields, Expr, Subdomain
from firedrake_pf.core import checks
from firedrake_pf.core.errors import InputError

from .ambient import Ambient, AmbientKeys
from .bulk import Bulk
from .cellwise.no_tension import RelaxedStrain
from .response import PointEnergy, Probe, Response, checked_states, scratch_cells

CRACK_ENERGIES = ("effective", "zero", "spectral", "volumetric_deviatoric")


@dataclass(frozen=True, eq=False)
class CrackEnergy:
    """Wd, and an indicator that is 1 where the crack is open and 0 where it is closed.

    Wd and its first two derivatives are exact, even where an iteration in each cell finds them.
    lateral: builds the stress out of the plane of a 2D body, which is seldom needed.
    """

    Wd: Expr
    open: Expr
    lateral: Callable[[], Expr]


def indicator(condition: Expr) -> Expr:
    return ufl.conditional(condition, 1.0, 0.0)


class Material(ABC):
    """An elastic material: its stored energy W, and the energy Wd that a crack leaves of it."""

    small_strain = False
    plane = "strain"
    ambient = Ambient()
    _dimensions: tuple[int, ...] = (2, 3)
    # What to do on a 2D mesh, if it has plane stress but no plane strain.
    _sheet_advice = ""

    @abstractmethod
    def energy(self, F: Expr) -> Expr:
        """The stored energy W(F) per reference volume."""

    def energy_in(self, F: Expr, cells: CellFields) -> Expr:
        """W(F) in some cells, where an iteration may find the thickness of a sheet."""
        return self.energy(F)

    def thickness(self, F: Expr, cells: CellFields) -> Expr:
        """The stretch out of the plane of a 2D body at finite strain."""
        return ufl.as_ufl(1.0)

    def point_energy(self, dim: int) -> PointEnergy:
        """W and its derivatives, for arrays of matrices."""
        return PointEnergy(partial(self.energy_in, cells=scratch_cells()), dim)

    @abstractmethod
    def shear_modulus(self, dim: int) -> float:
        """The shear modulus at small strain; a mean over directions if there are several."""

    @abstractmethod
    def _effective(self, F: Expr, n: Expr, cells: CellFields) -> CrackEnergy:
        """W minimised over sliding of the crack faces and, if they are apart, over opening."""

    def _no_tension(self, F: Expr, cells: CellFields) -> CrackEnergy:
        """W minimised over the opening of cracks in every direction."""
        modulus = 2 * self.shear_modulus(F.ufl_shape[0])
        energy = partial(self.energy_in, cells=cells)
        stiffens = self.plane == "stress" and not self.small_strain
        relaxed = RelaxedStrain(energy, F, self.small_strain, modulus, cells, stiffens)
        return self._relaxed_to(relaxed.F, relaxed.energy, relaxed.open)

    def _relaxed_to(self, F: Expr, Wd: Expr, is_open: Expr) -> CrackEnergy:
        """For cracks that leave the material between them the deformation F."""
        return CrackEnergy(Wd, is_open, lambda: self.lateral_stress(F))

    def _split(self, kind: str, F: Expr, cells: CellFields) -> CrackEnergy:
        raise InputError(
            f"The {kind} split is defined for NeoHookean and isotropic LinearElastic, not for "
            f'{type(self).__name__}. Use the crack energy "effective" or "zero".'
        )

    def _set_up(self, plane: str, ambient: AmbientKeys) -> None:
        self.plane = checks.choice("plane", plane, ("strain", "stress"))
        self.ambient = Ambient(**ambient)
        if self.plane == "stress":
            self._dimensions = (2,)

    def _refuse_split_of_sheet(self, kind: str) -> None:
        if self.plane == "stress":
            raise InputError(
                f"The {kind} split is not available in plane stress, where the thickness strain "
                'would depend on the damage. Use plane strain, or the crack energy "effective".'
            )

    def _no_closed_form(self) -> InputError:
        return InputError(
            f"In plane stress, {type(self).__name__} finds its thickness by an iteration, so "
            "energy(F) has no formula to return. Use respond(F, n) for its values."
        )

    def bulk(self, dim: int) -> Bulk | None:
        """The split that keeps a nearly incompressible material from locking, if it has one."""
        if dim not in self._bulks:
            excess = self.excess_modulus(dim)
            self._bulks[dim] = self._bulk(excess, dim) if excess else None
        return self._bulks[dim]

    def excess_modulus(self, dim: int) -> float:
        """The part of the bulk modulus that would lock linear elements."""
        return 0.0

    def _bulk(self, excess: float, dim: int) -> Bulk | None:
        return None

    def lateral_stress(self, F: Expr) -> Expr:
        """The nominal stress that keeps a 2D body in plane strain; zero if it has no 3D form."""
        if not self.is_in_plane_strain():
            return 0
        stretch = ufl.variable(fd.Constant(1.0))
        solid = ufl.as_matrix([[*F[0, :], 0], [*F[1, :], 0], [0, 0, stretch]])
        return ufl.diff(self.energy(solid), stretch)

    def is_in_plane_strain(self) -> bool:
        """Whether its 2D form is that of a 3D material which cannot strain out of the plane."""
        return 3 in self._dimensions

    def revolved(self) -> "Material":
        """The 3D material that it is in a body of revolution."""
        return self

    def check_dimension(self, dim: int) -> None:
        """Raise an InputError unless the material can be used in `dim` dimensions."""
        if dim in self._dimensions:
            return
        allowed = " or ".join(f"{d}D" for d in self._dimensions)
        problem, cure = f"{dim}D", f"Choose a {dim}D material."
        if dim == 3:
            problem = "3D or axisymmetric"
            if self.plane == "stress":
                cure = 'Remove plane = "stress", which is for a thin sheet on a flat 2D mesh.'
        elif dim == 2 and self._sheet_advice:
            cure = self._sheet_advice
        raise InputError(f"{self!r} is a {allowed} material, but the problem is {problem}. {cure}")

    def respond(self, F: ArrayLike, n: ArrayLike, crack_energy: str = "effective") -> Response:
        """Energies and stresses at a deformation gradient F, for a crack with normal n.

        Either may be a batch, of shape (k, dim, dim) or (k, dim); n is normalised. This evaluates
        the UFL that the solver uses, on the calling rank alone.
        """
        kind = checks.choice("crack_energy", crack_energy, CRACK_ENERGIES)
        gradients, normals = checked_states(F, n, invertible=not self.small_strain)
        dim = normals.shape[-1]
        if (kind, dim) not in self._probes:
            self._probes[kind, dim] = self._probe(kind, dim)
        return self._probes[kind, dim].respond(gradients, normals)

    @cached_property
    def _bulks(self) -> dict[int, Bulk | None]:
        return {}

    @cached_property
    def _probes(self) -> dict[tuple[str, int], Probe]:
        return {}

    def _probe(self, kind: str, dim: int) -> Probe:
        energy = partial(self.energy_in, cells=scratch_cells())
        return Probe(dim, energy, lambda F, n, mesh: crack_energy(self, kind, F, n, mesh))


def crack_energy(
    material: Material, kind: str, F: Expr, n: Expr, mesh: Any, subdomain: Subdomain = "everywhere"
) -> CrackEnergy:
    """The energy of fully broken material, for a cellwise constant F and unit normal n.

    Wd is a smooth function of n off the unit sphere too, but only its values on the sphere mean
    anything: second derivatives along the sphere need the curvature term.
    """
    kind = checks.choice("crack_energy", kind, CRACK_ENERGIES)
    material.check_dimension(F.ufl_shape[0])
    if kind == "zero":
        return CrackEnergy(Wd=ufl.zero(), open=ufl.as_ufl(1.0), lateral=ufl.zero)
    cells = CellFields(mesh, subdomain)
    if kind == "effective":
        return material._effective(F, n, cells)
    return material._split(kind, F, cells)


def no_tension_energy(
    material: Material, F: Expr, mesh: Any, subdomain: Subdomain = "everywhere"
) -> CrackEnergy:
    """The energy of broken material that has no normal yet. It bears pressure, but no tension."""
    return material._no_tension(F, CellFields(mesh, subdomain))
