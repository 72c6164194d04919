"""The model's products and gradients, as they are evaluated on a mesh."""

from collections.abc import Mapping
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import NDArray

from firedrake_pf.assembly.sampling import CellFields
from firedrake_pf.core.errors import InputError
from firedrake_pf.core.tensors import dyad, unit
from firedrake_pf.meshing import mesh_info
from firedrake_pf.model.crack_laws import CrackLaw
from firedrake_pf.problem.fracture import Fracture

from .cells import Cells

# A broken layer costs as much as a smooth one this many cell widths thick. Tetrahedra are jagged.
_JAGGED = {2: 1.0, 3: 1.2}


def mean_product(f: Any, h: Any, mesh: Any) -> Any:
    """The exact mean of f h over a cell, for linear f and h, when evaluated at the centroid."""
    corners = mesh.geometric_dimension + 1
    df, dh = (ufl.Jacobian(mesh).T * ufl.grad(factor) for factor in (f, h))
    return f * h + (ufl.dot(df, dh) - sum(df) * sum(dh) / corners) / (corners * (corners + 1))


def square_at_corners(f: Any, mesh: Any) -> Any:
    """The mean of f² over a cell's corners, for linear f, when evaluated at the centroid."""
    corners, df = mesh.geometric_dimension + 1, ufl.Jacobian(mesh).T * ufl.grad(f)
    return f**2 + (ufl.dot(df, df) - sum(df) ** 2 / corners) / corners


def layer_widths(cells: Cells, length: float, law: CrackLaw) -> tuple[NDArray, NDArray]:
    """The width of a broken layer across each of a cell's principal axes, and those axes."""
    widths, axes = cells.widths()
    return np.minimum(max(_JAGGED[cells.dim], law.jagged) * widths, length), axes


def narrowing(widths: NDArray, length: float, law: CrackLaw) -> NDArray:
    """A: the share of Gc that a broken layer of each width leaves over for the flanks."""
    return 1 - widths / (length / law.layer) - law.chords * (widths / length) ** 2


def gradient_tensor(cells: Cells, fracture: Fracture, law: CrackLaw) -> Any:
    """A in each cell, which multiplies the damage's gradient, or None if it is the identity.

    The mesh correction is a tensor, or cracks would prefer to run along long and thin cells.
    """
    corrected, planes = fracture.resolved().mesh_correction, fracture.weak_plane
    if not (corrected or planes):
        return None
    tensor, eye = fd.Function(fd.TensorFunctionSpace(cells.mesh, "DG", 0)), np.eye(cells.dim)
    A, added = tensor.dat.data, np.zeros_like(tensor.dat.data_ro)
    A[:] = eye
    if corrected:
        widths, axes = layer_widths(cells, fracture.length, law)
        A[:] = axes * narrowing(widths, fracture.length, law)[:, None] @ axes.swapaxes(1, 2)
    for tag, plane in planes.items() if isinstance(planes, Mapping) else [(None, planes)]:
        if plane is None:
            continue
        if len(normal := unit(np.array(plane.normal))) != cells.dim:
            raise InputError(f"weak_plane normal needs {cells.dim} numbers on this mesh.")
        ids = "everywhere" if tag is None else mesh_info(cells.mesh).region_ids(tag)
        added[CellFields(cells.mesh, ids).rows] = (plane.ratio - 1) * (eye - dyad(normal))
    A += added
    return tensor
