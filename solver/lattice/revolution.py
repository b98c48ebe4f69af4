"""The lattice engine for libraries: the SFC pattern of a soft body of revolution, quickly."""

import math
from functools import lru_cache

import numpy as np

from solver.arrays import FloatArray
from solver.errors import ConvergenceError
from solver.lattice import green
from solver.lattice.band_limit import MARGIN
from solver.lattice.convolution import Convolution
from solver.lattice.dipoles import Dipoles
from solver.lattice.far_field import FarField
from solver.lattice.green_table import green_table
from solver.lattice.iteration import Iteration, Stopping
from solver.lattice.lattice import Lattice
from solver.lattice.memory import require_memory
from solver.lattice.observables import multipole_order, scattering_frame
from solver.lattice.orientation import laboratory_axes
from solver.lattice.ranks import Ranks
from solver.lattice.slabs import Counts, Slabs, half_lengths
from solver.lattice.system import System
from solver.shapes.profile import Profile
from solver.shapes.revolution import Revolution

STOPPING = Stopping("bicg", tolerance=2e-3, max_iterations=2000)
_WIDE = 32  # Dipoles across.
_CACHED_SITES = 200_000  # Cells of about one size share Green's tensor, if it is small.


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
    nx, ny, nz = (int(side / step_um) + 2 * MARGIN + 1 for side in body.extent_um)
    lattice, ranks = Lattice((nx, ny, nz), step_um), Ranks()
    require_memory(body, lattice, True, kd, STOPPING.solver, ranks, np.complex64)
    slabs = Slabs(lattice.counts, ranks)
    dipoles = Dipoles(lattice, slabs, _occupancy(profile, lattice), [relative_index], np.complex64)
    # Across a wide body the margins need no padding: only the faint tips of opposite rims are
    # far enough apart to wrap around. Along the axis, whole faces would be.
    width = nx - 2 * MARGIN if nx > _WIDE else nx
    halves = half_lengths((width, width, nz))
    table = (_table if math.prod(halves) <= _CACHED_SITES else _table.__wrapped__)(halves, kd)
    axes = laboratory_axes(0, beta_deg, 0)
    diagonal = (axes[0] + axes[1]) / math.sqrt(2)
    system = System(
        dipoles, Convolution(slabs, table, repeatable=True), "fcd", kd, axes[2], diagonal
    )
    iteration = Iteration(system, STOPPING)
    try:
        iteration.run()
    except ConvergenceError:
        raise ConvergenceError(
            f"The lattice engine did not converge in {iteration.count:,} iterations for a relative "
            f"index of {abs(relative_index):.3f}. Raise --dpl, or use `discocyte scatter`."
        ) from None
    far_field = FarField.of(dipoles, system.scale * iteration.method.fields[0], kd)

    intensity, size_parameter = [], wavenumber_per_um * body.radius_um
    for theta in np.array_split(np.radians(angles_deg), math.ceil(len(angles_deg) / 24)):
        count = 2 * multipole_order(size_parameter * float(np.sin(theta).max()))
        phi = (np.arange(count) + 0.5) * (2 * math.pi / count)
        direction, parallel, _, across = scattering_frame(axes, theta, phi)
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


@lru_cache(maxsize=24)
def _table(halves: Counts, kd: float) -> FloatArray:
    return green_table(Slabs(halves, Ranks()), green.filtered, kd, np.complex64)


def release_tables() -> None:
    """Give back the memory of the tables that cells share."""
    _table.cache_clear()
