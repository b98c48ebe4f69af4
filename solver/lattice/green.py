"""Green's tensor between lattice sites, in units of 1/d³.

Each function takes offsets x, y, z in steps, which broadcast, and gives the components xx, yy,
zz, xy, xz, yz along a new first axis. A site does not act on itself: that term belongs to the
polarizability.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import sici

from solver.arrays import ComplexArray, FloatArray
from solver.quadrature import gauss_legendre

Green = Callable[[FloatArray, FloatArray, FloatArray, float], ComplexArray]
_Radial = Callable[[FloatArray, float], tuple[ComplexArray, ComplexArray]]


def point(x: FloatArray, y: FloatArray, z: FloatArray, kd: float) -> ComplexArray:
    """G = (k² I + ∇∇) exp(ikr)/r, the field of a point dipole."""
    return _tensor(_point_radial, x, y, z, kd)


def filtered(x: FloatArray, y: FloatArray, z: FloatArray, kd: float) -> ComplexArray:
    """G without wavenumbers above π/d: the filtered coupled dipoles of Piller and Martin."""
    return _tensor(_filtered_radial, x, y, z, kd)


def integrated(x: FloatArray, y: FloatArray, z: FloatArray, kd: float) -> ComplexArray:
    """G averaged over the source's voxel (IGT).

    Gauss–Legendre rules do the near voxels. Beyond 8 steps the average is G times the voxel's
    form factor in that direction, to within a relative (d/r)⁴/4.
    """
    offsets = np.stack(np.broadcast_arrays(x, y, z))
    direction = offsets / np.maximum(np.linalg.norm(offsets, axis=0), 1)
    tensor = point(x, y, z, kd) * np.sinc(kd * direction / (2 * math.pi)).prod(axis=0)
    steps = abs(offsets).max(axis=0)
    for order, near in ((14, (steps > 0) & (steps <= 2)), (5, (steps > 2) & (steps <= 8))):
        nodes, weights = gauss_legendre(order)
        shifts = np.reshape(np.meshgrid(nodes, nodes, nodes), (3, 1, -1)) - 0.5
        near_x, near_y, near_z = offsets[:, near, None] + shifts
        volumes = np.einsum("i,j,k->ijk", weights, weights, weights).ravel()
        tensor[:, near] = (point(near_x, near_y, near_z, kd) * volumes).sum(axis=-1)
    return np.asarray(tensor)


INTERACTIONS: dict[str, Green] = {"point": point, "fcd": filtered, "igt": integrated}


def _tensor(
    radial: _Radial, x: FloatArray, y: FloatArray, z: FloatArray, kd: float
) -> ComplexArray:
    """G = a(r) I + b(r) r̂r̂."""
    squares, where = np.unique(x * x + y * y + z * z, return_inverse=True)
    apart = squares > 0
    r = np.sqrt(np.where(apart, squares, 1))
    a, b = radial(r, kd)
    a, b = (a * apart)[where], (b / r**2)[where]
    diagonal = [a + b * (axis * axis) for axis in (x, y, z)]
    return np.stack([*diagonal, b * (x * y), b * (x * z), b * (y * z)])


def _point_radial(r: FloatArray, kd: float) -> tuple[ComplexArray, ComplexArray]:
    kr = kd * r
    wave = np.exp(1j * kr) / r**3
    return wave * (kr**2 + 1j * kr - 1), wave * (3 - 3j * kr - kr**2)


def _filtered_radial(r: FloatArray, kd: float) -> tuple[ComplexArray, ComplexArray]:
    """(k² I + ∇∇) g + (4π/3) δ I, with the scalar Green's function g and δ both cut off at π.

    g = u/r, where πu = (iπ + Ci₋ − Ci₊) sin kr + (Si₊ + Si₋) cos kr, and ± means the argument
    (π ± k) r. Since ∇²g + k²g = −4πδ, no second derivative is needed.
    """
    (si_plus, ci_plus), (si_minus, ci_minus) = sici((math.pi + kd) * r), sici((math.pi - kd) * r)
    of_sine, of_cosine = 1j + (ci_minus - ci_plus) / math.pi, (si_plus + si_minus) / math.pi
    sine, cosine, cut = np.sin(kd * r), np.cos(kd * r), math.pi * r
    g = (of_sine * sine + of_cosine * cosine) / r
    du = kd * (of_sine * cosine - of_cosine * sine) + 2 * np.sin(cut) / cut
    slope_over_r = (du - g) / r**2
    source = 2 * (np.sin(cut) - cut * np.cos(cut)) / (math.pi * r**3)  # 4πδ
    return kd**2 * g + slope_over_r + source / 3, -(kd**2 * g + 3 * slope_over_r + source)
