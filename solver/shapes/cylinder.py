"""A circular cylinder along z."""

import numpy as np

from solver.shapes.profile import Profile
from solver.shapes.revolution import Revolution


class Cylinder(Revolution):
    """`length_um` is the distance between its flat ends."""

    def __init__(self, diameter_um: float, length_um: float) -> None:
        half_um = length_um / 2
        super().__init__(Profile(diameter_um / 2, half_um, lambda rho: np.full_like(rho, half_um)))
