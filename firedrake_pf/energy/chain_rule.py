"""The second derivative of an energy in u, in a form that compiles several times faster.

It equals `ufl.derivative` applied twice, but keeps the material apart from the kinematics.
"""

from typing import Any

import numpy as np
import ufl


class ChainRule:
    """`F` is the given deformation, rebuilt from entries that UFL can differentiate against.

    curved: whether the deformation is a nonlinear function of u.
    revolved: whether its last direction is the hoop, which has no shear.
    """

    def __init__(self, F: Any, curved: bool, revolved: bool = False) -> None:
        self._dim, self._curved = F.ufl_shape[0], curved
        self._places = [i for i in np.ndindex(F.ufl_shape) if not (revolved and i.count(2) == 1)]
        self._entries = [ufl.variable(F[index]) for index in self._places]
        self.F = self._matrix(self._entries)

    def stress(self, density: Any) -> Any:
        """The derivative in `F`."""
        return self._matrix([ufl.diff(density, entry) for entry in self._entries])

    def _matrix(self, entries: list[Any]) -> Any:
        known, indices = dict(zip(self._places, entries, strict=True)), range(self._dim)
        return ufl.as_matrix([[known.get((i, j), 0) for j in indices] for i in indices])

    def hessian(self, density: Any, dx: Any, u: Any, test: Any, trial: Any) -> Any:
        """Of `density * dx`."""
        if self._bypasses_F(density, u):
            return ufl.derivative(ufl.derivative(density * dx, u, test), u, trial)
        entries, count = self._entries, range(len(self._entries))
        stress = [ufl.diff(density, entry) for entry in entries]
        moduli = {(p, q): ufl.diff(stress[p], entries[q]) for q in count for p in range(q + 1)}
        virtual = [ufl.derivative(entry.expression(), u, test) for entry in entries]
        actual = [ufl.derivative(entry.expression(), u, trial) for entry in entries]
        change = [sum(moduli[min(p, q), max(p, q)] * actual[q] for q in count) for p in count]
        form = sum(v * c for v, c in zip(virtual, change, strict=True)) * dx
        if self._curved:
            pairs = zip(stress, virtual, strict=True)
            form += sum(P * ufl.derivative(v, u, trial) for P, v in pairs) * dx
        return form

    def _bypasses_F(self, density: Any, u: Any) -> bool:
        """Whether the density depends on u in any other way than through `F`."""
        seen, waiting = set(map(id, self._entries)), [density]
        while waiting:
            if (node := waiting.pop()) is u:
                return True
            waiting += [operand for operand in node.ufl_operands if id(operand) not in seen]
            seen.update(map(id, node.ufl_operands))
        return False
