"""A material's response at single points, from the UFL that the solver uses."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from numpy.typing import ArrayLike

from firedrake_pf.assembly.sampling import Array, CellFields, Expr, Sampler
from firedrake_pf.core.errors import InputError

BATCH = 128


@dataclass(frozen=True, eq=False)
class Response:
    """Numbers and matrices for one state; arrays with one more leading axis for a batch."""

    W: Any
    """The energy density of intact material."""
    Wd: Any
    """The energy density of fully broken material."""
    open: Any
    """Whether the crack faces are apart."""
    stress: Array
    """dWd/dF, the first Piola stress in broken material."""
    intact_stress: Array
    """dW/dF."""


def checked_states(
    F: ArrayLike, n: ArrayLike, invertible: bool = True, name: str = "F"
) -> tuple[Array, Array]:
    """F and the unit normal as arrays, both single or both batches of one length."""
    try:
        gradients, normals = np.array(F, dtype=float), np.array(n, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} and n must be arrays of real numbers: {error}") from None
    if gradients.ndim > 3 or gradients.shape[-2:] not in ((2, 2), (3, 3)) or not gradients.size:
        raise InputError(
            f"{name} must be a 2×2 or 3×3 matrix, or a list of them, "
            f"but has shape {gradients.shape}."
        )
    dim = gradients.shape[-1]
    batches = {gradients.shape[:-2], normals.shape[:-1]} - {()}
    if normals.ndim > 2 or normals.shape[-1:] != (dim,) or len(batches) > 1 or not normals.size:
        raise InputError(
            f"n must be a vector of {dim} numbers, or one such vector for each {name}, "
            f"but has shape {normals.shape} where {name} has shape {gradients.shape}."
        )
    if not (np.isfinite(gradients).all() and np.isfinite(normals).all()):
        raise InputError(f"{name} and n must be finite, but contain NaN or infinity.")
    lengths = np.linalg.norm(normals, axis=-1, keepdims=True)
    if not lengths.all():
        raise InputError("n is the normal to the crack, so it must not be zero.")
    if invertible and (np.linalg.det(gradients) <= 0).any():
        raise InputError("det F must be greater than zero. Pass F = I + ∇u, not ∇u or a strain.")
    batch = batches.pop() if batches else ()
    return (
        np.broadcast_to(gradients, (*batch, dim, dim)),
        np.broadcast_to(normals / lengths, (*batch, dim)),
    )


@cache
def scratch_cells() -> CellFields:
    """`BATCH` cells that belong to this rank alone. Their geometry plays no part."""
    return CellFields(fd.UnitIntervalMesh(BATCH, comm=fd.COMM_SELF))


def in_batches(evaluate: Callable[..., list[Array]], *inputs: Array) -> list[Array]:
    """Apply a function of `BATCH` rows to any number of rows."""
    count = len(inputs[0])
    batches = [
        evaluate(*(rows[np.arange(start, start + BATCH) % count] for rows in inputs))
        for start in range(0, count, BATCH)
    ]
    return [np.concatenate(parts)[:count] for parts in zip(*batches, strict=True)]


class PointEnergy:
    """An energy W(F) and its derivatives, for arrays of matrices."""

    def __init__(self, energy: Callable[[Expr], Expr], dim: int) -> None:
        self._cells = scratch_cells()
        self._F, self._direction = self._cells.field(dim, dim), self._cells.field(dim, dim)
        self._W = energy(ufl.variable(self._F))

    def values(self, F: Array) -> Array:
        return self._evaluate(self._sample_value, F, F)[0]

    def derivatives(self, F: Array, direction: Array) -> list[Array]:
        """dW/dF, and its rate of change as F moves in `direction`."""
        return self._evaluate(self._sample_derivatives, F, direction)

    @cached_property
    def _sample_value(self) -> Sampler:
        return Sampler(self._cells, [self._W])

    @cached_property
    def _sample_derivatives(self) -> Sampler:
        # One direction at a time compiles much faster than the whole fourth-order tangent.
        stress = ufl.diff(self._W, self._F)
        return Sampler(self._cells, [stress, ufl.derivative(stress, self._F, self._direction)])

    def _evaluate(self, sample: Sampler, *states: Array) -> list[Array]:
        def evaluate(F: Array, direction: Array) -> list[Array]:
            self._cells.write(self._F, F)
            self._cells.write(self._direction, direction)
            return sample()

        return in_batches(evaluate, *states)


class Probe:
    """Evaluates one energy and one crack energy at given states."""

    def __init__(
        self, dim: int, energy: Callable[[Expr], Expr], crack: Callable[[Expr, Expr, Any], Any]
    ) -> None:
        self._dim, self._cells = dim, scratch_cells()
        self._F, self._n = self._cells.field(dim, dim), self._cells.field(dim)
        F = ufl.variable(self._F)
        broken = crack(F, self._n, self._cells.mesh)
        W, Wd = energy(F), broken.Wd
        self._sample = Sampler(self._cells, [W, Wd, broken.open, ufl.diff(Wd, F), ufl.diff(W, F)])

    def respond(self, F: Array, n: Array) -> Response:
        dim = self._dim
        W, Wd, is_open, stress, intact = in_batches(
            self._evaluate, F.reshape(-1, dim, dim), n.reshape(-1, dim)
        )
        if F.ndim == 2:
            return Response(float(W[0]), float(Wd[0]), bool(is_open[0]), stress[0], intact[0])
        return Response(W, Wd, is_open > 0, stress, intact)

    def _evaluate(self, F: Array, n: Array) -> list[Array]:
        self._cells.write(self._F, F)
        self._cells.write(self._n, n)
        for derivation in self._sample.derivations:
            derivation.forget()
        return self._sample()
