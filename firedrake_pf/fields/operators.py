"""The model's products and gradients, as they are evaluated on a mesh."""

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from .cells import Cells

# A broken layer costs as much as a smooth one this many cell widths thick. Tetrahedra are jagged.
_JAGGED = {2: 1.0, 3: 1.2}


def mean_product(f: Any, h: Any, mesh: Any) -> Any:
    """The exact mean of f h over a cell, for linear f and h, when evaluated at the centroid."""
    corners = mesh.geometric_dimension + 1
    df, dh = (ufl.Jacobian(mesh).T * ufl.grad(factor) for factor in (f, h))
    return f * h + (ufl.dot(df, dh) - sum(df) * sum(dh) / corners) / (corners * (corners + 1))


def corrected_gradient(cells: Cells, length: float, layer: float) -> Callable[[Any], Any]:
    """The mesh correction: ∇, times the share of Gc that a layer of broken cells leaves over.

    The share is a tensor, or cracks would prefer to run along cells that are long and thin.
    layer: the crack's density in broken cells, times ε.
    """
    widths, axes = cells.widths()
    shares = 1 - np.minimum(_JAGGED[cells.dim] * widths, length) / (length / layer)
    narrowing = fd.Function(fd.TensorFunctionSpace(cells.mesh, "DG", 0))
    narrowing.dat.data_wo[:] = axes * shares[:, None] @ axes.swapaxes(1, 2)
    return lambda f: ufl.dot(ufl.grad(f), narrowing)
