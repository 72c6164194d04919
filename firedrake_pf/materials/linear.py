"""The small-strain theory, isotropic or with a general elasticity tensor."""

from collections.abc import Callable
from typing import NamedTuple, Unpack

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import ArrayLike

from firedrake_pf.assembly.sampling import Array, CellFields, Expr
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import VOIGT_ORDER

from . import splits
from .ambient import AmbientKeys
from .bulk import Bulk, excess_modulus, excess_of_tensor
from .cellwise.spectrum import CLOSURE_MARGIN, extreme_eigenvalues
from .material import CrackEnergy, Material, indicator
from .parameters import lame_constants, mean_shear_modulus, voigt_matrix


def small_strain(F: Expr) -> Expr:
    return ufl.sym(F - ufl.Identity(F.ufl_shape[0]))


def voigt_strain(strain: Expr) -> Expr:
    """The normal strains, then the engineering shear strains."""
    order = VOIGT_ORDER[strain.ufl_shape[0]]
    return ufl.as_vector(
        [strain[i, j] + strain[j, i] if i != j else strain[i, i] for i, j in order]
    )


def in_plane_part(strain: Expr, n: Expr) -> Expr:
    """The strain of the crack face, which sliding and opening leave alone."""
    if strain.ufl_shape == (2, 2):
        t = ufl.perp(n)
        return ufl.dot(t, strain * t) * ufl.outer(t, t)
    projection = ufl.Identity(3) - ufl.outer(n, n)
    return projection * strain * projection


def plane_tensor(voigt: Array, plane: str) -> Array:
    """The 2D Voigt matrix of a 3D one, with no strain or no stress out of the x-y plane."""
    block = np.ix_([0, 1, 5], [0, 1, 5])
    return voigt[block] if plane == "strain" else np.linalg.inv(np.linalg.inv(voigt)[block])


def _dilation_matrix(dim: int) -> Array:
    """I ⊗ I as a Voigt matrix."""
    normal = [float(i == j) for i, j in VOIGT_ORDER[dim]]
    return np.outer(normal, normal)


class _Opened(NamedTuple):
    """The energy and the normal strain of an open crack, and the stiffness of a closed one.

    jump: for a gap of zero or less, the z whose sym(z ⊗ n) the material adds to the face's strain.
    """

    energy: Expr
    free_strain: Expr
    stiffness: Expr
    jump: Callable[[Expr], Expr]


