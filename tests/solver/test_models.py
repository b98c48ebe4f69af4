import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.special import spherical_jn

from solver.errors import InputError
from solver.models import MODELS, get_model
from solver.optics import Optics
from solver.shapes.profile import Profile

OPTICS = Optics()
RBC = get_model("rbc")


@pytest.mark.parametrize(
    ("shape", "volume_fl", "area_um2", "sphericity"),
    [
        ((7.65, 2.71, 1.34, 4.74), 100.60, 128.79, 0.7320),
        ((8.59, 2.20, 1.08, 5.72), 103.85, 147.63, 0.6157),
    ],
)
def test_volume_and_area_of_two_known_cells(shape, volume_fl, area_um2, sphericity):
    derived = RBC.derive(np.array([*shape, 33.5, 85]), OPTICS)
    assert derived["volume_fl"] == pytest.approx(volume_fl, abs=0.005)
    assert derived["area_um2"] == pytest.approx(area_um2, abs=0.005)
    assert derived["sphericity"] == pytest.approx(sphericity, abs=5e-5)
    assert derived["hb_pg"] == pytest.approx(0.335 * volume_fl, abs=0.005)


@given(st.floats(3, 14), st.floats(0.1, 0.7), st.floats(0.05, 0.95), st.floats(0.3, 0.9))
def test_any_possible_cell_has_the_dimensions_that_name_it(diameter, thickness, dimple, rim):
    h = thickness * diameter
    cell = np.array([diameter, h, dimple * h, rim * diameter, 33, 80])
    assume(RBC.possible(cell))
    rho = diameter / 2 * np.sin(np.linspace(0, math.pi / 2, 4001))
    z = RBC.profile(cell).surface(rho)
    assert [2 * z[0], 2 * z.max(), z[-1]] == pytest.approx([dimple * h, h, 0], abs=1e-4)
    assert 2 * rho[z.argmax()] == pytest.approx(rim * diameter, abs=0.01)

    # Pappus's theorems on the polygon are a second way to the volume and the area.
    middle = (rho[1:] + rho[:-1]) / 2
    derived = RBC.derive(cell, OPTICS)
    assert derived["volume_fl"] == pytest.approx(4 * math.pi * np.trapezoid(rho * z, rho), rel=1e-4)
    area_um2 = 4 * math.pi * np.sum(middle * np.hypot(np.diff(rho), np.diff(z)))
    assert derived["area_um2"] == pytest.approx(area_um2, rel=1e-3)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ([7.65, 2.0, 2.5, 4.7, 33, 85], "thinnest at its centre"),
        ([7.65, 2.7, 1.3, 8.0, 33, 85], "inside the cell"),
        ([7.65, 2.7, 1.3, 1.0, 33, 85], "overhang"),
        ([7.65, 2.7, 1.3, 7.5, 33, 85], "would not close"),
        ([-7.65, 2.7, 1.3, 4.7, 33, 85], "diameter_um is -7.65"),
        ([7.65, 2.7, 1.3, 4.7, 335, 85], "hbc_g_dl is 335"),
        ([7.65, np.nan, 1.3, 4.7, 33, 85], "max_thickness_um is not a finite"),
    ],
)
def test_an_impossible_cell_is_refused_with_the_reason(cell, cause):
    with pytest.raises(InputError, match=cause):
        RBC.check(np.array(cell))


def test_a_cell_outside_the_sampling_limits_can_still_exist():
    microcyte = np.array([5.0, 1.6, 0.6, 3.2, 22, 40])
    assert RBC.possible(microcyte)
    assert not RBC.allowed(microcyte, RBC.default_ranges, OPTICS)


def test_samples_obey_the_published_rules():
    cells = np.array([RBC.sample(0, i, RBC.default_ranges, OPTICS) for i in range(300)])
    diameter, h, b, c, hbc, beta = cells.T
    derived = RBC.derive(cells, OPTICS)
    assert ((h < 0.95 * diameter / 2) & (b < 0.85 * h)).all()
    assert ((c / diameter > 0.56) & (c / diameter < 0.76)).all()
    for name, low, high in ("volume_fl", 50, 140), ("area_um2", 90, 180), ("sphericity", 0.4, 0.85):
        assert low < derived[name].min() < derived[name].max() < high
    assert [hbc.mean(), beta.mean()] == pytest.approx([33.5, 82.5], abs=0.8)


@pytest.mark.parametrize("model", MODELS.values(), ids=list(MODELS))
def test_a_sample_depends_on_seed_and_index_alone(model):
    def draw(seed, index):
        return tuple(model.sample(seed, index, model.default_ranges, OPTICS))

    assert draw(1, 7) == draw(1, 7)
    assert len({draw(1, 7), draw(7, 1), draw(1, 8), draw(2, 7)}) == 4


@pytest.mark.parametrize("model", MODELS.values(), ids=list(MODELS))
def test_a_model_agrees_with_itself(model):
    cell = model.sample(3, 0, model.default_ranges, OPTICS)
    values = model.values(cell, OPTICS)
    assert list(values) == list(model.quantities)
    assert model.to_box(cell) == pytest.approx([float(values[n]) for n in model.coordinates])
    assert model.from_box(model.to_box(cell)) == pytest.approx(cell)
    assert model.profile(cell).volume_fl == pytest.approx(values["volume_fl"])


def test_ranges_can_be_varied_by_any_quantity():
    ranges = RBC.vary({"volume_fl": (30, 60), "hb_pg": (10, 15)})
    values = RBC.values(RBC.sample(0, 0, ranges, OPTICS), OPTICS)
    assert 30 <= values["volume_fl"] <= 60
    assert 10 <= values["hb_pg"] <= 15
    with pytest.raises(InputError, match="rim_ratio"):
        RBC.vary({"volume": (30, 60)})
    with pytest.raises(InputError, match="within 0–90"):
        RBC.vary({"beta_deg": (80, 100)})
    with pytest.raises(InputError, match="tightest is volume_fl=900:1000"):
        RBC.sample(0, 0, RBC.vary({"volume_fl": (900, 1000)}), OPTICS)


@given(st.floats(0.2, 5), st.floats(0.2, 5))
def test_the_form_factor_of_a_spheroid_is_a_stretched_spheres(a, c):
    profile, q = Profile.spheroid(a, c), np.linspace(0.01, 30, 17)
    x = np.hypot(q[:, None] * a, q * c)
    volume = 4 * math.pi / 3 * a * a * c
    assert profile.form_factor(q, q) / volume == pytest.approx(3 * spherical_jn(1, x) / x, abs=1e-9)


def test_occupancy_is_one_inside_zero_outside_and_keeps_the_volume():
    step = 0.15
    rho, z = (np.arange(0.5, 300) * step / 10 for _ in range(2))
    occupancy = Profile.spheroid(3, 1.5).occupancy(rho, z, step)
    assert [occupancy[60, 30], occupancy[-1, 0], occupancy[0, -1]] == pytest.approx(
        [1, 0, 0], abs=1e-3
    )
    volume = 4 * math.pi * (rho @ occupancy).sum() * (step / 10) ** 2
    assert volume == pytest.approx(4 * math.pi / 3 * 3 * 3 * 1.5, rel=1e-3)
