"""An ellipsoid with its axes along x, y and z."""

import math

import numpy as np

from solver.arrays import FloatArray, IntArray
from solver.shapes.shape import SpectralShape, Symmetry, Triple, ball_form


class Ellipsoid(SpectralShape):
    """(x/a)² + (y/b)² + (z/c)² ≤ 1, where `size_um` is (2a, 2b, 2c)."""

    def __init__(self, size_um: Triple) -> None:
        self.size_um = size_um
        x, y, z = size_um
        if x == y:
            self.symmetry = Symmetry.SPHERICAL if y == z else Symmetry.AXIAL
        else:
            self.symmetry = Symmetry.HALF_TURNS

    @property
    def extent_um(self) -> Triple:
        return self.size_um

    @property
    def volume_um3(self) -> float:
        return math.pi / 6 * math.prod(self.size_um)

    @property
    def radius_um(self) -> float:
        return max(self.size_um) / 2

    def material_at(self, x_um: float, y_um: FloatArray, z_um: FloatArray) -> IntArray:
        a, b, c = (side / 2 for side in self.size_um)
        # The allowance keeps rounding from taking some points on the surface and not others.
        inside = (x_um / a) ** 2 + (y_um / b) ** 2 + (z_um / c) ** 2 <= 1 + 1e-12
        return inside.astype(np.uint8)

    def form_factors(self, qx: float, qy: FloatArray, qz: FloatArray) -> FloatArray:
        a, b, c = (side / 2 for side in self.size_um)
        phase = np.sqrt((qx * a) ** 2 + (qy * b) ** 2 + (qz * c) ** 2)
        return self.volume_um3 * ball_form(phase)[None]