class LinearElastic(Material):
    """W = ε : C ε / 2, with ε = sym F − I.

    Give `mu` and `lmbda`, or `E` and `nu`, or `tensor`: an array C_ijkl, or a Voigt matrix that
    acts on engineering shear strains, in the order xx, yy, xy or xx, yy, zz, yz, xz, xy.
    `plane` says how 3D constants apply in 2D. A 2D tensor is used as it is.
    """

    small_strain = True

    def __init__(
        self,
        *,
        mu: float | None = None,
        lmbda: float | None = None,
        E: float | None = None,
        nu: float | None = None,
        tensor: ArrayLike | None = None,
        plane: str = "strain",
        **ambient: Unpack[AmbientKeys],
    ) -> None:
        self._set_up(plane, ambient)
        self._voigt: dict[int, Array] = {}
        if tensor is None:
            mu, lmbda = lame_constants("LinearElastic, without a tensor,", mu, lmbda, E, nu)
            self.mu, self.lmbda = fd.Constant(mu), fd.Constant(lmbda)
        elif any(constant is not None for constant in (mu, lmbda, E, nu)):
            raise InputError("Give LinearElastic either a tensor or isotropic constants, not both.")
        elif len(voigt := voigt_matrix(tensor)) == 3:
            self._voigt, self._dimensions = {2: voigt}, (2,)
        else:
            self._voigt = {2: plane_tensor(voigt, self.plane), 3: voigt}
        self._use(self._voigt)

    def _use(self, voigt: dict[int, Array]) -> None:
        self._voigt = voigt
        self._stiffness = {dim: fd.Constant(matrix) for dim, matrix in voigt.items()}

    def shear_modulus(self, dim: int) -> float:
        self.check_dimension(dim)
        return mean_shear_modulus(self._voigt[dim]) if self._voigt else float(self.mu)

    def excess_modulus(self, dim: int) -> float:
        if self._voigt:
            return excess_of_tensor(self._voigt[dim])
        return excess_modulus(float(self.lmbda), float(self.mu)) if self.plane == "strain" else 0.0

    def _bulk(self, excess: float, dim: int) -> Bulk:
        if not self._voigt:
            return Bulk(LinearElastic(mu=float(self.mu), lmbda=float(self.lmbda) - excess), excess)
        rest = LinearElastic(tensor=self._voigt[dim])
        # In 2D the 3D tensor only gives the stress out of the plane, so it need not stay stable.
        rest._dimensions = self._dimensions
        rest._use({d: C - excess * _dilation_matrix(d) for d, C in self._voigt.items()})
        return Bulk(rest, excess)

    @property
    def _plane_lmbda(self) -> Expr:
        if self.plane == "stress":
            return 2 * self.mu * self.lmbda / (self.lmbda + 2 * self.mu)
        return self.lmbda

    def energy(self, F: Expr) -> Expr:
        strain = small_strain(F)
        if self._voigt:
            e = voigt_strain(strain)
            return ufl.dot(e, self._stiffness[F.ufl_shape[0]] * e) / 2
        return self.mu * ufl.inner(strain, strain) + self._plane_lmbda / 2 * ufl.tr(strain) ** 2

    def _effective(self, F: Expr, n: Expr, cells: CellFields) -> CrackEnergy:
        """Wd = (energy of the open crack) + (stiffness of contact)/2 (overlap of the faces)²."""
        strain = small_strain(F)
        relax = self._open_anisotropic if self._voigt else self._open_isotropic
        open_energy, free_strain, stiffness, jump = relax(strain, n)
        gap = ufl.dot(n, strain * n) - free_strain
        is_open = ufl.gt(gap, CLOSURE_MARGIN)
        contact = ufl.conditional(is_open, 0.0, 0.5) * stiffness * gap**2
        across = ufl.outer(jump(ufl.conditional(is_open, 0.0, gap)), n)
        left = ufl.Identity(len(n)) + in_plane_part(strain, n) + across
        return self._relaxed_to(left, open_energy + contact, indicator(is_open))

    def _open_isotropic(self, strain: Expr, n: Expr) -> _Opened:
        if strain.ufl_shape == (2, 2):
            trace = ufl.dot(ufl.perp(n), strain * ufl.perp(n))
            norm2 = trace**2
        else:
            face = in_plane_part(strain, n)
            trace, norm2 = ufl.tr(face), ufl.inner(face, face)
        stiffness = self._plane_lmbda + 2 * self.mu
        contraction = self._plane_lmbda / stiffness
        energy, free = self.mu * (norm2 + contraction * trace**2), -contraction * trace
        return _Opened(energy, free, stiffness, lambda gap: (free + gap) * n)

    def _open_anisotropic(self, strain: Expr, n: Expr) -> _Opened:
        """Add the jump sym(z ⊗ n) that frees the face."""
        dim = strain.ufl_shape[0]
        C, face = self._stiffness[dim], voigt_strain(in_plane_part(strain, n))
        jumps = ufl.as_matrix(
            [
                [n[j] if k == i else n[i] if k == j else 0 for i, j in VOIGT_ORDER[dim]]
                for k in range(dim)
            ]
        )
        stress = C * face
        traction, compliance = jumps * stress, ufl.inv(jumps * C * jumps.T)
        z = -(compliance * traction)
        energy = (ufl.dot(face, stress) + ufl.dot(z, traction)) / 2
        stiffness = 1 / ufl.dot(n, compliance * n)
        pressed = stiffness * (compliance * n)
        return _Opened(energy, ufl.dot(z, n), stiffness, lambda gap: z + gap * pressed)

    def _no_tension(self, F: Expr, cells: CellFields) -> CrackEnergy:
        """Open across the greatest principal strain, across two of them, or across all."""
        if self._voigt:
            return super()._no_tension(F, cells)
        strain, mu, lmbda = small_strain(F), self.mu, self._plane_lmbda
        greatest, least = extreme_eigenvalues(strain, cells)
        contraction, face = lmbda / (lmbda + 2 * mu), ufl.tr(strain) - greatest
        squeezed = ufl.conditional(ufl.lt(least, 0), least, 0)
        if F.ufl_shape == (2, 2):
            opened = mu * (1 + contraction) * squeezed**2
        else:
            nu = lmbda / (2 * (lmbda + mu))
            opened = ufl.conditional(
                ufl.gt(face - least, -nu * squeezed),
                mu * (1 + nu) * squeezed**2,
                mu * (ufl.inner(strain, strain) - greatest**2 + contraction * face**2),
            )
        is_open = ufl.gt(greatest + contraction * face, CLOSURE_MARGIN)
        Wd = ufl.conditional(is_open, opened, self.energy(F))
        # Isotropic material feels only the change of area out of its plane.
        dilation = ufl.conditional(is_open, (1 - contraction) * squeezed, ufl.tr(strain))
        return self._relaxed_to((1 + dilation / 2) * ufl.Identity(2), Wd, indicator(is_open))

    def _split(self, kind: str, F: Expr, cells: CellFields) -> CrackEnergy:
        if self._voigt:
            raise InputError(
                f"The {kind} split needs an isotropic material, not a tensor. "
                'Give E and nu, or use the crack energy "effective" or "zero".'
            )
        self._refuse_split_of_sheet(kind)
        if kind == "spectral":
            return splits.spectral_linear(self.mu, self.lmbda, small_strain(F), cells)
        return splits.volumetric_linear(self.mu, self.lmbda, small_strain(F))

    def __repr__(self) -> str:
        if self._voigt:
            constants = f"tensor={self._voigt[max(self._voigt)].tolist()!r}"
        else:
            constants = f"mu={float(self.mu)!r}, lmbda={float(self.lmbda)!r}"
        return f"LinearElastic({constants}, plane={self.plane!r})"
