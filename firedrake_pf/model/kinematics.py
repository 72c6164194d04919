"""From the displacement to the deformation that the material sees."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import ufl

from firedrake_pf.materials import Expr, Material


@dataclass(frozen=True)
class Revolved:
    """A measure on the section of a body of revolution, whose integrals are over the whole."""

    measure: Any
    radius: Expr

    def __call__(self, *arguments: Any, **options: Any) -> "Revolved":
        return Revolved(self.measure(*arguments, **options), self.radius)

    def __rmul__(self, integrand: Expr) -> Any:
        return 2 * ufl.pi * self.radius * integrand * self.measure


class Kinematics(ABC):
    """A theory of deformation. n is a crack's normal in the undeformed body.

    radius: of an axisymmetric body. Its material is 3D, with the hoop direction last.
    """

    small_strain: bool

    def __init__(self, radius: Expr | None = None) -> None:
        self.radius = radius

    def gradient(self, u: Expr) -> Expr:
        """F = I + ∇u."""
        F = ufl.Identity(len(u)) + ufl.grad(u)
        return F if self.radius is None else _with_hoop(F, 1 + u[0] / self.radius)

    def vector(self, v: Expr) -> Expr:
        """A vector of the mesh, as the material sees it."""
        return v if self.radius is None else ufl.as_vector([*v, 0])

    def whole(self, measure: Any) -> Any:
        """The measure of the body or its surface, from that of the mesh."""
        return measure if self.radius is None else Revolved(measure, self.radius)

    def dx(self, mesh: Any, subdomain: Any = "everywhere") -> Any:
        """The measure of volume."""
        return self.whole(ufl.dx(subdomain, domain=mesh))

    def unlocked(self, F: Expr, m: Expr, k: Expr) -> Expr:
        """What a cut cell hands its material: F − a ⊗ k.

        A jump a across a linear cell adds a ⊗ m to F, where m is normal to the cell's uncut edge
        (in 3D its uncut face, or pair of edges) and not to the crack. Wd would read the part k of
        m that lies along the crack as a stretch, and resist it.
        """
        if F.ufl_shape[0] > len(m):
            return _with_hoop(self.unlocked(in_plane(F, 2), m, k), F[2, 2])
        carried = ufl.cofac(F) * m if len(m) == 2 else self._carried(F, m)
        return F - ufl.outer(F * m - carried, k)

    def unlocks_linearly(self, dim: int) -> bool:
        """Whether `unlocked` is linear in u, so that it adds no curvature to the Jacobian."""
        return dim == 2 or self.small_strain

    def elastic(self, F: Expr, prestrain: Expr) -> Expr:
        """The deformation from the state that is free of stress."""
        return F + prestrain if self.small_strain else F + F * prestrain

    def elastic_normal(self, n: Expr, prestrain: Expr) -> Expr:
        """A crack's normal in that state."""
        if self.small_strain:
            return n
        turned = n + prestrain.T * n
        return turned / ufl.sqrt(ufl.dot(turned, turned))

    def natural_volume(self, prestrain: Expr) -> Expr:
        """The volume in that state, for each undeformed one."""
        eye = ufl.Identity(prestrain.ufl_shape[0])
        return 1 if self.small_strain else 1 / ufl.det(eye + prestrain)

    @abstractmethod
    def _carried(self, F: Expr, m: Expr) -> Expr:
        """In 3D: where m would be if it only moved with the uncut face."""

    @abstractmethod
    def strain(self, H: Expr) -> Expr:
        """Twice the strain, from H = ∇u."""

    @abstractmethod
    def frame(self, F: Expr) -> Expr:
        """The map from a vector in the undeformed body to the one in the deformed body."""

    def area(self, F: Expr, n: Expr) -> Expr:
        """A face's deformed normal, times its area per undeformed area."""
        return n if self.small_strain else ufl.cofac(F) * n

    @abstractmethod
    def slip(self, F: Expr, n: Expr) -> Expr:
        """The part of F n that lies in the deformed face."""

    @abstractmethod
    def gap(self, F: Expr, n: Expr) -> Expr:
        """The volume between a crack's faces: their opening along n, times their deformed area."""

    @abstractmethod
    def dilation(self, F: Expr) -> Expr:
        """The same for cracks that open in any direction."""


class FiniteStrain(Kinematics):
    small_strain = False

    def _carried(self, F: Expr, m: Expr) -> Expr:
        area = self.area(F, m)
        return area / ufl.sqrt(ufl.sqrt(ufl.dot(area, area)))

    def strain(self, H: Expr) -> Expr:
        return H + H.T + H.T * H

    def frame(self, F: Expr) -> Expr:
        return F

    def slip(self, F: Expr, n: Expr) -> Expr:
        area = self.area(F, n)
        return F * n - ufl.det(F) / ufl.dot(area, area) * area

    def gap(self, F: Expr, n: Expr) -> Expr:
        area = self.area(F, n)
        return ufl.det(F) - ufl.sqrt(ufl.dot(area, area))

    def dilation(self, F: Expr) -> Expr:
        return ufl.det(F) - 1


class SmallStrain(Kinematics):
    small_strain = True

    def _carried(self, F: Expr, m: Expr) -> Expr:
        H = F - ufl.Identity(3)
        return (1 + (ufl.tr(H) + ufl.dot(m, H * m)) / 2) * m - H.T * m

    def strain(self, H: Expr) -> Expr:
        return H + H.T

    def frame(self, F: Expr) -> Expr:
        return ufl.Identity(F.ufl_shape[0])

    def slip(self, F: Expr, n: Expr) -> Expr:
        shear = (F + F.T) * n
        return shear - ufl.dot(shear, n) * n

    def gap(self, F: Expr, n: Expr) -> Expr:
        return ufl.dot(n, F * n) - 1

    def dilation(self, F: Expr) -> Expr:
        return ufl.tr(F) - F.ufl_shape[0]


def kinematics_of(material: Material, radius: Expr | None = None) -> Kinematics:
    return SmallStrain(radius) if material.small_strain else FiniteStrain(radius)


def in_plane(tensor: Expr, dim: int) -> Expr:
    """A vector or a matrix without its hoop entries, if it has any."""
    if tensor.ufl_shape[0] == dim:
        return tensor
    if len(tensor.ufl_shape) == 1:
        return ufl.as_vector([tensor[0], tensor[1]])
    return ufl.as_matrix([[tensor[i, j] for j in range(2)] for i in range(2)])


def _with_hoop(F: Expr, stretch: Expr) -> Expr:
    return ufl.as_matrix([[F[0, 0], F[0, 1], 0], [F[1, 0], F[1, 1], 0], [0, 0, stretch]])
