"""What an expression is made of, and whether a kernel can evaluate it."""

import hashlib
from functools import cached_property
from typing import Any

import firedrake as fd
from ufl import classes
from ufl.corealg.traversal import unique_post_traversal

_GEOMETRY = (classes.SpatialCoordinate, classes.Jacobian, classes.CellVolume)
_FOREIGN = (
    classes.BaseFormOperator,
    classes.BesselFunction,
    classes.CellAvg,
    classes.ComplexValue,
    classes.ReferenceGrad,
    classes.ReferenceValue,
)
# UFL orders these operands by the values of their Constants, among other things.
_COMMUTING = (classes.Sum, classes.Product, classes.Inner)


def is_nodal(space: Any) -> bool:
    return (space.ufl_element().family(), space.ufl_element().degree()) == ("Lagrange", 1)


def _is_simple(space: Any, mesh: Any) -> bool:
    """Whether it is P1 or DG0 on this mesh, with every component stored."""
    element = space.ufl_element()
    if space.mesh() is not mesh or element.family() not in ("Lagrange", "Discontinuous Lagrange"):
        return False
    whole = element.reference_value_shape == space.value_shape and space.parent is None
    nodes = mesh.topological_dimension + 1 if is_nodal(space) else 1
    return whole and space.cell_node_list.shape[1] == nodes


class Integrand:
    """inputs: the coordinates, and then its functions and constants, from the oldest on.
    arguments: its test and trial function, if it has them.
    """

    def __init__(self, expression: Any, mesh: Any) -> None:
        self.expression, self.mesh = expression, mesh
        self._nodes = list(unique_post_traversal(expression))
        self._terminals = [node for node in self._nodes if isinstance(node, classes.Terminal)]
        self.inputs = [mesh.coordinates]
        for kind in (classes.Coefficient, fd.Constant):
            self.inputs += sorted(self._of(kind), key=lambda terminal: terminal.count())
        self.arguments = sorted(self._of(classes.Argument), key=lambda argument: argument.number())

    @property
    def is_supported(self) -> bool:
        mesh, fields = self.mesh, self._of((classes.Coefficient, classes.Argument))
        return (
            mesh.topological_dimension == mesh.geometric_dimension
            and mesh.ufl_cell().is_simplex
            and is_nodal(mesh.coordinates.function_space())
            and all(_is_simple(field.function_space(), mesh) for field in fields)
            and all(
                isinstance(quantity, _GEOMETRY) and quantity.ufl_domains() == (mesh,)
                for quantity in self._of(classes.GeometricQuantity)
            )
            and not any(issubclass(kind, _FOREIGN) for kind in set(map(type, self._nodes)))
        )

    @cached_property
    def fingerprint(self) -> bytes:
        """The same for two expressions that one kernel serves, on any mesh."""
        digests: dict[Any, bytes] = {}
        for node in self._nodes:
            if isinstance(node, classes.Terminal):
                parts = [repr(self._description(node)).encode()]
            else:
                parts = [digests[operand] for operand in node.ufl_operands]
                if type(node) in _COMMUTING:
                    parts.sort()
            digests[node] = hashlib.sha1(b" ".join([type(node).__name__.encode(), *parts])).digest()
        return digests[self.expression] + bytes([self.mesh.geometric_dimension])

    def _of(self, kind: Any) -> list[Any]:
        return [terminal for terminal in self._terminals if isinstance(terminal, kind)]

    @cached_property
    def _ranks(self) -> tuple[dict[int, int], dict[int, int]]:
        """UFL numbers all indices and labels of a process. These number the expression's own."""
        indices = {i for zero in self._of(classes.Zero) for i in zero.ufl_free_indices}
        for multiindex in self._of(classes.MultiIndex):
            indices.update(i.count() for i in multiindex if isinstance(i, classes.Index))
        labels = {label.count() for label in self._of(classes.Label)}
        first, second = ({c: i for i, c in enumerate(sorted(found))} for found in (indices, labels))
        return first, second

    def _description(self, terminal: Any) -> Any:
        indices, labels = self._ranks
        match terminal:
            case classes.MultiIndex():
                return [
                    [indices[i.count()]] if isinstance(i, classes.Index) else int(i)
                    for i in terminal
                ]
            case classes.Zero():
                free = [indices[i] for i in terminal.ufl_free_indices]
                return terminal.ufl_shape, free, terminal.ufl_index_dimensions
            case classes.Label():
                return labels[terminal.count()]
            case fd.Constant():
                return self.position(terminal), terminal.ufl_shape
            case classes.Coefficient():
                return self.position(terminal), terminal.ufl_shape, terminal.ufl_element().degree()
            case classes.Argument():
                return terminal.number(), terminal.ufl_shape, terminal.ufl_element().degree()
            case classes.GeometricQuantity():
                return None
        return terminal

    def position(self, terminal: Any) -> int:
        """Among the `inputs`."""
        return next(i for i, given in enumerate(self.inputs) if given is terminal)
