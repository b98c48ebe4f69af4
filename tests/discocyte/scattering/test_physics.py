"""`scatter` against Mie theory, ADDA, and the laws that any solution obeys."""

import math

import miepython
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import spherical_jn, spherical_yn

from discocyte import scatter
from solver.lattice.dipoles import discretize
from solver.lattice.ranks import Ranks
from solver.mie import mie_amplitudes
from solver.shapes.coated_sphere import CoatedSphere

UNIT = {"wavelength": 2 * math.pi}  # Lengths are then size parameters.
CHIRAL = np.zeros((4, 5, 6), int)
CHIRAL[:, :2, :2], CHIRAL[:2, :, :2], CHIRAL[:2, 3:, :] = 1, 1, 2


def sphere(m, x, **options):
    return scatter("sphere", diameter=2 * x, index=m, **UNIT, **options)


def chiral(voxels=CHIRAL, **options):
    options = {"index": [1.5 + 0.05j, 1.2], "tolerance": 1e-10, "angles": "0:180:30"} | options
    return scatter("voxels", voxels=voxels, voxel_size=0.5, **UNIT, **options)


def matrices(result):
    return np.stack(list(result.mueller.values()), axis=-1).reshape(-1, 4, 4)


def coated_qext(coat, core, outer, inner):
    """Aden and Kerker's solution, by carrying a logarithmic derivative out through the coat."""
    n = np.arange(1, 20)

    def riccati(function, z):
        return z * function(n, z), function(n, z) + z * function(n, z, True)

    def mixture(z, slope):  # Of χ in ψ − c χ, for the logarithmic derivative `slope` at z.
        (psi, dpsi), (chi, dchi) = riccati(spherical_jn, z), riccati(spherical_yn, z)
        return (dpsi - slope * psi) / (dchi - slope * chi)

    total = 0
    for power in (1, -1):
        psi, dpsi = riccati(spherical_jn, core * inner)
        c = mixture(coat * inner, (coat / core) ** power * dpsi / psi)
        (psi, dpsi), (chi, dchi) = (riccati(f, coat * outer) for f in (spherical_jn, spherical_yn))
        c = mixture(outer, (dpsi - c * dchi) / (psi - c * chi) / coat**power)
        total += (2 * n + 1) @ (c / (c + 1j)).real
    return 2 * total / outer**2


# From ADDA 1.5 on the same lattices, at a residual of 1e-8: Qext, Qabs and S11 at 90°.
ADDA_CUBES = {
    "cm": (3.948146029, 0.2147518396, 0.9664792),
    "rr": (3.937923957, 0.2296812023, 0.9576172),
    "ldr": (3.982809476, 0.2364540619, 0.9949909),
    "cldr": (3.981719533, 0.237070886, 1.035295),
    "dgf": (3.982617771, 0.2366834675, 0.9948233),
    "lak": (3.981950924, 0.2364610976, 0.994238),
    "fcd": (3.983702981, 0.2372341414, 1.032267),
}
ADDA_TURNED_BOX_AT_40_DEG = [
    [7.923408, -2.37567, -0.5439955, 0.2865766],
    [-2.336054, 7.683326, 1.177412, 1.340107],
    [-0.4176127, -0.532929, 7.111546, -2.46472],
    [0.6247527, -1.756369, 2.257009, 6.997852],
]
BOX = {"wavelength": 0.5, "grid": 24, "tolerance": 1e-8}


@pytest.mark.parametrize("name", ADDA_CUBES)
def test_each_polarizability_gives_addas_cube(name):
    result = scatter(
        "box", size="0.8,0.8,0.8", index=1.3 + 0.01j, polarizability=name, angles=[90], **BOX
    )
    found = result.qext, result.qabs, result.mueller["s11"][0]
    assert found == pytest.approx(ADDA_CUBES[name], rel=1e-5)


def test_a_turned_box_has_addas_mueller_matrix():
    options = {"polarizability": "ldr", "orient": (20, 35, 50), "angles": [40]}
    result = scatter("box", size=(0.8, 0.6, 0.4), index=1.5 + 0.1j, **options, **BOX)
    assert (result.qext, result.qabs) == pytest.approx((3.740826901, 1.1202485695), rel=1e-6)
    np.testing.assert_allclose(matrices(result)[0], ADDA_TURNED_BOX_AT_40_DEG, atol=1e-4)


