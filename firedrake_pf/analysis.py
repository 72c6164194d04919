"""The paper's tools for reading a state: QR factors, face tractions and compatibility.

All take NumPy arrays, for one state or for a batch along the first axis. n is normalised.
"""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from firedrake_pf.assembly.sampling import Array
from firedrake_pf.core.errors import InputError
from firedrake_pf.materials import Material
from firedrake_pf.materials.response import PointEnergy, checked_states

__all__ = ["QRFactors", "Traction", "compatibility", "face_traction", "qr_factors"]


@dataclass(frozen=True, eq=False)
class QRFactors:
    """F = R · frame · A · frameᵀ."""

    R: Array
    """A rotation."""
    A: Array
    """Upper triangular with a positive diagonal, as components in the frame."""
    frame: Array
    """A right-handed basis whose columns are the tangents t1 (and t2), then n."""

    @property
    def normal_stretch(self) -> Any:
        """Ann."""
        return self.A[..., -1, -1][()]

    @property
    def sliding(self) -> Array:
        """A_tn for each tangent."""
        return self.A[..., :-1, -1]


@dataclass(frozen=True, eq=False)
class Traction:
    """The force on a crack face per reference area."""

    normal: Any
    """Along the normal of the deformed face; positive in tension."""
    shear: Array
    """Along each tangent of the deformed face."""


def _frame(n: Array) -> Array:
    if n.shape[-1] == 2:
        return np.stack([n[..., ::-1] * [1, -1], n], axis=-1)
    # The axis that is farthest from n gives a tangent for every n.
    axis = np.eye(3)[np.abs(n).argmin(axis=-1)]
    t1 = axis - n * np.sum(axis * n, axis=-1, keepdims=True)
    t1 /= np.linalg.norm(t1, axis=-1, keepdims=True)
    return np.stack([t1, np.cross(n, t1), n], axis=-1)


def qr_factors(F: ArrayLike, n: ArrayLike) -> QRFactors:
    """Split F into a rotation and the stretching, sliding and opening of a crack with normal n."""
    gradients, normals = checked_states(F, n)
    frame = _frame(normals)
    Q, A = np.linalg.qr(gradients @ frame)
    signs = np.sign(np.diagonal(A, axis1=-2, axis2=-1))
    return QRFactors(Q * signs[..., None, :] @ frame.swapaxes(-1, -2), A * signs[..., None], frame)


def face_traction(stress: ArrayLike, n: ArrayLike, F: ArrayLike | None = None) -> Traction:
    """The traction of a first Piola stress on the face with reference normal n.

    At finite strain, pass F: the face turns with it. Without F, the face stays as it is,
    as the small-strain theory assumes.
    """
    stresses, normals = checked_states(stress, n, invertible=False, name="stress")
    frame = _frame(normals)
    if F is not None:
        factors = qr_factors(F, n)
        frame = factors.R @ factors.frame
        if frame.ndim == stresses.ndim == 3 and len(frame) != len(stresses):
            raise InputError(f"There are {len(stresses)} stresses for {len(frame)} values of F.")
    parts = np.einsum("...ia,...ij,...j->...a", frame, stresses, normals)
    return Traction(parts[..., -1][()], parts[..., :-1])


_energies: WeakKeyDictionary[Material, dict[int, PointEnergy]] = WeakKeyDictionary()


def compatibility(material: Material, F: ArrayLike, n: ArrayLike) -> Array:
    """∂²W / ∂Ann ∂A_tn for each tangent t.

    Only if this is zero for all F can an energy give a closed crack both no shear traction and
    exactly the normal traction of intact material, however far its faces have slid.
    """
    factors = qr_factors(F, n)
    frame, dim = factors.frame, factors.frame.shape[-1]
    material.check_dimension(dim)
    known = _energies.setdefault(material, {})
    if dim not in known:
        known[dim] = material.point_energy(dim)
    unrotated, normal = frame @ factors.A @ frame.swapaxes(-1, -2), frame[..., -1]
    opening = normal[..., :, None] * normal[..., None, :]
    _, rate = known[dim].derivatives(unrotated.reshape(-1, dim, dim), opening.reshape(-1, dim, dim))
    return np.einsum("...it,...ij,...j->...t", frame[..., :-1], rate.reshape(frame.shape), normal)
