"""The effective crack energy where its minimiser has no closed form.

The minimiser is found in each cell by Newton's method and kept in a field. The first derivative
of a minimum needs nothing more. The second needs the minimiser's linear response to F and n,
which is stored too, so that UFL differentiates Wd correctly twice without seeing the iteration.
"""

from collections.abc import Callable

import numpy as np
import ufl

from firedrake_pf.assembly.derived import Derivation
from firedrake_pf.assembly.sampling import Array, CellFields, Expr, Sampler, components
from firedrake_pf.core.parallel import global_any
from firedrake_pf.core.tensors import dot, outer

from .newton import minimise
from .spectrum import CLOSURE_MARGIN

INVERTED = "det F is not positive and finite"


def _newton_terms(
    cells: CellFields, energy: Expr, z: Expr, field: Expr
) -> Callable[..., list[Array]]:
    """The energy, gradient and Hessian as a function of the values of z = variable(field)."""
    gradient = ufl.diff(energy, z)
    sample = Sampler(cells, [energy, gradient, ufl.diff(gradient, z)])

    def derivatives(values: Array) -> list[Array]:
        cells.write(field, values)
        return sample()

    return derivatives


class RelaxedStretch:
    """Ann*(T, S) of an isotropic material: the minimiser over a of `energy(T, S, a)`."""

    def __init__(
        self,
        energy: Callable[[Expr, Expr, Expr], Expr],
        T: Expr,
        S: Expr,
        F: Expr,
        cells: CellFields,
    ) -> None:
        self._cells = cells
        self._face, self._found, self._slope = cells.field(2), cells.field(1), cells.field(2)
        self._state = Sampler(cells, [components(T, S), ufl.det(F)])
        face, a = ufl.variable(self._face), ufl.variable(self._found)
        W = energy(face[0], face[1], a[0])
        self._derivatives = _newton_terms(cells, W, a, self._found)
        self._coupling = Sampler(cells, [ufl.diff(ufl.diff(W, a)[0], face)])
        self.stretch = self._found[0] + ufl.dot(self._slope, components(T, S) - self._face)
        Derivation(self._minimise, [self._face, self._found, self._slope], [T, S], [self._found])

    def _minimise(self) -> None:
        cells = self._cells
        face, J = self._state()
        cells.require(np.isfinite(face.sum(axis=1) + J) & (J > 0), INVERTED)
        cells.write(self._face, face)
        ones = np.ones((len(J), 1))
        found = minimise(cells, self._derivatives, [cells.read(self._found), ones], ones)
        cells.write(self._found, found.z)
        cells.write(self._slope, -self._coupling()[0] / found.hessian[:, 0])


