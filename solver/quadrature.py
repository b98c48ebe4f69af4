"""Gauss–Legendre quadrature."""

from functools import lru_cache

import numpy as np

from solver.arrays import FloatArray


@lru_cache(maxsize=512)
def _unit_rule(count: int) -> tuple[FloatArray, FloatArray]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def gauss_legendre(count: int, stop: float = 1.0) -> tuple[FloatArray, FloatArray]:
    """Nodes and weights of the `count`-point rule on (0, `stop`)."""
    nodes, weights = _unit_rule(count)
    return nodes * stop, weights * stop
