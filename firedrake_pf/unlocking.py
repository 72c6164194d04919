"""Kinematics that let a crack open and slide through cells at any angle.

A jump across a P1 cell adds a ⊗ m to F, where m is normal to the cell's uncut edge (in 3D its
uncut face, or pair of edges) and not to the crack. Wd would read the part k of m that lies along
the crack as a stretch, and resist it. So a cut cell hands the material F − a ⊗ k instead.
"""

from typing import Any

import numpy as np
import ufl
from numpy.typing import NDArray

from .cells import unit

# An obtuse cell's uncut edge can lean away from the crack; opening must still count as opening.
_LEAST_ALIGNMENT = 0.05


def unlocked_gradient(F: Any, m: Any, k: Any, small_strain: bool) -> Any:
    """F − a ⊗ k, where the jump a is what F does to m beyond carrying it with the uncut face."""
    dim = F.ufl_shape[0]
    if dim == 2:
        carried = ufl.cofac(F) * m
    elif small_strain:
        H = F - ufl.Identity(dim)
        carried = (1 + (ufl.tr(H) + ufl.dot(m, H * m)) / 2) * m - H.T * m
    else:
        area = ufl.cofac(F) * m
        carried = area / ufl.sqrt(ufl.sqrt(ufl.dot(area, area)))
    return F - ufl.outer(F * m - carried, k)


def cut_vectors(gradients: NDArray, above: NDArray, normals: NDArray) -> tuple[NDArray, NDArray]:
    """m and k of cells whose corners `above` lie on the side that `normals` point to."""
    m = unit(np.einsum("ci,cij->cj", above, gradients))
    alignment = np.maximum(np.einsum("cj,cj->c", m, normals), _LEAST_ALIGNMENT)
    return m, m - alignment[:, None] * normals