class RelaxedJump:
    """Wd for any energy W. Sliding and opening change only b = F n, so Wd is the minimum of

        W(F + (b − F n) ⊗ n)

    over b. A closed crack must also keep its volume, b · cof F n = det F, with a multiplier p.
    `F` is the argument of W at that minimum.
    """

    def __init__(self, energy: Callable[[Expr], Expr], F: Expr, n: Expr, cells: CellFields) -> None:
        self._cells = cells
        dim = F.ufl_shape[0]
        size = dim * dim + dim
        self._centre, self._b, self._p = cells.field(size), cells.field(dim), cells.field()
        self._coupling, self._inverse = cells.field(dim + 1, size), cells.field(dim + 1, dim + 1)
        self.open = cells.field()
        self._free_b, self._held_b = cells.field(dim), cells.field(dim)

        def relaxed(F: Expr, n: Expr, b: Expr) -> Expr:
            return energy(F + ufl.outer(b - F * n, n))

        def lost_volume(F: Expr, n: Expr, b: Expr) -> Expr:
            return ufl.dot(b - F * n, ufl.cofac(F) * n)

        self._state = Sampler(cells, [components(F, n), F * n, ufl.cofac(F) * n, ufl.det(F)])
        centre, b = ufl.variable(self._centre), ufl.variable(self._b)
        F0 = ufl.as_matrix([[centre[i * dim + j] for j in range(dim)] for i in range(dim)])
        n0 = ufl.as_vector([centre[dim * dim + i] for i in range(dim)])
        W, constraint = relaxed(F0, n0, b), lost_volume(F0, n0, b)
        self._derivatives = _newton_terms(cells, W, b, self._b)
        # One row of the mixed derivative at a time compiles much faster than all of it.
        self._axis = cells.field(dim)
        row = ufl.derivative(ufl.diff(W + self._p * constraint, centre), self._b, self._axis)
        self._sample_rows = Sampler(cells, [row, ufl.diff(constraint, centre)])

        # The Lagrangian at the stored b and p, less what one linearised Newton step would gain.
        residual = self._coupling * (components(F, n) - self._centre)
        self.Wd = (
            relaxed(F, n, self._b)
            + self._p * lost_volume(F, n, self._b)
            - ufl.dot(residual, self._inverse * residual) / 2
        )
        self.F = F + ufl.outer(self._b - F * n, n)
        fields = [self._centre, self._b, self._p, self._coupling, self._inverse, self.open]
        Derivation(self._minimise, fields, [F, n], [self._free_b, self._held_b])

    def _minimise(self) -> None:
        cells = self._cells
        centre, actual, area, J = self._state()
        cells.require(np.isfinite(centre.sum(axis=1) + J) & (J > 0), INVERTED)
        cells.write(self._centre, centre)
        S = np.sqrt(dot(area, area))
        normal, stretch = area / S[:, None], J / S

        # The actual F n is always among the guesses, so that Wd ≤ W even if W has several wells.
        guesses = [cells.read(self._free_b), normal, actual]
        found = minimise(cells, self._derivatives, guesses, normal)
        cells.write(self._free_b, found.z)
        closed = stretch <= dot(found.z, normal) + CLOSURE_MARGIN
        if global_any(cells.comm, closed):
            guesses = [cells.read(self._held_b), found.z, actual]
            guesses = [b + normal * (stretch - dot(b, normal))[:, None] for b in guesses]
            held = minimise(cells, self._derivatives, guesses, normal, hold=True, where=closed)
            cells.write(self._held_b, held.z)
            found.take(held, closed)

        cells.write(self._b, found.z)
        cells.write(self._p, np.where(closed, -dot(found.gradient, normal) / S, 0.0))
        cells.write(self.open, 1.0 - closed)
        cells.write(self._coupling, self._mixed_derivative(*area.shape))
        cells.write(self._inverse, self._bordered_inverse(found.hessian, area, closed))

    def _mixed_derivative(self, count: int, dim: int) -> Array:
        """The second derivative of the Lagrangian, with rows for (b, p) and columns for (F, n)."""
        rows = []
        for axis in np.eye(dim):
            self._cells.write(self._axis, np.tile(axis, (count, 1)))
            row, last = self._sample_rows()
            rows.append(row)
        return np.stack([*rows, last], axis=1)

    def _bordered_inverse(self, hessian: Array, area: Array, closed: Array) -> Array:
        """The inverse Hessian of the Lagrangian in (b, p); in open cells, p stays zero."""
        count, dim = area.shape
        scale = np.abs(hessian).max(axis=(1, 2))
        bordered = np.zeros((count, dim + 1, dim + 1))
        with np.errstate(invalid="ignore"):
            bordered[:, :dim, :dim] = hessian / scale[:, None, None]
            bordered[closed, dim, :dim] = bordered[closed, :dim, dim] = area[closed]
            bordered[~closed, dim, dim] = 1.0
            regular = np.abs(np.linalg.det(bordered)) > 0
        self._cells.require(regular, "W has no stiffness against the sliding or opening of a crack")
        units = np.ones((count, dim + 1)) / np.sqrt(scale)[:, None]
        units[:, dim] = closed * np.sqrt(scale)
        return np.linalg.inv(bordered) * outer(units, units)
