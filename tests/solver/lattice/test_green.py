"""Green's tensors against their definitions, and the convolution against a direct sum."""

import numpy as np
import pyfftw
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import spherical_jn

from solver.lattice import green
from solver.lattice.convolution import Convolution
from solver.lattice.dipoles import Dipoles
from solver.lattice.far_field import FarField
from solver.lattice.green_table import green_table
from solver.lattice.lattice import Lattice
from solver.lattice.polarizability import self_term
from solver.lattice.ranks import Ranks
from solver.lattice.slabs import Slabs, half_lengths

MATRIX = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
COUNTS = st.tuples(*[st.integers(1, 7)] * 3)


def at(tensor, offset, kd):
    return tensor(*np.array(offset, float)[:, None], kd)[MATRIX, 0]


def random_dipoles(counts, generator):
    occupancy = generator.random((counts[0], 1, *counts[1:])) < 0.7
    occupancy[0, 0, 0, 0] = True
    dipoles = Dipoles(Lattice(counts, 1.0), Slabs(counts, Ranks()), occupancy * 1.0, [1.5])
    places = np.argwhere(occupancy[:, 0]) - (np.array(counts) - 1) / 2
    field = generator.normal(size=(3, len(places), 2)) @ [1, 1j]
    return dipoles, places, field


def test_point_tensor_is_the_double_curl_of_a_spherical_wave():
    place, kd, step = np.array([1.0, 2.0, -2.0]), 0.8, 1e-3 * np.eye(3)

    def wave(r):
        return np.exp(1j * kd * np.linalg.norm(r)) / np.linalg.norm(r)

    hessian = [
        [sum(s * t * wave(place + s * a + t * b) for s in (1, -1) for t in (1, -1)) for a in step]
        for b in step
    ]
    expected = kd**2 * wave(place) * np.eye(3) + np.array(hessian) / 4e-6
    np.testing.assert_allclose(at(green.point, place, kd), expected, atol=1e-6)


@pytest.mark.parametrize("r", [0, 1, 3])
def test_filtered_tensor_is_the_inverse_transform_cut_off_at_nyquist(r):
    kd = 1.1

    def along_the_offset(q):  # Of 4π (k² − qq)/(q² − k²) + 4π/3, without the pole's 1/(q − k).
        j0, j2 = spherical_jn(0, q * r), spherical_jn(2, q * r)
        numerator = kd**2 * j0 - q**2 * (j0 - 2 * j2) / 3 + (q**2 - kd**2) * j0 / 3
        return 2 / np.pi * q**2 * numerator / (q + kd)

    principal = quad(along_the_offset, 0, np.pi, weight="cauchy", wvar=kd)[0]
    found = at(green.filtered, [r, 0, 0], kd)[0, 0]
    if r == 0:
        found = self_term("fcd", kd, np.zeros(1, complex), None, None).item() + 2j / 3 * kd**3
    assert found == pytest.approx(principal + 1j * np.pi * along_the_offset(kd))


@pytest.mark.parametrize("offset", [(1, 0, 0), (1, 2, 1), (4, 3, 0), (9, 2, 5)])
def test_integrated_tensor_is_the_mean_over_a_voxel(offset):
    shifts = (np.arange(60) + 0.5) / 60 - 0.5
    x, y, z = np.meshgrid(*(shifts + step for step in offset), sparse=True)
    mean = green.point(x, y, z, 0.6).mean(axis=(1, 2, 3))[MATRIX]
    assert abs(at(green.integrated, offset, 0.6) - mean).max() < 3e-4 * abs(mean).max()


@settings(max_examples=25)
@given(COUNTS, st.sampled_from([green.point, green.filtered]), st.integers(0, 99))
def test_convolution_equals_the_direct_sum(counts, tensor, seed):
    dipoles, places, field = random_dipoles(counts, np.random.default_rng(seed))
    scale = field[::-1] * 0.3
    matrix = tensor(*(places[:, None] - places).transpose(2, 0, 1), 0.7)[MATRIX]
    expected = field - scale * np.einsum("abij,bj->ai", matrix, scale * field)
    out, table = np.empty_like(field), green_table(dipoles.slabs, tensor, 0.7, complex)
    Convolution(dipoles.slabs, table).apply(dipoles, scale, field, out)
    np.testing.assert_allclose(out, expected, atol=1e-11)


def test_timed_plans_give_the_same_convolution(monkeypatch):
    dipoles, _, field = random_dipoles((5, 9, 6), np.random.default_rng(0))
    table, outs = green_table(dipoles.slabs, green.point, 0.7, complex), []
    for sites in (10**6, 0):
        monkeypatch.setattr("solver.lattice.convolution.MEASURED_SITES", sites)
        outs.append(np.empty_like(field))
        Convolution(dipoles.slabs, table).apply(dipoles, field, field, outs[-1])
    pyfftw.forget_wisdom()
    np.testing.assert_allclose(*outs, atol=1e-11)


@settings(max_examples=25)
@given(COUNTS, st.floats(1e-4, 3.1), st.integers(0, 99))
def test_far_field_equals_the_direct_sum(counts, kd, seed):
    generator = np.random.default_rng(seed)
    dipoles, places, moments = random_dipoles(counts, generator)
    directions = np.vstack([np.eye(3), -np.eye(3), generator.normal(size=(20, 3))])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    expected = -1j * kd**3 * np.exp(-1j * kd * directions @ places.T) @ moments.T
    found = FarField.of(dipoles, moments, kd).toward(directions)
    assert abs(found - expected).max() < 1e-10 * abs(expected).max()


@given(st.tuples(*[st.integers(1, 3000)] * 3))
def test_padding_is_enough_and_not_wasteful(counts):
    halves = half_lengths(counts)
    assert all(count <= half <= 1.4 * count for count, half in zip(counts, halves, strict=True))
    assert half_lengths(halves) == halves  # Cells that share a table rely on this.