def test_the_integrated_tensor_is_near_addas_expansion_of_it():
    """From ADDA 1.5 with -pol igt_so -int igt_so, which stops at the second order in kd."""
    options = {"wavelength": 0.5, "index": 1.3 + 0.02j, "grid": 12, "interaction": "igt"}
    result = scatter("ellipsoid", size=(0.6, 0.42, 0.78), **options)
    assert (result.qext, result.qabs) == pytest.approx((2.523697, 0.307660), rel=1e-4)


def test_a_large_soft_sphere_follows_mie_theory():
    result = sphere(1.05, 20, dpl=10, angles="0:60:2")
    qext, _, _, g = miepython.efficiencies_mx(1.05, 20)
    assert (result.qext, result.qsca, result.g) == pytest.approx((qext, qext, g), rel=1e-3)
    assert result.qabs == 0
    s1, s2 = mie_amplitudes(40, 1.05, 1, result.angles_deg)
    np.testing.assert_allclose(result.sfc, (abs(s1) ** 2 + abs(s2) ** 2) / 2, rtol=0.01)


@pytest.mark.parametrize(
    "formulation",
    [{}, {"polarizability": "ldr"}, {"interaction": "igt"}, {"occupancy": "band-limited"}],
)
def test_spheres_converge_to_mie_theory(formulation):
    m, x, errors = 1.33 + 0.05j, 2.5, []
    s1, s2 = mie_amplitudes(2 * x, m, 1, np.arange(0, 181, 20.0))
    cross, power = s2 * s1.conj(), abs(np.array([s1, s2])) ** 2
    exact = {
        "s11": power.mean(axis=0),
        "s12": (power[1] - power[0]) / 2,
        "s33": cross.real,
        "s34": cross.imag,
    }
    for grid in (8, 24):
        result = sphere(m, x, grid=grid, angles="0:180:20", **formulation)
        errors.append(max(abs(result.mueller[key] - s).max() for key, s in exact.items()))
    assert errors[1] < min(errors[0] / 2, 0.015 * power.max())


@pytest.mark.parametrize("occupancy", ["band-limited", "volume-corrected"])
def test_coated_spheres_converge_to_mie_theory(occupancy):
    assert coated_qext(1.3, 1.3, 3, 2) == pytest.approx(miepython.efficiencies_mx(1.3, 3)[0])
    exact, options = coated_qext(1.1, 1.3 + 0.05j, 3, 1.8), {"occupancy": occupancy, **UNIT}
    coarse, fine = (
        scatter(
            "coated-sphere",
            diameter=6,
            core_diameter=3.6,
            index="1.1,1.3+0.05j",
            grid=grid,
            **options,
        )
        for grid in (8, 32)
    )
    assert abs(fine.qext - exact) < abs(coarse.qext - exact) / 2
    if occupancy == "volume-corrected":  # Only the whole is corrected, so find the core's size.
        coat, core = discretize(
            CoatedSphere(6, 3.6), [2, 2], occupancy, 32, Ranks()
        ).material_volumes
        exact = coated_qext(1.1, 1.3 + 0.05j, 3, 3 * (core / (coat + core)) ** (1 / 3))
    assert fine.qext == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize("polarizability", ["ldr", "cldr", "lak", "fcd"])
def test_optical_theorem(polarizability):
    """Extinction comes from the forward wave, and scattering from the flux in all directions."""
    result = chiral(orient=(10, 50, 70), polarizability=polarizability)
    assert result.qabs > 0.05 * result.qext
    assert result.qext == pytest.approx(result.qabs + result.qsca, rel=1e-8)


def test_reciprocity():
    """Reversing the light's path transposes the Mueller matrix, but for the signs of U."""
    turned = Rotation.from_euler("ZYZ", [10, 50, 70], degrees=True)
    beam_and_detector = np.array([0, 0, 1]) - [0, math.sin(1.2), math.cos(1.2)]
    swap = Rotation.from_rotvec(math.pi * beam_and_detector / np.linalg.norm(beam_and_detector))
    there, back = (
        matrices(chiral(orient=turn.as_euler("ZYZ", degrees=True), angles=[math.degrees(1.2)]))[0]
        for turn in (turned, swap * turned)
    )
    signs = np.array([1, 1, -1, 1])
    assert abs(there - there.T * np.outer(signs, signs)).max() > 0.01 * there[0, 0]
    np.testing.assert_allclose(back, there.T * np.outer(signs, signs), atol=1e-8 * there[0, 0])


