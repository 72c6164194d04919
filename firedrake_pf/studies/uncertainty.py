"""What the misfit near a point tells: where its minimum is, how surely, and what it cannot tell."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

# Below this sensitivity, a change of 10% moves the curves by under 0.2% of their peaks. Adaptive
# steps and meshes do that too.
_LEAST_SENSITIVITY = 0.02
# A combination of values with a greater relative error than this is not determined either.
_GREATEST_ERROR = 0.25
# A value takes part in a combination if it has this share in it.
_PART = 0.2


def weights(misfit: NDArray, curves: NDArray) -> NDArray:
    """With these, a misfit's norm is its root mean square, and every curve counts the same."""
    reached = np.isfinite(misfit)
    counts = np.bincount(curves, reached)
    return reached / np.sqrt(counts.clip(1)[curves] * len(counts))


class LinearModel:
    """The misfit and its slopes. `curves` holds the curve of each entry.

    jacobian: the weighted slopes, without the directions that noise alone would explain.
    step: Gauss–Newton's. weakest: the direction in which the curves change least.
    """

    def __init__(self, misfit: NDArray, slopes: NDArray, curves: NDArray) -> None:
        self._misfit, self._slopes, self._curves = misfit, np.nan_to_num(slopes), curves
        self._weights = weights(misfit, curves)
        self._residuals = np.nan_to_num(misfit) * self._weights
        left, sizes, self._directions = np.linalg.svd(
            self._slopes * self._weights[:, None], full_matrices=False
        )
        self._felt = felt = sizes > _LEAST_SENSITIVITY
        self.jacobian = left[:, felt] * sizes[felt] @ self._directions[felt]
        self._inverse = self._directions[felt].T / sizes[felt] @ left[:, felt].T
        self.step, self.weakest = -self._inverse @ self._residuals, self._directions[-1]
        self.rms = float(np.linalg.norm(self._residuals))

    def corrected(self, move: NDArray, misfit: NDArray) -> "LinearModel":
        """With the slope along `move` taken from the misfit there. A long move has less noise."""
        lacking = np.nan_to_num(misfit - self._misfit - self._slopes @ move)
        slopes = self._slopes + np.outer(lacking, move) / (move @ move)
        return LinearModel(self._misfit, slopes, self._curves)

    def covariance(self, on_other_meshes: Sequence[NDArray] = ()) -> NDArray:
        """Of the point: from the scatter about the curves, and from how other meshes move it."""
        left = self._residuals + self.jacobian @ self.step
        variances = np.zeros(len(left))
        for curve in np.unique(self._curves):
            own = (self._curves == curve) & (self._weights > 0)
            variances[own] = _variances(left[own])
        count = int(np.count_nonzero(self._weights))
        variances *= count / max(count - len(self.step), 1)
        found = self._inverse * variances @ self._inverse.T
        for misfit in on_other_meshes:
            shift = self._inverse @ (np.nan_to_num(misfit - self._misfit) * self._weights)
            # The difference of two meshes has twice the variance of one.
            found += np.outer(shift, shift) / (2 * len(on_other_meshes))
        return found

    def errors(self, on_other_meshes: Sequence[NDArray] = ()) -> NDArray:
        return np.sqrt(np.diag(self.covariance(on_other_meshes)))

    def undetermined(self, covariance: NDArray) -> list[list[int]]:
        """The groups of values that can change together while the curves hardly do."""
        variances = np.einsum("ki,ij,kj->k", self._directions, covariance, self._directions)
        loose = self._directions[~self._felt | (variances > _GREATEST_ERROR**2)]
        # Unlike its basis, the projection on the loose directions is unique.
        together = np.abs(loose.T @ loose) > _PART**2
        members = np.flatnonzero(together.diagonal())
        count, labels = connected_components(together[np.ix_(members, members)])
        return [members[labels == group].tolist() for group in range(count)]


def _variances(residuals: NDArray) -> NDArray:
    """Of each point of a curve, as if the points were independent.

    Neighbours that err together count as one, so logging a test faster does not shrink its errors.
    """
    squares = residuals**2
    if not squares.any():
        return squares
    power = np.abs(np.fft.rfft(residuals, 2 * len(residuals))) ** 2
    likeness = np.fft.irfft(power)[1 : len(residuals)] / squares.sum()
    alike = 1 + 2 * likeness[: np.argmax(np.append(likeness, 0) <= 0)].sum()
    # Noise often grows with the force, but a single point says little about its own.
    return alike * (squares + squares.mean()) / 2
