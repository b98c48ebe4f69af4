"""One pattern: lay out the rings, solve each group of modes, and sum the far field."""

import math

import numpy as np

from solver.arrays import ComplexArray, FloatArray, IntArray
from solver.errors import ConvergenceError
from solver.rings import cocg
from solver.rings.bessel import bessel_table
from solver.rings.compiling import compiled
from solver.rings.far_field import average_over_cones, radiate
from solver.rings.grid import Grid, grid_for
from solver.rings.interaction import Interaction
from solver.rings.lanes import LANES, aligned_zeros, load_real, store
from solver.shapes.profile import Profile

# The relative residual at 3.2 dipoles a wavelength. A closer solve would not change the pattern.
TOLERANCE = 2e-3


def pattern(
    profile: Profile,
    relative_index: complex,
    beta_deg: float,
    wavenumber_per_um: float,
    angles_deg: FloatArray,
    dpl: float,
) -> FloatArray:
    """S11 averaged around the beam, for a body whose axis is at `beta_deg` (0–90°) to the beam."""
    k, beta = 2 * math.pi / dpl, math.radians(beta_deg)
    step_um = k / wavenumber_per_um
    grid = grid_for(profile.radius_um / step_um, profile.half_height_um / step_um, k)
    occupancy = profile.occupancy(grid.radial.rho * step_um, grid.z * step_um, step_um)
    weight = (occupancy * grid.radial.area[:, None]).astype(np.float32)
    susceptibility = (relative_index**2 - 1) / (4 * math.pi)

    # More dipoles are asked for to see weaker light, which also needs a closer solve.
    tolerance = max(TOLERANCE * min(3.2 / dpl, 1) ** 3, 3e-5)
    amplitudes = _amplitudes(grid, weight, relative_index, k, beta, tolerance)

    size = wavenumber_per_um * (max(profile.radius_um, profile.half_height_um) + step_um)
    mean = np.empty(len(angles_deg))
    average_over_cones(amplitudes, beta, np.radians(angles_deg), size, mean)
    return mean * abs(4 * math.pi * susceptibility * k**3) ** 2 / 2


def _amplitudes(
    grid: Grid, weight: FloatArray, relative_index: complex, k: float, beta: float, tolerance: float
) -> FloatArray:
    """The far field's Fourier coefficients, by a solve for each group, parity and polarization."""
    radial, (rings, layers) = grid.radial, weight.shape
    susceptibility = complex(relative_index**2 - 1) / (4 * math.pi)
    bessels = bessel_table(len(radial.hankel), k * math.sin(beta) * radial.rho)
    waves = _plane_waves(k * math.cos(beta) * grid.z, beta)
    # Over the modes m ≥ 0 and both polarizations, the incident Σ |w| |E|² is about Σ |w|.
    # Each of the small systems gets an equal share of the squared tolerance.
    goal = tolerance**2 * float(abs(weight).sum()) / (4 * LANES * len(bessels))

    polar = np.array([np.cos(radial.polar), np.sin(radial.polar)])
    phase = np.outer(k * polar[0], grid.z)
    phases = np.array([np.cos(phase), np.sin(phase)], np.float32)
    amplitudes = aligned_zeros(2 * len(radial.polar), len(bessels), 2, 2, 2 * LANES)
    incident = aligned_zeros(3, rings, layers, 2 * LANES)
    work = aligned_zeros(cocg.WORK_FIELDS, *incident.shape)
    spectrum = aligned_zeros(3, len(radial.q), layers, 2 * LANES)
    columns = aligned_zeros(4, 2 * layers + 1, 2 * LANES)
    far_work = aligned_zeros(3, len(radial.polar), layers, 2 * LANES)

    orders = np.maximum(np.arange(len(bessels)) * LANES - 1, 0)  # The lowest in each group.
    firsts = zip(
        _first(k * max(relative_index.real, 1) * radial.rho, orders, margin=2.0),
        _first(radial.q * radial.rho[-1], orders, margin=1.5),
        _first(k * abs(polar[1]) * radial.rho[-1], orders, margin=3.5),
        strict=True,
    )
    for group, (first_ring, first_q, first_angle) in enumerate(firsts):
        for parity in range(2):
            matrices = grid.in_plane[parity], grid.across[parity]
            operator = Interaction(
                radial.hankel[group], *matrices, first_ring, first_q, spectrum, columns
            )
            for polarization in range(2):
                _illuminate(bessels[group], waves[parity, polarization], incident)
                if not cocg.solve(operator, weight, susceptibility, incident, goal, work):
                    raise ConvergenceError(
                        f"The ring engine did not converge for a relative index of "
                        f"{relative_index.real:.4g}. It is made for soft particles: try a "
                        "larger --dpl, or `discocyte scatter`."
                    )
                radiate(
                    radial.far[group],
                    first_ring,
                    first_angle,
                    polar,
                    phases,
                    parity,
                    work[0],
                    far_work,
                    group,
                    polarization,
                    amplitudes,
                )
    return amplitudes


def _first(x: FloatArray, orders: IntArray, margin: float) -> list[int]:
    """For each order n, where J_n(x) begins to matter: `margin` times n^(1/3) before x = n."""
    matters = x >= (orders - margin * np.cbrt(orders))[:, None]
    matters[:, -4] = True  # The matrix products need four rows.
    return [int(first) for first in matters.argmax(axis=1)]


def _plane_waves(phase: FloatArray, beta: float) -> ComplexArray:
    """The incident field without its Bessel factor, as [parity, polarization, component, layer].

    By the Jacobi–Anger expansion, a component of order n is this times iⁿ J_n(kρ sin β). The
    factor iᵐ that a whole mode shares is left out here and in the far field, where it cancels.
    """
    half, tilt = math.sqrt(0.5), 1j * math.sqrt(0.5) * math.cos(beta)
    vectors = np.array([[tilt, -tilt, -math.sin(beta)], [-half, -half, 0]])
    even, odd = np.cos(phase), 1j * np.sin(phase)
    along = np.array([[even, even, odd], [odd, odd, even]])
    return np.array(along[:, None] * vectors[..., None], np.complex64)


@compiled
def _illuminate(bessels: FloatArray, wave: ComplexArray, incident: FloatArray) -> None:
    _, rings, layers, _ = incident.shape
    for c in range(3):
        for i in range(rings):
            for n in range(layers):
                store(incident, (c, i, n), wave[c, n] * load_real(bessels, (c, i)))
