"""Arithmetic on scalars, in which each distinct value occurs once."""

import operator
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

ZERO, ONE = 0, 1
LEAVES = ("literal", "input", "argument")
_ARITHMETIC = ("add", "times", "masked", "pick")
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


class Graph:
    """A value is an index into `nodes`, each of which is an operation's name and its operands.

    Operands come before their users. Those of the `LEAVES` are plain data.
    """

    def __init__(self) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self._known: dict[tuple[Any, ...], int] = {}
        self._literals: dict[int, float] = {}
        assert (self.literal(0), self.literal(1)) == (ZERO, ONE)

    def node(self, *node: Any) -> int:
        value = self._known.setdefault(node, len(self.nodes))
        if value == len(self.nodes):
            self.nodes.append(node)
        return value

    def literal(self, number: float) -> int:
        value = self.node("literal", float(number))
        self._literals[value] = float(number)
        return value

    def add(self, a: int, b: int) -> int:
        a, b = (a, b) if a < b else (b, a)
        if a == ZERO:
            return b
        if a in self._literals and b in self._literals:
            return self.literal(self._literals[a] + self._literals[b])
        return self.node("add", a, b)

    def times(self, a: int, b: int) -> int:
        a, b = (a, b) if a < b else (b, a)
        if a <= ONE:
            return b if a == ONE else ZERO
        if a in self._literals and b in self._literals:
            return self.literal(self._literals[a] * self._literals[b])
        return self.node("times", a, b)

    def masked(self, a: int, b: int) -> int:
        """The product, which is zero where `a` is, even if `b` is not finite."""
        if a in self._literals or b in self._literals:
            return self.times(a, b)
        return self.node("masked", a, b)

    def pick(self, condition: int, a: int, b: int) -> int:
        if condition <= ONE:
            return a if condition == ONE else b
        return a if a == b else self.node("pick", condition, a, b)

    def applied(self, name: str, *operands: int) -> int:
        """Any operation. A condition that is known becomes ONE or ZERO."""
        if name in (*_ARITHMETIC, "reciprocal"):
            return getattr(self, name)(*operands)
        if name in COMPARISONS and all(x in self._literals for x in operands):
            return int(COMPARISONS[name](*(self._literals[x] for x in operands)))
        if name in ("and", "or", "not") and (known := min(operands)) <= ONE:
            if name == "not":
                return ONE - known
            decisive = ZERO if name == "and" else ONE
            return decisive if decisive in operands else max(operands)
        return self.node(name, *operands)

    def minus(self, a: int, b: int) -> int:
        return self.add(a, self.times(self.literal(-1), b))

    def sum(self, values: Iterable[int]) -> int:
        return reduce(self.add, values, ZERO)

    def reciprocal(self, a: int) -> int:
        number = self._literals.get(a)
        return self.literal(1 / number) if number else self.node("reciprocal", a)

    def power(self, a: int, b: int) -> int:
        exponent = self._literals.get(b)
        if exponent is None or (2 * exponent) % 1 or abs(exponent) > 16:
            return self.node("pow", a, b)
        whole, half = divmod(abs(exponent), 1)
        result = reduce(self.times, [a] * int(whole), self.node("sqrt", a) if half else ONE)
        return self.reciprocal(result) if exponent < 0 else result

    def dependents(self, leaves: Iterable[int], results: Sequence[int]) -> list[int]:
        """In order, the values that the results need and that depend on the leaves."""
        found = set(leaves)
        for value in sorted(self.needed(results)):
            name, *operands = self.nodes[value]
            if name not in LEAVES and not found.isdisjoint(operands):
                found.add(value)
        return sorted(found)

    def needed(self, results: Sequence[int]) -> list[int]:
        """What the results are made of, each value shortly before its first use."""
        order, seen, stack = [], set(), [(value, False) for value in reversed(results)]
        while stack:
            value, ready = stack.pop()
            if ready:
                order.append(value)
            elif value not in seen:
                seen.add(value)
                stack.append((value, True))
                name, *operands = self.nodes[value]
                if name not in LEAVES:
                    stack.extend((operand, False) for operand in operands)
        return order

    def coefficients(self, result: int, leaves: Sequence[int]) -> list[int]:
        """Those of the leaves, in a result that is linear in them. One backward sweep finds all.

        A branch that is not taken need not be finite, so its weight of zero masks it.
        """
        linear = self.dependents(leaves, [result])
        is_linear, weights, in_branch = set(linear), {result: ONE}, {result: False}

        def credit(value: int, weight: int, branched: bool) -> None:
            if value in is_linear:
                weights[value] = self.add(weights.get(value, ZERO), weight)
                in_branch[value] = in_branch.get(value, True) and branched
            elif value != ZERO:
                raise ValueError("The form is not linear in its test function.")

        for value in reversed(linear):
            if value not in weights:
                continue
            weight, branched = weights[value], in_branch[value]
            match self.nodes[value]:
                case "add", a, b:
                    credit(a, weight, branched)
                    credit(b, weight, branched)
                case "times", a, b if (a in is_linear) != (b in is_linear):
                    a, b = (a, b) if a in is_linear else (b, a)
                    credit(a, (self.masked if branched else self.times)(weight, b), branched)
                case "pick", condition, a, b if condition not in is_linear:
                    credit(a, self.pick(condition, weight, ZERO), True)
                    credit(b, self.pick(condition, ZERO, weight), True)
                case name, *_ if name not in LEAVES:
                    raise ValueError("The form is not linear in its test function.")
        return [weights.get(leaf, ZERO) for leaf in leaves]

    def columns(self, results: Sequence[int], leaves: Sequence[int]) -> list[list[int]]:
        """The results with each leaf in turn set to one, and the others to zero."""
        affected = [value for value in self.dependents(leaves, results) if value not in leaves]
        if any(self.nodes[value][0] not in _ARITHMETIC for value in affected):
            raise ValueError("The form is not linear in its trial function.")
        choices = ({leaf: ONE if leaf == chosen else ZERO for leaf in leaves} for chosen in leaves)
        return [self._rebuilt(results, affected, choice) for choice in choices]

    def without(self, results: Sequence[int], leaves: Sequence[int]) -> list[int]:
        """The results where the leaves are zero."""
        affected = [value for value in self.dependents(leaves, results) if value not in leaves]
        return self._rebuilt(results, affected, dict.fromkeys(leaves, ZERO))

    def _rebuilt(
        self, results: Sequence[int], affected: Sequence[int], new: dict[int, int]
    ) -> list[int]:
        for value in affected:
            name, *old = self.nodes[value]
            new[value] = self.applied(name, *(new.get(operand, operand) for operand in old))
        return [new.get(result, result) for result in results]
