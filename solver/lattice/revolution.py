"""The lattice engine for libraries: the SFC pattern of a soft body of revolution, quickly."""

import math
from functools import lru_cache

import numpy as np

from solver.arrays import FloatArray
from solver.lattice import green
from solver.lattice.band_limit import MARGIN
from solver.lattice.convolution import Convolution
from solver.lattice.dipoles import Dipoles
from solver.lattice.far_field import FarField
from solver.lattice.iteration import Iteration, Stopping
from solver.lattice.lattice import Lattice
from solver.lattice.memory import require_memory
from solver.lattice.observables import multipole_order, scattering_frame
from solver.lattice.orientation import laboratory_axes
from solver.lattice.ranks import Ranks
from solver.lattice.slabs import Counts, Slabs, fast_length
from solver.lattice.system import System
from solver.shapes.profile import Profile
from solver.shapes.revolution import Revolution

STOPPING = Stopping("bicg", tolerance=1e-3, max_iterations=2000)
_CACHED_SITES = 200_000  # Cells of about one size share a convolution, if it is small.


def pattern(
    profile: Profile,
    relative_index: complex,
    beta_deg: float,
    wavenumber_per_um: float,
    angles_deg: FloatArray,
    dpl: float,
) -> FloatArray:
    """I(θ) = (1/2π) ∫ S11 dφ for a body whose axis is at β to the beam.

    It uses filtered dipoles, a band-limited shape and single precision. One solve serves both
    polarizations: the plane of beam and axis is a mirror, so their cross term is odd in φ.
    """
    if relative_index == 1:
        return np.zeros(len(angles_deg))
    kd, body = 2 * math.pi / dpl, Revolution(profile)
    step_um = kd / wavenumber_per_um
    nx, ny, nz = (fast_length(int(side / step_um) + 2 * MARGIN + 1) for side in body.extent_um)
    lattice, ranks = Lattice((nx, ny, nz), step_um), Ranks()
    require_memory(body, lattice, True, kd, STOPPING.solver, ranks, np.complex64)
    slabs = Slabs(lattice.counts, ranks)
    dipoles = Dipoles(lattice, slabs, _occupancy(profile, lattice), [relative_index], np.complex64)
    make = _convolution if nx * ny * nz <= _CACHED_SITES else _convolution.__wrapped__
    axes = laboratory_axes(0, beta_deg, 0)
    diagonal = (axes[0] + axes[1]) / math.sqrt(2)
    system = System(dipoles, make(lattice.counts, kd), "fcd", kd, axes[2], diagonal)
    iteration = Iteration(system, STOPPING)
    iteration.run()
    far_field = FarField.of(dipoles, system.scale * iteration.method.fields[0], kd)

    theta = np.radians(angles_deg)
    reach = wavenumber_per_um * body.radius_um * float(np.sin(theta).max())
    count = 2 * multipole_order(reach)
    phi = (np.arange(count) + 0.5) * (2 * math.pi / count)
    intensity = []
    for part in np.array_split(theta, math.ceil(len(theta) / 256)):
        direction, parallel, _, across = scattering_frame(axes, part, phi)
        field = far_field.toward(direction)
        power = sum(abs(np.einsum("...i,...i", field, unit)) ** 2 for unit in (parallel, across))
        intensity.append(np.mean(power, axis=1))
    return np.concatenate(intensity)


def _occupancy(profile: Profile, lattice: Lattice) -> FloatArray:
    """[x, material, y, z], from a table over the distinct distances to the axis."""
    x, y, z = (lattice.positions(axis) for axis in range(3))
    squares, where = np.unique(x[:, None] ** 2 + y**2, return_inverse=True)
    step_um = lattice.step_um
    table = profile.occupancy(np.sqrt(squares) * step_um, z * step_um, step_um)
    return np.asarray((table + table[:, ::-1])[where][:, None] / 2)


@lru_cache(maxsize=32)
def _convolution(counts: Counts, kd: float) -> Convolution:
    return Convolution(Slabs(counts, Ranks()), green.filtered, kd, np.complex64)
