"""Small vectors and matrices in NumPy, one to a row."""

import math
from functools import reduce

import numpy as np
from numpy.typing import NDArray

AXES = "xyz"
VOIGT_ORDER = {2: [(0, 0), (1, 1), (0, 1)], 3: [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]}
# No likely crack or boundary is square to it. It is fixed: checkpoints hold digests made with it.
ODD_DIRECTION = (0.31, 0.83, 0.47)


def dot(a: NDArray, b: NDArray) -> NDArray:
    return np.einsum("ci,ci->c", a, b)


def outer(a: NDArray, b: NDArray) -> NDArray:
    return np.einsum("...i,...j->...ij", a, b)


def dyad(vectors: NDArray) -> NDArray:
    """n ⊗ n, which does not depend on the sign of n."""
    return outer(vectors, vectors)


def unit(vectors: NDArray) -> NDArray:
    return vectors / np.sqrt(np.einsum("...i,...i", vectors, vectors))[..., None]


def any_by_row(flags: NDArray) -> NDArray:
    """NumPy's own `any` is slow along short rows."""
    return reduce(np.logical_or, flags.reshape(len(flags), math.prod(flags.shape[1:])).T)


def set_rows(array: NDArray, rows: NDArray, values: NDArray) -> None:
    """And so is its assignment to rows."""
    for column, given in zip(array.T, values.T, strict=True):
        column[rows] = given


def determinants(A: NDArray) -> NDArray:
    if A.shape[1] == 2:
        return A[:, 0, 0] * A[:, 1, 1] - A[:, 0, 1] * A[:, 1, 0]
    (a, b, c), (d, e, f), (g, h, i) = A.transpose(1, 2, 0)
    return a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)


def deviator(tensors: NDArray) -> tuple[NDArray, NDArray]:
    """The mean of each tensor's diagonal, and the tensor less that."""
    mean = np.einsum("cii->c", tensors) / tensors.shape[1]
    return mean, tensors - mean[:, None, None] * np.eye(tensors.shape[1])


def greatest_eigenvalue(tensors: NDArray) -> NDArray:
    """Of symmetric tensors. LAPACK takes several times as long as this closed form."""
    if tensors.shape[1] == 2:
        xx, yy = tensors[:, 0, 0], tensors[:, 1, 1]
        return (xx + yy) / 2 + np.hypot((xx - yy) / 2, tensors[:, 0, 1])
    mean, rest = deviator(tensors)
    size = np.sqrt(np.einsum("cij,cij->c", rest, rest) / 6)
    cosine = determinants(rest / np.where(size > 0, size, 1)[:, None, None]) / 2
    return mean + 2 * size * np.cos(np.arccos(cosine.clip(-1, 1)) / 3)


def leading_direction(tensors: NDArray) -> NDArray:
    """The unit eigenvector of each symmetric tensor's greatest eigenvalue."""
    if tensors.shape[-1] == 3:
        return np.linalg.eigh(tensors)[1][..., -1]
    angle = np.arctan2(2 * tensors[:, 0, 1], tensors[:, 0, 0] - tensors[:, 1, 1]) / 2
    return np.column_stack([np.cos(angle), np.sin(angle)])


def signs(normals: NDArray) -> NDArray:
    """Factors that make normals point alike, unless they are square to one odd direction."""
    return np.where(normals @ np.array(ODD_DIRECTION)[: normals.shape[1]] < 0, -1, 1)


def tangents(normal: NDArray) -> NDArray:
    """Rows that complete a unit normal to a right-handed orthonormal basis, the normal last."""
    if len(normal) == 2:
        return np.array([[normal[1], -normal[0]]])
    axis = np.eye(3)[np.argmin(np.abs(normal))]
    first = axis - (axis @ normal) * normal
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(normal, first)])
