"""The lattice engine for libraries, against the rings and Mie theory."""

import numpy as np
import pytest

from solver.errors import LimitError
from solver.lattice.revolution import pattern
from solver.mie import mie_pattern
from solver.models import get_model
from solver.optics import Optics
from solver.pattern import SolverSettings, compute_pattern
from solver.shapes.profile import Profile

ANGLES_DEG = np.arange(12, 55.1, 0.5)


def chi2(first, second):
    return np.mean(np.log10((first + 1) / (second + 1)) ** 2)


@pytest.mark.parametrize(("name", "count"), [("rbc", 20), ("spheroid", 3)])
def test_the_engines_agree_on_random_cells(name, count):
    model = get_model(name)
    for number in range(count):
        cell = model.sample(11, number, model.default_ranges, Optics())
        rings, lattice = (
            compute_pattern(model, cell, Optics(), ANGLES_DEG, SolverSettings(engine))
            for engine in ("rings", "lattice")
        )
        assert chi2(rings, lattice) < 3e-5, cell


@pytest.mark.parametrize("beta_deg", [0, 40, 90])
def test_a_sphere_at_any_tilt_follows_mie_theory(beta_deg):
    found = pattern(Profile.spheroid(2, 2), 1.05 + 1e-4j, beta_deg, 12.7, ANGLES_DEG, 3.2)
    assert chi2(found, mie_pattern(4, 1.05 + 1e-4j, 12.7, ANGLES_DEG)) < 1e-5


def test_a_body_too_large_for_memory_is_refused():
    with pytest.raises(LimitError, match="GB of memory"):
        pattern(Profile.spheroid(390, 390), 1.05, 0, 12.7, ANGLES_DEG, 40)
