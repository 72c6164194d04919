"""The C source of a loop that takes four cells at a time, one in each lane of a vector."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np

from .functions import FUNCTIONS
from .graph import LEAVES, Graph
from .integrand import is_nodal

# The code is flat and has no repeats, so higher levels only take longer. Nor may NaN be ignored.
FLAGS = ("-O1", "-fexpensive-optimizations", "-fno-fast-math", "-fno-math-errno", "-w")
# A compiler's time grows faster than a function's length, so each gets this many values.
_PART = 300

_SOURCE = """\
#include <math.h>
#include <stdint.h>
typedef {index}_t Index;
typedef double Lanes __attribute__((vector_size(32)));
typedef int64_t Mask __attribute__((vector_size(32)));
#define ALL(x) ((Lanes){{x, x, x, x}})
#define AT(data, i) ((Lanes){{(data)[i[0]], (data)[i[1]], (data)[i[2]], (data)[i[3]]}})
#define EACH(f, a) ((Lanes){{f(a[0]), f(a[1]), f(a[2]), f(a[3])}})
#define PAIRS(f, a, b) ((Lanes){{f(a[0], b[0]), f(a[1], b[1]), f(a[2], b[2]), f(a[3], b[3])}})
#define PART(name) static __attribute__((noinline)) void name(\\
  double *const *in, int64_t (*at)[4], Lanes *restrict kept, Lanes *restrict out)

{functions}
{parts}

void loop(int64_t count, const Index *cells, const Index *const *maps, double *const *in,
          const Index *slots, const Index *spread, double *output) {{
  int64_t cell[4], at[{places} + 1][4];
  Lanes kept[{kept} + 1], out[{groups} * {height} * {width} * {block}];
  for (int64_t first = 0; first < count; first += 4) {{
    int lanes = count - first < 4 ? count - first : 4;
    for (int l = 0; l < 4; l++) {{
      cell[l] = cells[first + (l < lanes ? l : 0)];
      {lookups}
    }}
    {calls}
    for (int l = 0; l < lanes; l++) {{
      const Lanes *entry = out;
      for (int64_t i = cell[l] * {groups}; i < (cell[l] + 1) * {groups}; i++)
        for (int row = 0; row < {height}; row++)
          #pragma GCC unroll 4
          for (int k = 0; k < {width}; k++) {{
            double *to = output + {block} * (int64_t){target};
            #pragma GCC unroll 4
            for (int j = 0; j < {block}; j++) to[j] += (*entry++)[l];
          }}
    }}
  }}
}}
"""
# A condition is a lane of ones or of zeros. Other names are those of C's functions.
_OPERATIONS = {
    "add": "{} + {}",
    "times": "{} * {}",
    "reciprocal": "1 / {}",
    "masked": "(Lanes)((Mask)({0} != 0) & (Mask)({0} * {1}))",
    "pick": "(Lanes)((Mask){0} & (Mask){1} | ~(Mask){0} & (Mask){2})",
    "fabs": "(Lanes)((Mask){} & INT64_MAX)",
    "sqrt": "roots({})",
    "log": "logarithms({})",
    "pow": "PAIRS(pow, {}, {})",
    "atan2": "PAIRS(atan2, {}, {})",
    "and": "(Lanes)((Mask){} & (Mask){})",
    "or": "(Lanes)((Mask){} | (Mask){})",
    "not": "(Lanes)~(Mask){}",
} | {order: f"(Lanes)({{}} {order} {{}})" for order in ("<", "<=", ">", ">=", "==", "!=")}


class Layout(NamedTuple):
    """A cell's entries come in groups of `height` rows, and each row has one `block` for each of
    the group's `width` slots. Without a block, the entries are summed over the cells."""

    block: int | None
    height: int = 1
    width: int = 1


def source(graph: Graph, entries: Sequence[int], inputs: Sequence[Any], layout: Layout) -> str:
    body, (block, height, width) = _Body(graph, entries, inputs), layout
    target = f"slots[{width} * i + k]" if block else "0"
    parts = list(enumerate(body.parts))
    return _SOURCE.format(
        index=np.dtype(fd.PETSc.IntType).name,
        functions=FUNCTIONS,
        parts="\n".join(f"PART(part{i}) {{\n{text}\n}}" for i, text in parts),
        calls=" ".join(f"part{i}(in, at, kept, out);" for i, _ in parts),
        places=len(body.places),
        lookups=" ".join(f"at[{i}][l] = {place};" for place, i in body.places.items()),
        kept=body.kept_count,
        groups=len(entries) // (height * width * (block or 1)),
        height=height,
        width=width,
        block=block or 1,
        target=f"spread[(int64_t){height} * {target} + row]" if height > 1 else target,
    )


class _Body:
    """parts: the statements of each function. They hand values on through the array `kept`.
    places: where in the inputs a cell's values begin, with each one's number in the array `at`.
    """

    def __init__(self, graph: Graph, entries: Sequence[int], inputs: Sequence[Any]) -> None:
        self._graph, self._inputs = graph, inputs
        self.places: dict[str, int] = {}
        self.kept_count = 0
        self._kept: dict[int, int] = {}
        self._free: list[int] = []
        self._positions = defaultdict(list)
        for position, entry in enumerate(entries):
            self._positions[entry].append(position)
        order = graph.needed(entries)
        parts = [order[first : first + _PART] for first in range(0, len(order), _PART)]
        self._last_use = {
            operand: number
            for number, part in enumerate(parts)
            for value in part
            if graph.nodes[value][0] not in LEAVES
            for operand in graph.nodes[value][1:]
        }
        self.parts = [self._part(number, part) for number, part in enumerate(parts)]

    def _part(self, number: int, values: list[int]) -> str:
        lines = []
        for value in values:
            lines.append(f"Lanes v{value} = {self._expression(*self._graph.nodes[value])};")
            lines += [f"out[{position}] = v{value};" for position in self._positions[value]]
            if self._last_use.get(value, number) > number:
                lines.append(f"kept[{self._keep(value)}] = v{value};")
        for value in [value for value in self._kept if self._last_use[value] == number]:
            self._free.append(self._kept.pop(value))
        return "\n".join(lines)

    def _keep(self, value: int) -> int:
        if not self._free:
            self._free.append(self.kept_count)
            self.kept_count += 1
        return self._kept.setdefault(value, self._free.pop())

    def _expression(self, name: str, *operands: Any) -> str:
        if name == "literal":
            return f"ALL({operands[0]!r})".replace("inf", "INFINITY").replace("nan", "NAN")
        if name == "input":
            return self._input(*operands)
        names = [f"kept[{self._kept[x]}]" if x in self._kept else f"v{x}" for x in operands]
        return _OPERATIONS.get(name, f"EACH({name}, {{}})").format(*names)

    def _input(self, number: int, node: int, offset: int) -> str:
        if isinstance(given := self._inputs[number], fd.Constant):
            return f"ALL(in[{number}][{offset}])"
        arity = self._inputs[0].ufl_shape[0] + 1 if is_nodal(given.function_space()) else 1
        place = (
            f"(int64_t){math.prod(given.ufl_shape)} * maps[{number}][cell[l] * {arity} + {node}]"
        )
        return f"AT(in[{number}] + {offset}, at[{self.places.setdefault(place, len(self.places))}])"
