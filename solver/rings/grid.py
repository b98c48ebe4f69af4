"""Where the rings and layers are, and the tables that cells of about one size share.

Lengths are in units of the dipole spacing d, so a table depends on the wavelength only through
the wavenumber k = 2π/dpl.
"""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.special import j1, jn_zeros

from solver.arrays import FloatArray
from solver.errors import LimitError
from solver.quadrature import gauss_legendre
from solver.rings.bessel import bessel_table
from solver.rings.green import coupling
from solver.rings.lanes import LANES

MARGIN = 3  # Rings and layers beyond the last whole one inside the body, for its filtered edge.
TAPS = 10  # Points that the far field is interpolated from.
CACHE_BYTES = 120e6  # Holds the tables of all red cells at the default settings.
MAX_TABLE_BYTES = 2e9


class Radial(NamedTuple):
    """The rings, and the Hankel transforms from them to the wavenumbers q and to the far field."""

    rho: FloatArray
    area: FloatArray  # ρ dρ
    q: FloatArray
    q_weight: FloatArray  # q dq
    hankel: FloatArray  # J(qρ) as [group, component, q × ring, lane]
    polar: FloatArray  # Evenly spaced angles from the axis, up to the equator
    far: FloatArray  # J(kρ sin Θ) as [group, component, polar × ring, lane]


class Grid(NamedTuple):
    radial: Radial
    z: FloatArray
    in_plane: FloatArray
    across: FloatArray


def grid_for(radius: float, half_height: float, k: float) -> Grid:
    """The grid for a body of that size."""
    rings, layers = max(int(radius) + MARGIN, 4), int(half_height) + MARGIN
    # The phase across the body grows with its diagonal. Rounding lets more cells share tables.
    waves = 4 * round(0.6 * k * math.hypot(rings, layers) / 4) + 4
    size = 12 * k * rings**2 * (3 * waves + 2 * rings) + 40 * (waves + 2 * rings) * layers**2
    if size > MAX_TABLE_BYTES:
        raise LimitError(
            f"The cell needs {rings:,} rings in {layers:,} layers and {size / 1e9:.3g} GB of "
            f"tables; the limit is {MAX_TABLE_BYTES / 1e9:g} GB. Check that its lengths are in µm, "
            "or lower --dpl."
        )
    radial = _shared(_radial, rings, waves, k)
    matrices = _shared(_axial, rings, waves, k, layers)
    return Grid(radial, np.arange(layers) + 0.5, *matrices)


def _radial(rings: int, waves: int, k: float) -> Radial:
    """Rings at the zeros of J₀(πρ), which are to a disc what a lattice of step 1 is to a square."""
    zeros = jn_zeros(0, rings)
    rho, area = zeros / math.pi, 2 / (math.pi * j1(zeros)) ** 2
    size = k * (rho[-1] - 1.5)
    groups = math.ceil(int(size + 2.5 * size ** (1 / 3)) / LANES)

    # q = k sin a below k and q = k cosh t above it remove the kernel's singularity at q = k.
    a, da = gauss_legendre(waves, math.pi / 2)
    t, dt = gauss_legendre(int(0.55 * (math.pi - k) * rho[-1]) + 3, math.acosh(math.pi / k))
    q, dq = k * np.r_[np.sin(a), np.cosh(t)], k * np.r_[np.cos(a) * da, np.sinh(t) * dt]

    # The first few angles are negative, so that interpolation works up to the pole.
    polar = (np.arange(-TAPS // 2, 2 * waves) + 0.5) * math.pi / (4 * waves)
    hankel, far = (bessel_table(groups, np.outer(x, rho)) for x in (q, k * np.sin(polar)))
    return Radial(rho, area, q, q * dq, hankel, polar, far)


def _axial(rings: int, waves: int, k: float, layers: int) -> tuple[FloatArray, FloatArray]:
    radial = _shared(_radial, rings, waves, k)
    return coupling(k, radial.q, radial.q_weight, layers)


Tables = TypeVar("Tables", bound=tuple[FloatArray, ...])
_tables: dict[tuple[Any, ...], Any] = {}
_lock = threading.RLock()


def release_tables() -> None:
    """Empty the cache."""
    with _lock:
        _tables.clear()


def _shared(make: Callable[..., Tables], *arguments: float) -> Tables:
    """`make(*arguments)`, from a cache that is bounded in bytes and drops the least recent."""
    key = (make, *arguments)
    with _lock:
        tables: Tables | None = _tables.pop(key, None)
        if tables is None:
            tables = make(*arguments)
            while sum(a.nbytes for kept in _tables.values() for a in kept) > CACHE_BYTES:
                del _tables[next(iter(_tables))]
        _tables[key] = tables
        return tables