def test_a_grid_of_directions_holds_the_planes_and_the_sfc_pattern():
    grid = chiral(orient=(0, 50, 70), azimuths="0:345:15")
    plane = chiral(
        orient=(60, 50, 70)
    )  # Turning the particle by 60° brings φ = 30° to the yz plane.
    for name, element in plane.mueller.items():
        np.testing.assert_allclose(grid.mueller[name][:, 2], element, atol=1e-7 * plane.sfc.max())
    np.testing.assert_allclose(grid.sfc, (grid.mueller["s11"] + grid.mueller["s14"]).mean(axis=1))
    assert abs(grid.sfc_s14 / grid.sfc).max() > 1e-3
    mirror_image = chiral(CHIRAL[:, ::-1], orient=(0, 50, -70))
    np.testing.assert_allclose(mirror_image.sfc_s14, -grid.sfc_s14, atol=1e-8)


@pytest.mark.parametrize("flawed", [False, True])
def test_symmetry_saves_a_solve_only_where_it_holds(flawed):
    voxels = np.ones((6, 6, 4), int)
    voxels[:2, :2, 1:] = 2
    voxels[5, 1, 0] += flawed
    along, off = (chiral(voxels, orient=(25, beta, 0), polarizability="cldr") for beta in (0, 1e-7))
    assert (along.iterations < 0.6 * off.iterations) is not flawed
    np.testing.assert_allclose(matrices(along), matrices(off), atol=1e-7 * along.sfc.max())


def test_a_random_orientation_forgets_how_the_particle_was_drawn():
    options = {"average_orientation": True, "tilts": 4, "tolerance": 1e-4, "index": [1.2, 1.3]}
    first, second = (
        scatter("voxels", voxels=voxels, voxel_size=0.2, angles="0:180:45", **UNIT, **options)
        for voxels in (CHIRAL, CHIRAL.transpose(1, 2, 0))
    )
    assert first.qext == pytest.approx(second.qext, rel=1e-4)
    np.testing.assert_allclose(matrices(first), matrices(second), atol=1e-3 * first.sfc.max())
    np.testing.assert_allclose(
        first.mueller["s12"], first.mueller["s21"], atol=1e-4 * first.sfc.max()
    )


def test_an_average_by_symmetry_equals_one_over_all_orientations():
    options = {
        "average_orientation": True,
        "tilts": 4,
        "index": 1.4,
        "size": (0.8, 1.2, 2),
        "grid": 2,
    }
    box = scatter("box", **UNIT, **options)
    voxels = scatter("voxels", voxels=np.ones((2, 3, 5)), **UNIT, **options)
    assert voxels.iterations > 3.5 * box.iterations
    np.testing.assert_allclose(matrices(box), matrices(voxels), atol=1e-6 * box.sfc.max())


def test_a_small_spheroid_in_random_orientation_follows_rayleigh():
    m, along = 1.1 + 0.02j, 0.1736  # The depolarization factor of a 2:1 prolate spheroid.
    chi = m * m - 1
    polarizabilities = chi / (1 + chi * np.array([along, (1 - along) / 2, (1 - along) / 2]))
    result = scatter(
        "ellipsoid", size=(0.01, 0.01, 0.02), index=m, average_orientation=True, **UNIT
    )
    radius = 0.005 * 2 ** (1 / 3)
    assert result.qabs == pytest.approx(4 / 3 * radius * polarizabilities.imag.mean(), rel=0.01)


def test_extrapolation_of_the_papers_sphere():
    result = sphere(
        1.5, 1.5, grid=64, polarizability="ldr", tolerance=1e-7, extrapolate=True, angles=[0, 90]
    )
    exact = miepython.efficiencies_mx(1.5, 1.5)[0]
    assert result.lattices[0]["qext"] / exact - 1 == pytest.approx(6.8e-4, abs=1e-5)  # Its table 1.
    assert result.error["qext"] / exact == pytest.approx(8.7e-5, abs=2e-6)
    assert abs(result.qext - exact) < min(6.8e-5 * exact, result.error["qext"])
    assert not result.warnings


def test_extrapolation_of_a_band_limited_sphere():
    result = sphere(1.1 + 0.01j, 3, grid=28, extrapolate=True, angles=[0])
    exact = miepython.efficiencies_mx(1.1 - 0.01j, 3)[0]
    finest_error = abs(result.lattices[0]["qext"] - exact)
    assert abs(result.qext - exact) < min(finest_error / 10, result.error["qext"])
