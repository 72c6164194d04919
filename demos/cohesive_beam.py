"""A notched beam with a sharp cohesive crack, by Petersson's influence method.

It shares no code with the package. Half of the beam is meshed with rectangles, and the crack's tip
is moved up the ligament node by node, with the load that brings the stress there to the strength.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import fsolve
from scipy.sparse import block_array as blocks
from scipy.sparse import csr_array, diags_array, kron
from scipy.sparse.linalg import splu

ROWS, COLUMNS = 200, 120


def _line(x: NDArray) -> tuple[csr_array, ...]:
    """∫ v w, ∫ v′ w′ and ∫ v′ w, for linear elements between these points."""
    h, shape = np.diff(x), (len(x) - 1, len(x))
    rise, mean = (
        diags_array(ends, offsets=(0, 1), shape=shape) for ends in ((-1.0, 1), (0.5, 0.5))
    )
    mass = mean.T @ diags_array(h) @ mean + rise.T @ diags_array(h / 12) @ rise
    return mass, rise.T @ diags_array(1 / h) @ rise, rise.T @ mean


def force_and_mouth(
    traction: Callable[[NDArray], NDArray],
    strength: float,
    moduli: tuple[float, float],
    span: float,
    depth: float,
    notch: float,
) -> tuple[NDArray, NDArray]:
    """The force for each thickness, and the notch's opening. moduli: E and ν, in plane stress."""
    x, y = span / 2 * np.linspace(0, 1, COLUMNS + 1) ** 1.8, np.linspace(0, depth, ROWS + 1)
    (E, nu), (Mx, Kx, Cx), (My, Ky, Cy) = moduli, _line(x), _line(y)
    xx, yy, xy, shear = kron(Kx, My), kron(Mx, Ky), kron(Cx, Cy.T), (1 - nu) / 2
    mixed = nu * xy + shear * xy.T
    K = E / (1 - nu**2) * blocks([[xx + shear * yy, mixed], [mixed.T, yy + shear * xx]]).tocsc()

    # The ligament's nodes move by half of the opening. The mouth is the first unknown.
    count, ligament = len(x) * len(y), np.flatnonzero(y > notch - 1e-9 * depth)
    free = np.setdiff1d(np.arange(2 * count), [*ligament, count + COLUMNS * len(y)])
    punch = -0.5 * (free == count + ROWS)
    coupling = K[free][:, ligament].toarray()
    moved = splu(K[free][:, free]).solve(np.column_stack([punch, -coupling / 2]))
    # The columns are for a unit force, and for a unit opening at each node.
    stresses = -coupling.T @ moved
    stresses[:, 1:] -= K[ligament][:, ligament].toarray() / 2
    stresses /= depth / ROWS * np.where(np.isin(ligament, ligament[[0, -1]]), 0.5, 1)[:, None]

    def misfit(state: NDArray) -> NDArray:
        size = len(state)
        return stresses[:size, :size] @ state - np.append(traction(state[1:]), strength)

    state, found = np.zeros(0), [(0.0, 0.0)]
    for _ in ligament[:-3]:
        state = fsolve(misfit, np.append(state, 0))
        found.append((state[0], 2 * moved[0, : len(state)] @ state))
    return tuple(np.transpose(found))
