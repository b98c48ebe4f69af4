import numpy as np
import pytest

from discocyte import InputError, Measurement
from discocyte.measurement import corrected


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0], [1, 2, 0]])
def test_angles_are_sorted_with_their_values_and_gaps_are_nan(order):
    given = np.array([[1, np.inf, 3]])[:, order]
    sample = Measurement(np.array([10, 20, 30])[order], given)
    assert (sample.angles_deg.tolist(), sample.cells) == ([10, 20, 30], ["1"])
    np.testing.assert_array_equal(sample.intensities, [[1, np.nan, 3]])
    assert np.isinf(given).any()


def test_none_and_masked_values_are_gaps():
    for values in ([1, None], np.ma.array([1, 2], mask=[0, 1])):
        np.testing.assert_array_equal(Measurement("10:11", values).intensities, [[1, np.nan]])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([10, 10], [1, 2]), "more than once"),
        (([10, 20], [[1, 2], [3]]), "rows of 2 real numbers"),
        (([10, 20], [1j, 2]), "rows of 2 real numbers"),
        (([10, 20], [[1], [2]]), "shape 2 × 1"),
        (([10, 20], []), "at least one cell"),
        (([10, 20], [1, 2], ["a", "b"]), "2 names for 1 cells"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Measurement(*arguments)


def test_a_correction_leaves_the_original_alone():
    sample = Measurement([0, 54], [1, 1])
    result = corrected(sample, "log-normal", 2)
    np.testing.assert_allclose(result.intensities, [[np.nan, 108]])
    assert sample.intensities.tolist() == [[1, 1]]


@pytest.mark.parametrize("options", [{"scale": 0}, {"scale": np.nan}, {"weighting": "hann"}])
def test_impossible_corrections(options):
    with pytest.raises(InputError, match=f"--{next(iter(options))} must be"):
        corrected(Measurement([10], [1]), **options)
