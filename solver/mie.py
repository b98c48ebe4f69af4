"""Mie theory for a homogeneous sphere (Bohren and Huffman, 1983, section 4.4)."""

from functools import lru_cache

import miepython
import numpy as np

from solver.arrays import ComplexArray, FloatArray


@lru_cache(maxsize=4)
def _angular_functions(angles_deg: bytes, orders: int) -> tuple[FloatArray, FloatArray]:
    """πₙ and τₙ times (2n + 1)/(n(n + 1)), as [n − 1, angle]. Many spheres share one table."""
    mu = np.cos(np.radians(np.frombuffer(angles_deg)))
    pi = np.zeros((orders + 1, len(mu)))
    pi[1] = 1
    for i in range(2, orders + 1):
        pi[i] = ((2 * i - 1) * mu * pi[i - 1] - i * pi[i - 2]) / (i - 1)
    n = np.arange(1, orders + 1)[:, None]
    tau = n * mu * pi[1:] - (n + 1) * pi[:-1]
    weight = (2 * n + 1) / (n * (n + 1))
    return weight * pi[1:], weight * tau


def mie_amplitudes(
    diameter_um: float, relative_index: complex, wavenumber_per_um: float, angles_deg: FloatArray
) -> tuple[ComplexArray, ComplexArray]:
    """S₁ and S₂, for a time factor exp(−iωt): an absorbing sphere has Im m > 0."""
    size = wavenumber_per_um * diameter_um / 2
    a, b = miepython.coefficients(complex(relative_index).conjugate(), float(size))
    table = _angular_functions(np.asarray(angles_deg, float).tobytes(), 64 * (len(a) // 64 + 1))
    pi, tau = (functions[: len(a)] for functions in table)
    return a @ pi + b @ tau, a @ tau + b @ pi


def mie_pattern(
    diameter_um: float, relative_index: complex, wavenumber_per_um: float, angles_deg: FloatArray
) -> FloatArray:
    """S11 = (|S₁|² + |S₂|²)/2."""
    s1, s2 = mie_amplitudes(diameter_um, relative_index, wavenumber_per_um, angles_deg)
    return np.asarray((abs(s1) ** 2 + abs(s2) ** 2) / 2)
