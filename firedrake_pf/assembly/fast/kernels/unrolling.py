"""Writes out UFL's tensors and sums, entry by entry, at the centroid of a simplex."""

import math
from functools import cache, cached_property
from itertools import combinations
from typing import Any

import firedrake as fd
import numpy as np
from ufl import classes
from ufl.algorithms import expand_derivatives

from .graph import ONE, ZERO, Graph
from .integrand import Integrand, is_nodal

Component = tuple[int, ...]
Indices = dict[int, int]

_OPERATIONS = {
    classes.Abs: "fabs",
    classes.Sqrt: "sqrt",
    classes.Exp: "exp",
    classes.Ln: "log",
    classes.Erf: "erf",
    classes.Sin: "sin",
    classes.Cos: "cos",
    classes.Tan: "tan",
    classes.Sinh: "sinh",
    classes.Cosh: "cosh",
    classes.Tanh: "tanh",
    classes.Asin: "asin",
    classes.Acos: "acos",
    classes.Atan: "atan",
    classes.Atan2: "atan2",
    classes.LT: "<",
    classes.LE: "<=",
    classes.GT: ">",
    classes.GE: ">=",
    classes.EQ: "==",
    classes.NE: "!=",
    classes.AndCondition: "and",
    classes.OrCondition: "or",
    classes.NotCondition: "not",
}


def unrolled(integrand: Integrand, integrated: bool, symmetric: bool) -> tuple[Graph, list[int]]:
    """The expression's entries, or the cell's vector or matrix if it has arguments, row by row.

    integrated: multiply them by the cell's volume.
    symmetric: work out only half of the matrix.
    """
    cell, expression = _Cell(integrand), expand_derivatives(integrand.expression)
    graph = cell.graph
    entries = [cell.entry(expression, index, {}) for index in np.ndindex(expression.ufl_shape)]
    if integrated:
        entries = [graph.times(cell.volume, entry) for entry in entries]
    values = [cell.nodal_values(argument).ravel().tolist() for argument in integrand.arguments]
    if values:
        entries = graph.coefficients(entries[0], values[0])
    if len(values) == 2:
        matrix = np.transpose(graph.columns(entries, values[1]))
        if symmetric:
            matrix = np.tril(matrix) + np.tril(matrix, -1).T
        entries = matrix.ravel().tolist()
    return graph, entries


