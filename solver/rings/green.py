"""The filtered Green's tensor between layers, for each radial wavenumber q.

With u, v = (P₊ ∓ P₋)/√2 and κ² = k² − q², the Hankel-transformed field of a polarization P is

    v′ = k² g v        u′ = κ² g u + q s P_z        E_z′ = −q s u + (q² g − 4π) P_z

where g and s are convolutions across the layers, cut off at the Nyquist wavenumber π/d as in the
filtered coupled-dipole method (section 3.1 of Yurkin and Hoekstra's review of the DDA, 2007):

    g(z) = 4d ∫₀^{π/d} cos(tz)/(t² − κ² − i0) dt
    s(z) = 4d ∫₀^{π/d} t sin(tz)/(t² − κ² − i0) dt

None of this depends on the azimuthal mode. Lengths here are in units of d.
"""

import math

import numpy as np

from solver.arrays import ComplexArray, FloatArray
from solver.quadrature import gauss_legendre


def layer_kernels(kappa: ComplexArray, count: int) -> tuple[FloatArray, FloatArray]:
    """The real parts of g and s at z = 0, 1 … count − 1, as [κ, z].

    Each is the integral to infinity, 2πi e^{iκz}/κ or 2π e^{iκz}, less its tail beyond π. Along
    the path t = π + iy the tail decays and does not oscillate.
    """
    z = np.arange(count)
    x, dx = gauss_legendre(64)
    y, dy = (x / (1 - x)) ** 2, 2 * x / (1 - x) ** 3 * dx
    t = math.pi + 1j * y
    pole = dy / (t * t - (kappa * kappa)[:, None])
    decay = 4 * np.exp(-np.outer(y, z)) * (-1.0) ** z
    wave = 2 * math.pi * np.exp(1j * np.outer(kappa, z))
    g = (1j * wave / kappa[:, None]).real + pole.imag @ decay
    s = wave.real - (t * pole).real @ decay
    s[:, 0] = 0
    return g, s


def coupling(
    k: float, q: FloatArray, weight: FloatArray, layers: int
) -> tuple[FloatArray, FloatArray]:
    """The matrices for (u, P_z) and for v, as [parity, q, row, column], times `weight`.

    Parity 0 has E± even in z and E_z odd, and parity 1 the reverse, so that only the layers above
    the equator are kept. The imaginary part of each matrix, which is radiation, has rank one. So
    a matrix A + i aaᵀ is stored as the real A with a as one more row, at half the work.

    They act on P₊ ∓ P₋, and give the half difference and half sum of E₊ and E₋.
    """
    kappa = np.sqrt((k * k - q * q).astype(complex))
    g, s = layer_kernels(kappa, 2 * layers)
    g, s = ((f * weight[:, None]).astype(np.float32) for f in (g, s * q[:, None] / math.sqrt(2)))
    i = np.arange(layers)
    gap, image_gap = i[:, None] - i, i[:, None] + i + 1
    g_direct, g_image = g[:, abs(gap)], g[:, image_gap]
    s_direct, s_image = s[:, abs(gap)] * np.sign(gap).astype(np.float32), s[:, image_gap]

    qq = (q * q).astype(np.float32)[:, None, None]
    phase = np.outer(kappa.real, i + 0.5)
    radiation = ((q < k) * np.sqrt(4 * math.pi * weight / abs(kappa)))[:, None]
    cos, sin = radiation * np.cos(phase), radiation * np.sin(phase)

    in_plane = np.empty((2, len(q), 2 * layers + 1, 2 * layers), np.float32)
    across = np.empty((2, len(q), layers + 1, layers), np.float32)
    u, z = slice(0, layers), slice(layers, 2 * layers)
    for parity, (sign, side, axis) in enumerate([(1, cos, -sin), (-1, sin, cos)]):
        g_side = (g_direct + sign * g_image) / 2
        across[parity, :, u] = k * k * g_side
        across[parity, :, -1] = k * side / math.sqrt(2)
        block = in_plane[parity]
        block[:, u, u] = (k * k - qq) * g_side
        block[:, u, z] = s_direct - sign * s_image
        block[:, z, u] = block[:, u, z].swapaxes(1, 2)
        block[:, z, z] = qq * (g_direct - sign * g_image)
        block[:, layers + i, layers + i] -= 4 * math.pi * weight[:, None]
        block[:, -1, u] = kappa.real[:, None] * side / math.sqrt(2)
        block[:, -1, z] = q[:, None] * axis
    return in_plane, across
