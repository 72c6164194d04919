"""Any text gives a formula or an InputError."""

from contextlib import suppress

import firedrake as fd
import numpy as np
import pytest

import firedrake_pf as pf
from firedrake_pf.case import formulas
from firedrake_pf.problem.prescribed import Prescribed
from firedrake_pf.supports.loads import Loads

NUMBERS = ["0", "1", "-1", "0.5", "1e308", "1e-320", "9", "pi", "True"]
UNARY = ["tr", "inv", "sqrt", "exp", "ln", "abs", "-", "open"]


def text(random, depth):
    def pick(*options):
        return options[random.integers(len(options))]

    if not depth:
        return pick("x", "y", "z", "load", "load", *NUMBERS)
    a, b = text(random, depth - 1), text(random, random.integers(depth))
    return pick(
        *(f"({a} {sign} {b})" for sign in "+-*/^@"),
        f"{pick(*UNARY)}({a})",
        f"{pick('atan2', 'min', 'dot')}({a}, {b})",
        f"({a} if {b} < 1 else {b})",
        a + pick(".T", "[0, 1]", ")", ".real", " ", ","),
    )


def test_random_formulas_are_evaluated_or_refused():
    random, loads, accepted = np.random.default_rng(0), Loads(fd.UnitSquareMesh(1, 1)), 0
    for _ in range(1500):
        with suppress(pf.InputError):
            formula = formulas.prescribed("pressure", text(random, random.integers(4)))
            loads.split("", Prescribed("pressure", formula, 0.0))
            accepted += 1
    assert 50 < accepted < 1400


@pytest.mark.parametrize(
    "energy",
    [
        "tr(" + "inv(" * 12 + "C" + ")" * 13,
        "tr(C" + " * C" * 30 + ")",
        "J" + "^J" * 60,
        "J" + "+J" * 400,
    ],
    ids=["inverses", "products", "powers", "sums"],
)
def test_an_energy_that_would_compile_for_ever_is_refused(energy):
    with pytest.raises(pf.InputError, match=r"too (long|many)"):
        pf.Hyperelastic(formulas.energy(energy, {})).check_dimension(3)
