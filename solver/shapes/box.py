"""A rectangular box with its edges along x, y and z."""

import math

import numpy as np

from solver.arrays import FloatArray, IntArray
from solver.shapes.shape import SpectralShape, Symmetry, Triple


class Box(SpectralShape):
    """`size_um` holds the lengths of its edges."""

    symmetry = Symmetry.HALF_TURNS

    def __init__(self, size_um: Triple) -> None:
        self.size_um = size_um

    @property
    def extent_um(self) -> Triple:
        return self.size_um

    @property
    def volume_um3(self) -> float:
        return math.prod(self.size_um)

    @property
    def is_cubical(self) -> bool:
        return True

    def fits(self, grid: int) -> bool:
        counts = (grid * side / self.size_um[0] for side in self.size_um)
        return all(math.isclose(count, round(count), rel_tol=1e-6) for count in counts)

    def material_at(self, x_um: float, y_um: FloatArray, z_um: FloatArray) -> IntArray:
        a, b, c = (side / 2 * (1 + 1e-12) for side in self.size_um)
        return np.asarray((abs(x_um) <= a) & (abs(y_um) <= b) & (abs(z_um) <= c), np.uint8)

    def form_factors(self, qx: float, qy: FloatArray, qz: FloatArray) -> FloatArray:
        a, b, c = (side / (2 * math.pi) for side in self.size_um)
        form = self.volume_um3 * np.sinc(qx * a) * np.sinc(qy * b) * np.sinc(qz * c)
        return np.asarray(form[None])
