"""Sharp-crack solutions that the laboratory cases are compared with."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray
from scipy.optimize import newton

Number = float | NDArray


def compact_tension(share: Number, width: float) -> Number:
    """K for a unit force on a crack of a = share × W, by ASTM E399."""
    shape = polyval(share, [0.886, 4.64, -13.32, 14.72, -5.6])
    return (2 + share) * shape / ((1 - share) ** 1.5 * np.sqrt(width))


def compact_tension_compliance(share: Number) -> Number:
    """ASTM E399's opening of the front face, times E′, for a force of 1 per thickness."""
    return 19.75 / (1 - share) ** 2 * np.polyval([1.842, -2.919, 1.385, 0.192, 0.5], share)


def bend(share: Number, width: float) -> Number:
    """The same for three-point bending over a span of 4 W."""
    shape = 1.99 - share * (1 - share) * polyval(share, [2.15, -3.93, 2.7])
    return 6 * np.sqrt(share / width) * shape / ((1 + 2 * share) * (1 - share) ** 1.5)


def sneddon(dim: int, radius: Number) -> tuple[Number, Number, Number]:
    """K, and E′ times the greatest opening and the volume, for a unit pressure."""
    if dim == 2:
        return np.sqrt(np.pi * radius), 4 * radius, 2 * np.pi * radius**2
    return 2 * np.sqrt(radius / np.pi), 8 * radius / np.pi, 16 * radius**3 / 3


def brazilian_path(degrees: float, share: float, reach: float) -> NDArray:
    """The sharp path from the upper tip of a central crack, in a disc of radius 1 pressed along y.

    The crack has the half-length `share`, and grows by `reach` in short steps, each in the
    direction in which its tip does not slide. Points are complex numbers. The disc's stress loads
    the crack's faces, and the rim's reply to the crack is left out.
    """
    heading, step = np.radians(90 - degrees), reach / 60
    spacing = np.cumsum(np.minimum(step * 1.1 ** np.arange(400), share / 40))
    behind = np.append(share, share - spacing[spacing < 0.98 * share])[::-1]
    half = behind * np.exp(1j * heading)

    def grown(angle: float) -> NDArray:
        return np.append(half, half[-1] + step * np.exp(1j * angle) * np.arange(1, 4))

    def sliding(angle: float) -> float:
        nodes = grown(angle)
        return _jumps(np.append(-nodes[::-1], nodes))[-1].imag

    for _ in range(20):
        heading = newton(sliding, heading + 1.0 * (len(half) == len(behind)), tol=1e-5)
        half = grown(heading)
    return half[len(behind) - 1 :]


def _jumps(nodes: NDArray) -> NDArray:
    """Opening + i × sliding, to scale, in each element of a crack, by Crouch's (1976) method."""
    z, tangent = (nodes[1:] + nodes[:-1]) / 2, np.diff(nodes) / np.abs(np.diff(nodes))
    offset, turn = z[:, None] - nodes, tangent[:, None] ** 2

    def traction(b: NDArray, offset: NDArray) -> NDArray:
        """Normal + i × shear, from edge dislocations b."""
        return 2 * (b / offset).real + turn * (b.conj() / offset - b * offset.conj() / offset**2)

    columns = [
        traction(b, offset[:, :-1]) - traction(b, offset[:, 1:]) for b in (tangent, 1j * tangent)
    ]
    matrix, applied = np.hstack(columns), 1 + 0j
    for load in (1j, -1j):  # Flamant's field of each platen, and a uniform tension.
        ray = z - load
        applied = applied + (ray / load).real / np.abs(ray) ** 2 * (
            1 - tangent**2 * ray.conj() / ray
        )
    jumps = np.linalg.solve(
        np.vstack([matrix.real, matrix.imag]), -np.append(applied.real, applied.imag)
    )
    return jumps[: len(z)] + 1j * jumps[len(z) :]
