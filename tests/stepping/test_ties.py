"""A warning tells where the mesh chose between equal cracks, and only there."""

import re
import warnings

import numpy as np
import pytest
from specimens import GC, on_two_ranks, run

import firedrake_pf as pf


def ties_in_a_bar(depths, metre=1.0, pascal=1.0, **fracture):
    """Its two edge cracks are in series, so the one that runs unloads the other."""
    lines = [[0.5, 0], [0.5, depths[0]]], [[1.5, 0.5], [1.5, 0.5 - depths[1]]]
    cracks = [pf.Crack(metre * np.array(line)) for line in lines]
    sizes = {"size": 0.1 * metre, "crack_size": 0.025 * metre}
    problem = pf.Problem(
        pf.rectangle([0, 0], [2 * metre, 0.5 * metre], cracks=cracks, **sizes),
        pf.NeoHookean(mu=pascal, lmbda=0.5 * pascal),
        pf.Fracture(GC * pascal * metre, 0.05 * metre, **fracture),
        boundaries=[
            pf.Boundary("left", displacement={"x": 0, "y": 0}, no_damage=0.1 * metre),
            pf.Boundary("right", displacement={"x": 1, "y": 0}, no_damage=0.1 * metre),
        ],
        cracks=cracks,
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pf.StudyWarning)
        steps = run(problem, pf.Loading([0, 0.028 * metre], min_step=0.0028 * metre))[1]
    assert steps[-1].crack_size > steps[0].crack_size + 0.2 * metre
    found = [str(warning.message) for warning in caught if warning.category is pf.StudyWarning]
    return problem.mesh.comm.bcast(found)


@pytest.mark.parametrize(
    "options",
    [
        {},
        pytest.param({"metre": 1e-3, "pascal": 1e9}, marks=pytest.mark.verify),
        pytest.param({"tensile_strength": 0.02}, marks=pytest.mark.verify),
        pytest.param({"orientation": "energy"}, marks=pytest.mark.verify),
    ],
    ids=["default", "si_units", "strength", "energy_rule"],
)
def test_equal_cracks_in_series_tie(options):
    (message,) = ties_in_a_bar([0.15, 0.15], **options)
    assert "two outcomes tie" in message
    places = np.array(re.findall(r"\((\S+), (\S+)\)", message), float) / options.get("metre", 1)
    np.testing.assert_allclose(sorted(places.tolist()), [[0.5, 0.15], [1.5, 0.35]], atol=0.1)


def test_a_crack_that_is_a_tenth_longer_wins_without_a_warning():
    assert not ties_in_a_bar([0.15, 0.165])


@pytest.mark.verify
def test_on_two_ranks():
    chosen = ["-m", "not verify", "-p", "no:cacheprovider"]
    assert "2 passed" in on_two_ranks("-m", "pytest", __file__, *chosen)
