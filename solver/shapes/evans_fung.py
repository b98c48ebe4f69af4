"""The red cell of Evans and Fung, with its axis along z."""

import numpy as np

from solver.arrays import FloatArray
from solver.shapes.profile import Profile
from solver.shapes.revolution import Revolution

# Their average cell: z = ½ √(1 − u) (C₀ + C₂u + C₄u²) in µm, with u = (2ρ/D)².
DIAMETER_UM = 7.82
COEFFICIENTS_UM = (0.81, 7.83, -4.39)


def _half_thickness_um(u: FloatArray) -> FloatArray:
    polynomial = np.polynomial.polynomial.polyval(u, COEFFICIENTS_UM)
    return np.asarray(np.sqrt(np.maximum(1 - u, 0)) * polynomial / 2)


class EvansFungCell(Revolution):
    """Their average cell, stretched to a diameter and a greatest thickness.

    Equations 173 and 176 of Yurkin's thesis (2007). With no thickness it keeps its proportions.
    """

    def __init__(
        self, diameter_um: float = DIAMETER_UM, max_thickness_um: float | None = None
    ) -> None:
        peak_um = float(_half_thickness_um(np.linspace(0, 1, 10_001)).max())
        stretch = max_thickness_um / 2 / peak_um if max_thickness_um else diameter_um / DIAMETER_UM

        def surface(rho_um: FloatArray) -> FloatArray:
            return stretch * _half_thickness_um((2 * rho_um / diameter_um) ** 2)

        super().__init__(Profile(diameter_um / 2, stretch * peak_um, surface))
