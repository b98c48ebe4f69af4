import math

import miepython
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, simpson
from scipy.special import jv

from solver import rings
from solver.errors import ConvergenceError, InputError, LimitError
from solver.mie import mie_pattern
from solver.models import get_model
from solver.optics import Optics
from solver.pattern import SolverSettings, compute_pattern
from solver.rings.bessel import bessel_table
from solver.rings.green import layer_kernels
from solver.shapes.profile import Profile

OPTICS = Optics()
K = OPTICS.wavenumber_per_um
RBC, SPHERE, SPHEROID = map(get_model, ("rbc", "sphere", "spheroid"))
TYPICAL = [7.65, 2.71, 1.34, 4.74, 33.5, 85]
COMPARED = np.arange(12, 55.1, 0.5)


def chi2(a, b):
    return np.mean((np.log10(a + 1) - np.log10(b + 1)) ** 2)


def rms_error(pattern, reference):
    return np.sqrt(np.mean((pattern / reference - 1) ** 2))


def reference_mie(diameter_um, index, angles_deg, k=K):
    mu = np.cos(np.radians(angles_deg))
    return miepython.i_unpolarized(index.conjugate(), k * diameter_um / 2, mu, norm="wiscombe")


def test_mie_pattern_matches_miepythons_own_sum():
    angles = np.linspace(0, 180, 19)
    assert mie_pattern(4, 1.19 + 0.01j, K, angles) == pytest.approx(
        reference_mie(4, 1.19 + 0.01j, angles)
    )


@pytest.mark.parametrize("widest_deg", [70, 90, 120, 180])
@pytest.mark.parametrize("cell", [[5.5, 1.40], [4.3, 1.375]])
def test_default_dipoles_match_mie_theory_in_every_band(cell, widest_deg):
    angles = np.arange(0, widest_deg + 0.1, 1.0)
    pattern = compute_pattern(SPHERE, cell, OPTICS, angles, SolverSettings("rings"))
    reference = reference_mie(cell[0], SPHERE.relative_index(cell, OPTICS), angles)
    for top in range(widest_deg, 0, -20):
        band = (angles <= top) & (angles >= top - 20)
        assert rms_error(pattern[band], reference[band]) < 0.03, top


@pytest.mark.parametrize("optics", [Optics(0.405, 1.343, 0.002, 0.01), Optics(1.064, 1.33)])
def test_other_lasers_match_mie_theory(optics):
    cell = [5.5, 1.41]
    pattern = compute_pattern(SPHERE, cell, optics, COMPARED, SolverSettings("rings"))
    index = SPHERE.relative_index(cell, optics)
    assert rms_error(pattern, reference_mie(5.5, index, COMPARED, optics.wavenumber_per_um)) < 0.02


@given(st.floats(0, 90))
def test_a_sphere_scatters_alike_from_any_side(beta_deg):
    pattern = compute_pattern(SPHEROID, [1.2, 1, 1.4, beta_deg], OPTICS, COMPARED)
    assert rms_error(pattern, mie_pattern(2.4, 1.4 / 1.337, K, COMPARED)) < 0.01


def test_the_typical_cell_matches_adda():
    # ADDA 1.5 at 10 dipoles a wavelength.
    pattern = compute_pattern(RBC, TYPICAL, OPTICS, np.array([5.0, 12, 30, 55]))
    assert pattern == pytest.approx([1.0139e05, 9034.3, 165.83, 11.19], rel=0.02)


@pytest.mark.parametrize("index", range(4))
def test_default_dipoles_have_converged(index):
    cell = RBC.sample(11, index, RBC.default_ranges, OPTICS)
    coarse, fine = (
        compute_pattern(RBC, cell, OPTICS, COMPARED, SolverSettings(dpl=dpl)) for dpl in (None, 6)
    )
    assert 0 < chi2(coarse, fine) < 1e-5


