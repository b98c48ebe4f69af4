import json
import re

import numpy as np
import pytest

from database.patterns.coverage import check_coverage
from database.patterns.metrics import transform, weights
from database.patterns.recipe import Recipe
from solver.errors import InputError


def test_a_recipe_survives_storage():
    recipe = Recipe.choose(vary={"hb_pg": (15, 30)}, angles="70:10:0.3333", seed=9, metric="hann")
    stored = Recipe.from_dict(json.loads(json.dumps(recipe.to_dict())))
    assert stored.to_dict() == recipe.to_dict()
    assert stored.differences(recipe) == []


@pytest.mark.parametrize(
    ("angles", "range_deg"), [("5:70:1", (12, 55)), ("20:90:1", (20, 55)), ("54:90:1", (54, 90))]
)
def test_the_default_range_goes_as_far_as_the_angles(angles, range_deg):
    assert Recipe.choose(angles=angles).range_deg == range_deg


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"range_deg": "2:55"}, "--range 2:55 must lie within"),
        ({"range_deg": "20:21"}, "at least 4"),
        ({"angles": "10:12:1"}, "at least 4 angles"),
        ({"angles": "0:180:0.01"}, "limit is 2,000"),
        ({"metric": "cosine"}, "--metric must be one of"),
        ({"seed": -1}, "--seed"),
        ({"vary": {"colour": (1, 2)}}, "cannot vary 'colour'"),
    ],
)
def test_bad_choices_are_named(choices, message):
    with pytest.raises(InputError, match=message):
        Recipe.choose(**choices)


def test_ranges_for_anaemia_pass_without_a_warning():
    vary = {
        "diameter_um": (4.8, 10.1),
        "volume_fl": (35, 140),
        "area_um2": (65, 180),
        "hbc_g_dl": (20, 42),
    }
    assert check_coverage(Recipe.choose(vary=vary)) == []


@pytest.mark.parametrize(
    ("model", "vary", "message"),
    [
        (
            "rbc",
            {"diameter_um": (4, 10.1)},
            "down to about 5.8: the limit thickness_ratio=0:0.475 stops",
        ),
        ("sphere", {"volume_fl": (50, 300)}, "up to about 180: the other ranges go no further"),
    ],
)
def test_an_end_that_no_cell_reaches_gets_a_warning(model, vary, message):
    (warning,) = check_coverage(Recipe.choose(model, vary=vary))
    assert re.search(message, warning)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"volume_fl": (500, 600)}, "Only 0 of .* volume_fl=500:600 admits 0%"),
        ({"volume_fl": (90, 90.001)}, "too few to fill a library"),
        ({"min_thickness_um": (5, 6)}, "almost no cell that can exist.* must be less than"),
    ],
)
def test_ranges_that_admit_almost_no_cell_are_refused(vary, message):
    with pytest.raises(InputError, match=message):
        check_coverage(Recipe.choose(vary=vary))


def test_metrics_follow_their_formulas():
    np.testing.assert_allclose(
        weights("hann", np.array([10, 20, 30, 50])), [0, 0.5, 1, 0], atol=1e-15
    )
    np.testing.assert_allclose(
        weights("log-normal", np.array([0, 54, 54 * np.e])), [0, 1 / 54, np.exp(-3) / 54]
    )
    readings = np.array([-5, 0, 99, np.nan], np.float32)
    np.testing.assert_allclose(transform("log", np.arange(4), readings), [0, 0, 2, np.nan], 1e-6)
    assert transform("hann", np.arange(4), readings).dtype == np.float32
