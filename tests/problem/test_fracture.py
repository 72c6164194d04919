"""Which model a study gets."""

import pytest

import firedrake_pf as pf


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, ("stress", True)),
        ({"orientation": "Energy"}, ("energy", True)),
        ({"mesh_correction": False}, ("stress", False)),
        ({"non_negative": True}, ("energy", True)),
        ({"frozen": True}, ("energy", False)),
        ({"crack_energy": "spectral"}, ("energy", False)),
        ({"crack_energy": "zero", "mesh_correction": True}, ("energy", True)),
        ({"discretisation": "plain"}, ("energy", False)),
        ({"discretisation": "plain", "orientation": "stress"}, ("stress", False)),
    ],
)
def test_unset_keys_follow_the_rest_of_the_model(keys, expected):
    model = pf.Fracture(1.0, 1.0, **keys).resolved()
    assert (model.orientation, model.mesh_correction) == expected
    assert model.clamp_correction == (keys in ({}, {"mesh_correction": False}))


def test_naming_the_default_softening_makes_no_other_study():
    named = pf.Fracture(1.0, 1.0, tensile_strength=1, softening="Lorentz")
    assert named == pf.Fracture(1.0, 1.0, tensile_strength=1)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"orientation": "strain"}, "stress"),
        ({"mesh_correction": "no"}, "true or false"),
        ({"orientation": "stress", "non_negative": True}, "non_negative"),
        ({"clamp_correction": 1}, "clamp_correction must be true or false"),
        ({"softening": "linear"}, "softening needs a tensile_strength"),
        ({"softening": "lorentz"}, "softening needs a tensile_strength"),
        ({"softening": "bilinear", "tensile_strength": 1}, "cornelissen"),
        ({"friction": -0.1}, "friction must be"),
        ({"friction": {"core": -0.1}}, "friction must be"),
        ({"friction": 0.5, "orientation": "energy"}, "friction needs"),
        ({"friction": 0.5, "frozen": True, "crack_energy": "zero"}, "friction needs"),
        ({"tensile_strength": 0}, "tensile_strength must be"),
        ({"tensile_strength": 1, "compressive_strength": -9}, "compressive_strength must be"),
        ({"compressive_strength": 9}, "needs a tensile_strength"),
        ({"tensile_strength": 1, "orientation": "energy"}, "tensile_strength needs"),
        ({"tensile_strength": 1, "crack_energy": "spectral"}, "tensile_strength needs"),
    ],
)
def test_a_bad_choice_is_refused(keys, named):
    with pytest.raises(pf.InputError, match=named):
        pf.Fracture(1.0, 1.0, **keys)