@pytest.mark.parametrize(("a", "c", "beta_deg"), [(2, 0.4, 35), (0.5, 1.5, 70), (2, 0.4, 0)])
def test_a_faint_spheroid_follows_rayleigh_gans_debye(a, c, beta_deg):
    index, beta, angles = 1.0001, math.radians(beta_deg), np.arange(2.0, 70, 2)
    theta, phi = np.radians(angles)[:, None], np.linspace(0, 2 * math.pi, 400, endpoint=False)
    q = 2 * K * np.sin(theta / 2)
    q_z = K * ((np.cos(theta) - 1) * math.cos(beta) + np.sin(theta) * np.cos(phi) * math.sin(beta))
    x = np.sqrt(a * a * (q * q - q_z * q_z) + c * c * q_z * q_z)
    amplitude = (index**2 - 1) * K**3 * a * a * c * (np.sin(x) - x * np.cos(x)) / x**3
    expected = (amplitude**2 * (1 + np.cos(theta) ** 2) / 2).mean(axis=1)
    pattern = rings.pattern(Profile.spheroid(a, c), index, beta_deg, K, angles, 12)
    assert np.sqrt(pattern) == pytest.approx(
        np.sqrt(expected), rel=5e-3, abs=2e-4 * expected[0] ** 0.5
    )


def test_scattered_power_matches_mie_theory():
    angles = np.linspace(0, 180, 721)
    pattern = compute_pattern(SPHEROID, [1.5, 1, 1.45, 50], OPTICS, angles)
    theta = np.radians(angles)
    efficiency = 2 * simpson(pattern * np.sin(theta), x=theta) / (K * 1.5) ** 2
    assert efficiency == pytest.approx(
        miepython.efficiencies_mx(1.45 / 1.337, K * 1.5)[1], rel=2e-3
    )


def test_a_pattern_has_the_same_bits_whatever_came_before_or_beside_it():
    first = compute_pattern(RBC, TYPICAL, OPTICS, COMPARED)
    compute_pattern(RBC, [7.7, 2.75, 0.4, 5.0, 41, 76], OPTICS, COMPARED)
    assert (compute_pattern(RBC, TYPICAL, OPTICS, COMPARED[::-3]) == first[::-3]).all()
    assert (compute_pattern(RBC, [*TYPICAL[:5], 95], OPTICS, COMPARED) == first).all()


def test_no_convergence_is_an_error():
    with pytest.raises(ConvergenceError, match="did not converge"):
        rings.pattern(Profile.spheroid(0.8, 0.8), 30, 40, K, COMPARED, 3)


@pytest.mark.parametrize("scale", [100, 1000])
def test_a_cell_in_other_units_is_refused_at_once(scale):
    with pytest.raises(LimitError, match="µm"):
        compute_pattern(RBC, [*np.array(TYPICAL[:4]) * scale, 33, 85], OPTICS, COMPARED)


@pytest.mark.parametrize(
    ("model", "settings", "cause"),
    [
        (RBC, SolverSettings("mie"), "no engine 'mie'"),
        (RBC, SolverSettings(dpl=2), "--dpl must be within"),
        (SPHERE, SolverSettings(dpl=5), "no dipoles"),
    ],
)
def test_bad_settings_are_refused(model, settings, cause):
    with pytest.raises(InputError, match=cause):
        settings.resolve(model, OPTICS, COMPARED)


@given(st.floats(-300, 300) | st.sampled_from([0.0, 1e-13, 1e-11, 1e-5]))
def test_bessel_tables_match_scipy(x):
    table = bessel_table(12, np.array([x]))[:, :, 0].transpose(1, 0, 2).reshape(3, -1)
    orders = np.arange(96) + np.array([[1], [-1], [0]])
    assert table == pytest.approx(jv(orders, x), abs=2e-7)


@given(st.floats(0.05, 2.5), st.booleans(), st.integers(0, 40))
def test_layer_kernels_match_direct_integration(size, evanescent, z):
    def integral(numerator):
        if evanescent:
            return 4 * quad(lambda t: numerator(t) / (t * t + size**2), 0, math.pi, limit=200)[0]
        pole = {"weight": "cauchy", "wvar": size, "limit": 200}
        return 4 * quad(lambda t: numerator(t) / (t + size), 0, math.pi, **pole)[0]

    g, s = layer_kernels(np.array([size * (1j if evanescent else 1 + 0j)]), 41)
    expected = [integral(lambda t: math.cos(t * z)), integral(lambda t: t * math.sin(t * z))]
    assert [g[0, z], s[0, z]] == pytest.approx(expected, abs=1e-6)
