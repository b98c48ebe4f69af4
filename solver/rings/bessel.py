"""Bessel functions of all the orders that the modes need, in the layout of the lanes."""

import numpy as np

from solver.arrays import FloatArray
from solver.rings.compiling import compiled
from solver.rings.lanes import LANES, aligned_zeros

# Smaller values are stored as zeros, which keeps slow denormal numbers out of the products.
_NEGLIGIBLE = 1e-9


def bessel_table(groups: int, x: FloatArray) -> FloatArray:
    """J_{m+1}(x), J_{m−1}(x) and J_m(x), the orders of E₊, E₋ and E_z in mode m.

    The table is indexed [group, component, point, lane], with m = 8·group + lane and `x` flattened.
    """
    table = aligned_zeros(groups, 3, x.size, LANES)
    _fill(table, np.ravel(x).astype(float))
    return table


@compiled
def _fill(table: FloatArray, points: FloatArray) -> None:
    """Miller's downward recurrence J_{n−1} = (2n/x) J_n − J_{n+1}, with J₀ + 2ΣJ₂ₙ = 1."""
    orders = len(table) * LANES + 2
    j = np.zeros(orders + 2 * int(np.abs(points).max()) + 40)  # j[n + 1] is J_n.
    for point, x in enumerate(points):
        start = int(abs(x) + 6 * abs(x) ** (1 / 3)) + 8
        j[:] = 0
        scale = 1.0
        if abs(x) < 1e-12:
            j[1] = 1
        else:
            j[start + 1], ratio = 1e-30, 2 / x
            for n in range(start, 0, -1):
                j[n] = n * ratio * j[n + 1] - j[n + 2]
            scale = 1 / (2 * j[1 : start + 2 : 2].sum() - j[1])
        j[0] = -j[2]
        for n in range(max(orders, start + 2)):
            j[n] = j[n] * scale if abs(j[n] * scale) > _NEGLIGIBLE else 0
        for group in range(min(len(table), start // LANES + 1)):
            for lane in range(LANES):
                m = group * LANES + lane
                table[group, 0, point, lane] = j[m + 2]
                table[group, 1, point, lane] = j[m]
                table[group, 2, point, lane] = j[m + 1]
