"""The choice of load steps, apart from any mechanics."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import firedrake_pf as pf
from firedrake_pf.stepping.stepper import Stepper


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.lists(st.integers(-50, 50), min_size=2, max_size=5), st.integers(-9, 6), st.integers(0, 999)
)
def test_any_path_is_followed_through_any_rejections(turns, exponent, seed):
    random = np.random.default_rng(seed)
    path = [turn * 10.0**exponent / 7 for turn in turns]
    assume(len(set(path)) > 1)
    stepper, loads, marked = Stepper(pf.Loading(path)), [path[0]], [path[0]]
    while not stepper.finished:
        if not stepper.at_floor and random.random() < 0.05:
            assert stepper.shrink(failed=False)
            continue
        if stepper.accept(0.0):
            marked.append(stepper.load)
        loads.append(stepper.load)
    assert marked == [b for a, b in zip([None, *path], path, strict=False) if a != b]
    assert np.isclose(np.abs(np.diff(loads)).sum(), np.abs(np.diff(path)).sum(), rtol=1e-12, atol=0)


def test_cutting_stops_at_the_floor_and_a_failure_may_go_below_it():
    stepper = Stepper(pf.Loading([0, 1], min_step=0.01))
    while stepper.shrink(failed=False):
        pass
    assert stepper.at_floor and stepper.target == 0.01
    while stepper.shrink(failed=True):
        pass
    assert 0 < stepper.target < 1e-3


def test_a_min_step_below_round_off_still_passes_a_jump():
    stepper = Stepper(pf.Loading([0, 1], min_step=1e-20))
    for _ in range(1000):
        jumps = stepper.load < 0.3141592653589793 <= stepper.target
        if jumps and not stepper.at_floor:
            stepper.shrink(failed=False)
        else:
            stepper.accept(9 if jumps else 0)
        if stepper.finished:
            break
    assert stepper.finished


@pytest.mark.parametrize("control", [None, "gauge_mouth_x", "crack_size"])
def test_with_a_strength_only_dissipation_that_was_not_foretold_shortens_a_step(control):
    stepper = Stepper(pf.Loading([0, 1], control=control, max_step=0.04), sudden=True)
    for _ in range(18):
        stepper.accept(0.0)
    assert stepper.excess(0.0, 0.08, 0.05) > 1
    stepper.accept(0.0, dissipated=0.08)
    # A crack's size dissipates steadily even at a peak, so that foretells nothing.
    assert (stepper.excess(0.0, 0.08, 0.05) < 1) == (control != "crack_size")
    assert stepper.excess(0.0, 0.16, 0.05) > 1
    stepper.accept(0.0, dissipated=0.5)
    assert stepper.excess(0.0, 0.5, 0.05) > 1
