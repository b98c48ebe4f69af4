"""The series of lattices, and the fit over it."""

import numpy as np
import pytest

from solver.errors import InputError
from solver.lattice.extrapolation import choose_series, default_finest, extrapolate
from solver.shapes.box import Box
from solver.shapes.sphere import Sphere
from solver.shapes.voxels import Voxels

VOXELS = Voxels(np.ones((5, 2, 3), np.uint8), 1.0)


@pytest.mark.parametrize(
    ("shape", "finest", "y_of_one", "grids", "safety"),
    [
        (Sphere(1), 64, 4.5, [64, 56, 48, 40, 32, 28, 24, 20, 16], 2),
        (Sphere(1), 16, 4.5, [16, 14, 12, 10, 8], 2),
        (Sphere(1), 64, 30, [64, 56, 48, 40, 32], 2),
        (Sphere(1), 60, 40, [60, 54, 49, 44, 40], 2),
        (Box((1, 1, 1)), 32, 12, [32, 28, 24, 20, 16], 10),
        (Box((0.8, 0.6, 0.4)), 24, 5, [24, 20, 16, 12], 10),
        (VOXELS, 20, 4, [20, 15, 10, 5], 10),
    ],
)
def test_series(shape, finest, y_of_one, grids, safety):
    series = choose_series(shape, finest, y_of_one, band_limited=False)
    assert (series.grids, series.safety) == (grids, safety)


@pytest.mark.parametrize("shape", [Sphere(1), Box((1, 2, 3)), Box((1, 2**0.5, 3)), VOXELS])
@pytest.mark.parametrize("y_of_one", [0.1, 4, 23])
def test_the_default_and_the_advice_both_give_a_series(shape, y_of_one):
    with pytest.raises(InputError, match="Use --grid") as refusal:
        choose_series(shape, 5 if shape is VOXELS else 3, y_of_one, band_limited=False)
    for finest in (default_finest(shape, y_of_one), int(str(refusal.value).split()[-3])):
        grids = choose_series(shape, finest, y_of_one, band_limited=False).grids
        assert len(grids) >= 4
        assert y_of_one / min(grids) <= 1


def test_fit_is_weighted_least_squares():
    y = np.geomspace(0.1, 0.4, 9)
    values = 2 + y - 3 * y**2 + np.random.default_rng(0).normal(size=9) * y**3
    coefficients, covariance = np.polyfit(y, values, 2, w=y**-3, cov=True)
    assert extrapolate(y, values) == pytest.approx((coefficients[-1], covariance[-1, -1] ** 0.5))
