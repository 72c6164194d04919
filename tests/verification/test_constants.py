"""No answer hangs on a tuned constant. All move by a quarter at once, up or down at random, and
then each the other way. The targets are those for two routes."""

from functools import cache

import numpy as np
import pytest
import routes

import firedrake_pf as pf
from firedrake_pf.cuts import tuning
from firedrake_pf.energy import strength
from firedrake_pf.solvers import acceleration, irreversibility, profile
from firedrake_pf.stepping import refiner

pytestmark = pytest.mark.verify
MISSED = {}
CONSTANTS = [
    *((tuning, name) for name in vars(tuning) if name.isupper() and name != "PAPERS_THRESHOLDS"),
    *((profile, name) for name in ("_FLANK", "_AT_REST", "_LOADED", "_OWN_SHARE")),
    *((irreversibility, name) for name in ("_ALL_BUT_BROKEN", "_RESTING")),
    *((strength, name) for name in ("_LEAST_UTILISATION", "_LEAST_DRIVE", "_TIE_BREAK")),
    *((acceleration, name) for name in ("_FIRST_RADIUS", "_LARGEST_RADIUS")),
    *((refiner, name) for name in ("_FORMING_DAMAGE", "_FORMING_SLOPE")),
]
STEADY = pf.Loading([0, 0.4], control="crack_size")
SPECIMENS = {
    "jump": lambda: routes.slanted(pf.LinearElastic(E=1.0, nu=0.3), 1e-4, 0.03),
    "strength": routes.concrete,
    "control": lambda: routes.slanted(pf.NeoHookean(E=1.0, nu=0.2), 1e-4, STEADY),
}


def outcome(name):
    return routes.solved(pf.Simulation(*SPECIMENS[name]()), "reaction_top_y")


as_tuned = cache(outcome)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", SPECIMENS)
def test_constants_that_move_by_a_quarter_move_no_answer(name, seed, way, monkeypatch):
    tuned = as_tuned(name)
    signs = way * np.random.default_rng(seed).choice([-1, 1], len(CONSTANTS))
    for (module, key), sign in zip(CONSTANTS, signs, strict=True):
        # A damage near 1 counts by its distance from 1.
        origin = 1 if key == "_ALL_BUT_BROKEN" else 0
        monkeypatch.setattr(module, key, origin + (getattr(module, key) - origin) * (1 + sign / 4))
    routes.assert_alike(outcome(name), tuned, MISSED.get((name, seed, way)))