class _Cell:
    def __init__(self, integrand: Integrand) -> None:
        self.graph, self._integrand = Graph(), integrand
        self._dim = integrand.mesh.geometric_dimension
        self._entries: dict[tuple[Any, ...], int] = {}
        self.nodal_values = cache(self._nodal_values)

    def entry(self, node: Any, component: Component, indices: Indices) -> int:
        """`indices` holds the values of the free indices, by their count."""
        free = () if isinstance(node, classes.Condition) else node.ufl_free_indices
        key = id(node), component, *[indices[i] for i in free]
        if (value := self._entries.get(key)) is None:
            value = self._entries[key] = self._evaluate(node, component, indices)
        return value

    def _evaluate(self, node: Any, component: Component, indices: Indices) -> int:
        graph, kind, operands = self.graph, type(node), node.ufl_operands
        if kind is classes.Indexed:
            chosen = [
                indices[i.count()] if isinstance(i, classes.Index) else int(i) for i in operands[1]
            ]
            return self.entry(operands[0], tuple(chosen), indices)
        if kind is classes.ComponentTensor:
            bound = {i.count(): value for i, value in zip(operands[1], component, strict=True)}
            return self.entry(operands[0], (), indices | bound)
        if kind is classes.ListTensor:
            return self.entry(operands[component[0]], component[1:], indices)
        if kind is classes.IndexSum:
            choices = [indices | {node.index().count(): i} for i in range(node.dimension())]
            return graph.sum([self.entry(operands[0], component, each) for each in choices])
        if kind in (classes.Variable, classes.Conj, classes.Real):
            return self.entry(operands[0], component, indices)
        if kind is classes.Conditional:
            branches = [self.entry(branch, component, indices) for branch in operands[1:]]
            return graph.pick(self.entry(operands[0], (), indices), *branches)
        if kind is classes.Grad:
            return self._gradient(operands[0], component)
        if not operands:
            return self._terminal(node, component)
        return self._operation(kind, [self.entry(x, component, indices) for x in operands])

    def _operation(self, kind: type, values: list[int]) -> int:
        graph = self.graph
        if kind is classes.Product:
            return graph.times(*values)
        if kind is classes.Sum:
            return graph.add(*values)
        if kind is classes.Division:
            return graph.times(values[0], graph.reciprocal(values[1]))
        if kind is classes.Power:
            return graph.power(*values)
        if kind in (classes.MinValue, classes.MaxValue):
            order = "<" if kind is classes.MinValue else ">"
            return graph.pick(graph.node(order, *values), *values)
        return ZERO if kind is classes.Imag else graph.node(_OPERATIONS[kind], *values)

    def _terminal(self, node: Any, component: Component) -> int:
        graph = self.graph
        match node:
            case fd.Constant() | classes.FormArgument():
                return self._mean(node, component)
            case classes.SpatialCoordinate():
                return self._mean(self._integrand.inputs[0], component)
            case classes.Jacobian():
                return self._jacobian[component[0]][component[1]]
            case classes.CellVolume():
                return self.volume
            case classes.Identity():
                return ONE if component[0] == component[1] else ZERO
            case classes.PermutationSymbol():
                return graph.literal(
                    math.prod(np.sign(b - a) for a, b in combinations(component, 2))
                )
        return ZERO if isinstance(node, classes.Zero) else graph.literal(node.value())

    def _nodal_values(self, field: Any) -> Any:
        """Indexed by node and component."""
        nodal = not isinstance(field, fd.Constant) and is_nodal(field.function_space())
        count, size = self._dim + 1 if nodal else 1, math.prod(field.ufl_shape)
        if isinstance(field, classes.Argument):
            name, number = "argument", field.number()
        else:
            name, number = "input", self._integrand.position(field)
        leaves = [self.graph.node(name, number, *index) for index in np.ndindex(count, size)]
        return np.reshape(leaves, (count, *field.ufl_shape))

    def _corners(self, field: Any, component: Component) -> list[int]:
        return self.nodal_values(field)[(slice(None), *component)].tolist()

    def _mean(self, field: Any, component: Component) -> int:
        values, graph = self._corners(field, component), self.graph
        return graph.times(graph.literal(1 / len(values)), graph.sum(values))

    def _rises(self, field: Any, component: Component) -> list[int]:
        """Along the edges from the first corner."""
        first, *others = self._corners(field, component)
        return [self.graph.minus(other, first) for other in others]

    def _gradient(self, field: Any, component: Component) -> int:
        if isinstance(field, classes.Grad):
            return ZERO
        graph, inverse = self.graph, self._inverse_jacobian
        rises = enumerate(self._rises(field, component[:-1]))
        return graph.sum([graph.times(rise, inverse[edge][component[-1]]) for edge, rise in rises])

    @cached_property
    def _jacobian(self) -> list[list[int]]:
        return [self._rises(self._integrand.inputs[0], (axis,)) for axis in range(self._dim)]

    @cached_property
    def _inverse_jacobian(self) -> list[list[int]]:
        graph, J, axes = self.graph, self._jacobian, range(self._dim)
        scale = graph.reciprocal(self._determinant(J))
        return [[graph.times(scale, self._cofactor(J, j, i)) for j in axes] for i in axes]

    @cached_property
    def volume(self) -> int:
        size = self.graph.node("fabs", self._determinant(self._jacobian))
        return self.graph.times(self.graph.literal(1 / math.factorial(self._dim)), size)

    def _determinant(self, matrix: list[list[int]]) -> int:
        if not matrix:
            return ONE
        terms = [self.graph.times(x, self._cofactor(matrix, 0, j)) for j, x in enumerate(matrix[0])]
        return self.graph.sum(terms)

    def _cofactor(self, matrix: list[list[int]], i: int, j: int) -> int:
        minor = [row[:j] + row[j + 1 :] for row in matrix[:i] + matrix[i + 1 :]]
        return self.graph.times(self.graph.literal((-1) ** (i + j)), self._determinant(minor))
