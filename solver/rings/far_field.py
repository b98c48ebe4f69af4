"""From the rings' polarization to the pattern.

In the body's own angles (Θ from its axis, Φ around it) the scattering amplitude is a Fourier
series Σ f_m(Θ) e^{imΦ}. The f_m are tabulated in Θ, and the series is summed at points around each
cone of constant scattering angle θ. The plane of the axis and the beam is a mirror, so half of
each cone and the modes m ≥ 0 suffice.

Amplitudes are indexed [Θ, group, polarization, (f_Θ, f_Φ), lanes].
"""

import math

import numpy as np

from solver.arrays import FloatArray
from solver.rings.compiling import compiled
from solver.rings.grid import TAPS
from solver.rings.interaction import transform
from solver.rings.lanes import (
    LANES,
    complex_lanes,
    imag_part,
    load,
    real_part,
    store,
    sum_lanes,
    times_i,
)

_LAGRANGE = np.array([1 / math.prod(i - j for j in range(TAPS) if j != i) for i in range(TAPS)])


@compiled
def radiate(
    table: FloatArray,
    first_ring: int,
    first_angle: int,
    polar: FloatArray,
    phases: FloatArray,
    parity: int,
    source: FloatArray,
    work: FloatArray,
    group: int,
    polarization: int,
    amplitudes: FloatArray,
) -> None:
    """Add the far field of one solved system to `amplitudes`.

    `phases` holds cos and sin of kz cos Θ, as [2, Θ, layer], and `polar` those of Θ. The side of
    the equator that they do not cover follows by parity.
    """
    _, rings, layers, _ = source.shape
    for c in range(3):
        transform(table[c], rings, 1, first_angle, first_ring, source[c], work[c])
    mirror = 1 - 2 * parity
    for i in range(first_angle, work.shape[1]):
        plus = minus = axial = complex_lanes(0j)
        for n in range(layers):
            plus += phases[parity, i, n] * load(work, (0, i, n))
            minus += phases[parity, i, n] * load(work, (1, i, n))
            axial += phases[1 - parity, i, n] * load(work, (2, i, n))
        # A component that is odd in z radiates with −i sin in place of cos.
        side, axis = (-1j, 1 + 0j) if parity else (1 + 0j, -1j)
        side *= -math.sqrt(0.5)
        f_theta = polar[0, i] * side * times_i(plus - minus) - polar[1, i] * axis * axial
        f_phi = side * (plus + minus)
        for row, sign in ((i, 0), (len(amplitudes) - 1 - i, 1)):
            at = (row, group, polarization, 0)
            store(amplitudes, at, load(amplitudes, at) + (-mirror if sign else 1) * f_theta)
            at = (row, group, polarization, 1)
            store(amplitudes, at, load(amplitudes, at) + (mirror if sign else 1) * f_phi)


@compiled
def average_over_cones(
    amplitudes: FloatArray, beta: float, angles: FloatArray, size: float, out: FloatArray
) -> None:
    """The mean of Σ |F|² over both polarizations, around the cone of each scattering angle.

    Around a cone the intensity has harmonics up to 2 kR sin θ, for a body whose `size` is kR. The
    midpoint rule with more points than that is exact. Angles are in radians.
    """
    spacing = math.pi / (len(amplitudes) - TAPS)
    weights, seed = np.empty(TAPS, np.float32), np.empty((1, 2 * LANES), np.float32)
    for index, theta in enumerate(angles):
        harmonics = size * math.sin(theta)
        count = int(harmonics + harmonics ** (1 / 3)) + 2
        total = 0.0
        for point in range(count):
            phi = (point + 0.5) * math.pi / count
            across, y = math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi)
            x = math.cos(theta) * math.sin(beta) + across * math.cos(beta)
            z = math.cos(theta) * math.cos(beta) - across * math.sin(beta)
            first = _stencil(math.acos(min(max(z, -1.0), 1.0)) / spacing + 0.5, weights)

            radius = math.sqrt(x * x + y * y)
            turn, power = complex(x, y) / radius if radius > 0 else 1 + 0j, 1 + 0j
            for lane in range(LANES):
                seed[0, lane], seed[0, LANES + lane] = 2 * power.real, 2 * power.imag
                power *= turn
            wave = load(seed, (0,))  # 2 e^{imΦ}: the modes m and −m together.
            seed[0, 0] = 1
            factor = load(seed, (0,))

            sum0 = sum1 = sum2 = sum3 = complex_lanes(0j)
            for group in range(amplitudes.shape[1]):
                f0 = f1 = f2 = f3 = complex_lanes(0j)
                for tap in range(TAPS):
                    f0 += weights[tap] * load(amplitudes, (first + tap, group, 0, 0))
                    f1 += weights[tap] * load(amplitudes, (first + tap, group, 0, 1))
                    f2 += weights[tap] * load(amplitudes, (first + tap, group, 1, 0))
                    f3 += weights[tap] * load(amplitudes, (first + tap, group, 1, 1))
                cos, sin = real_part(factor), imag_part(factor)
                sum0, sum1 = sum0 + cos * f0, sum1 + sin * f1
                sum2, sum3 = sum2 + sin * f2, sum3 + cos * f3
                wave = factor = wave * power
            for amplitude in (sum_lanes(sum0), sum_lanes(sum1), sum_lanes(sum2), sum_lanes(sum3)):
                total += float(amplitude.real) ** 2 + float(amplitude.imag) ** 2
        out[index] = total / count


@compiled
def _stencil(position: float, weights: FloatArray) -> int:
    """Fill in Lagrange's weights for a point in the middle of the taps, and give the first tap."""
    first = int(position)
    x = position - first + (TAPS // 2 - 1)
    left = right = 1.0
    for tap in range(TAPS):
        weights[tap] = _LAGRANGE[tap] * left
        left *= x - tap
    for tap in range(TAPS - 1, -1, -1):
        weights[tap] *= right
        right *= x - tap
    return first
