"""The C source of a loop that takes four cells at a time, one in each lane of a vector."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np

from firedrake_pf.assembly.plain import MostlyZero

from .functions import FUNCTIONS
from .graph import COMPARISONS, LEAVES, Graph
from .integrand import is_nodal

# The code is flat and has no repeats, so higher levels only take longer. Nor may NaN be ignored.
FLAGS = ("-O1", "-fexpensive-optimizations", "-fno-fast-math", "-fno-math-errno", "-w")
# A compiler's time grows faster than a function's length, so each gets this many values.
_PART = 300
# Simple cells get code of their own if that leaves at most this share of the operations.
_SIMPLER = 0.8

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

static inline __attribute__((always_inline)) void batch(int simple, int lanes, const int64_t *cell,
    const Index *const *maps, double *const *in, const Index *slots, const Index *spread,
    double *output) {{
  int64_t at[{places} + 1][4];
  Lanes kept[{kept} + 1], out[{groups} * {height} * {width} * {block}];
  for (int l = 0; l < 4; l++) {{
    const int64_t c = cell[l < lanes ? l : 0];
    {lookups}
  }}
  if (simple) {{ {simple_calls} }} else {{ {calls} }}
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

/* Simple cells and others each wait until there are four, or until the end. */
void loop(int64_t count, const Index *cells, const Index *const *maps, double *const *in,
          const Index *slots, const Index *spread, double *output) {{
  int64_t queues[2][4];
  int waiting[2] = {{0, 0}};
  for (int64_t i = 0; i < count + 2; i++) {{
    int simple = i - count;
    if (i < count) {{
      const int64_t c = cells[i];
      simple = {is_simple};
      queues[simple][waiting[simple]++] = c;
      if (waiting[simple] < 4) continue;
    }}
    if (waiting[simple])
      batch(simple, waiting[simple], queues[simple], maps, in, slots, spread, output);
    waiting[simple] = 0;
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
} | {order: f"(Lanes)({{}} {order} {{}})" for order in COMPARISONS}


class Layout(NamedTuple):
    """A cell's entries come in groups of `height` rows, and each row has one `block` for each of
    the group's `width` slots. Without a block, the entries are summed over the cells."""

    block: int | None
    height: int = 1
    width: int = 1


def source(graph: Graph, entries: Sequence[int], inputs: Sequence[Any], layout: Layout) -> str:
    places: dict[str, int] = {}
    full = _Body(graph, entries, inputs, places)
    zeros, simple_entries = _simple_case(graph, entries, inputs)
    simple = _Body(graph, simple_entries, inputs, places)
    tests = [f"(in[{i}][{_place(inputs, i, node)} + {offset}] == 0)" for i, node, offset in zeros]
    block, height, width = layout
    target = f"slots[{width} * i + k]" if block else "0"
    parts = [f"PART(part{i}) {{\n{text}\n}}" for i, text in enumerate(full.parts + simple.parts)]
    calls = [f"part{i}(in, at, kept, out);" for i in range(len(parts))]
    return _SOURCE.format(
        index=np.dtype(fd.PETSc.IntType).name,
        functions=FUNCTIONS,
        parts="\n".join(parts),
        calls=" ".join(calls[: len(full.parts)]),
        simple_calls=" ".join(calls[len(full.parts) :]),
        is_simple=" & ".join(tests) or "0",
        places=len(places),
        lookups=" ".join(f"at[{i}][l] = {place};" for place, i in places.items()),
        kept=max(full.kept_count, simple.kept_count),
        groups=len(entries) // (height * width * (block or 1)),
        height=height,
        width=width,
        block=block or 1,
        target=f"spread[(int64_t){height} * {target} + row]" if height > 1 else target,
    )


def _simple_case(
    graph: Graph, entries: Sequence[int], inputs: Sequence[Any]
) -> tuple[list[tuple[int, ...]], list[int]]:
    """The inputs that vanish in a simple cell, and its entries. Nothing if they save little."""
    needed = graph.needed(entries)
    zeros = [
        value
        for value in needed
        if graph.nodes[value][0] == "input"
        and isinstance(inputs[graph.nodes[value][1]], MostlyZero)
    ]
    simple = graph.without(entries, zeros)
    if len(graph.needed(simple)) > _SIMPLER * len(needed):
        return [], []
    return [graph.nodes[value][1:] for value in zeros], simple


def _place(inputs: Sequence[Any], number: int, node: int) -> str:
    """Where an input's values begin, at a node of cell c. Inputs of one kind share their map."""
    kinds = [None if isinstance(x, fd.Constant) else is_nodal(x.function_space()) for x in inputs]
    arity = inputs[0].ufl_shape[0] + 1 if kinds[number] else 1
    size = math.prod(inputs[number].ufl_shape)
    return f"(int64_t){size} * maps[{kinds.index(kinds[number])}][c * {arity} + {node}]"


class _Body:
    """parts: the statements of each function. They hand values on through the array `kept`.
    places: gets those that it reads (see `_place`), with each one's number in the array `at`.
    """

    def __init__(
        self, graph: Graph, entries: Sequence[int], inputs: Sequence[Any], places: dict[str, int]
    ) -> None:
        self._graph, self._inputs, self._places = graph, inputs, places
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
        if isinstance(self._inputs[number], fd.Constant):
            return f"ALL(in[{number}][{offset}])"
        place = self._places.setdefault(_place(self._inputs, number, node), len(self._places))
        return f"AT(in[{number}] + {offset}, at[{place}])"
