"""The second derivative of an energy in u, in a form that compiles several times faster.

It equals `ufl.derivative` applied twice, but keeps the material apart from the kinematics.
"""

from typing import Any

import numpy as np
import ufl


class ChainRule:
    """`F` is the given deformation, rebuilt from entries that UFL can differentiate against.

    curved: whether the deformation is a nonlinear function of u.
    """

    def __init__(self, F: Any, curved: bool) -> None:
        dim, self._curved = F.ufl_shape[0], curved
        self._entries = [ufl.variable(F[index]) for index in np.ndindex(F.ufl_shape)]
        self.F = ufl.as_matrix([self._entries[i : i + dim] for i in range(0, dim**2, dim)])

    def stress(self, density: Any) -> Any:
        """The derivative in `F`."""
        dim, slopes = self.F.ufl_shape[0], [ufl.diff(density, entry) for entry in self._entries]
        return ufl.as_matrix([slopes[i : i + dim] for i in range(0, dim**2, dim)])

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
