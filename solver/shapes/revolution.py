"""Any body of revolution about z with an equatorial mirror."""

import numpy as np

from solver.arrays import FloatArray, IntArray
from solver.shapes.profile import Profile
from solver.shapes.shape import SpectralShape, Symmetry, Triple


class Revolution(SpectralShape):
    """The body |z| ≤ z(ρ) of a profile."""

    symmetry = Symmetry.AXIAL

    def __init__(self, profile: Profile) -> None:
        self.profile = profile

    @property
    def extent_um(self) -> Triple:
        diameter_um = 2 * self.profile.radius_um
        return diameter_um, diameter_um, 2 * self.profile.half_height_um

    @property
    def volume_um3(self) -> float:
        return self.profile.volume_fl

    @property
    def radius_um(self) -> float:
        rho_um, z_um, _ = self.profile.nodes(96)
        return max(self.profile.radius_um, float(np.hypot(rho_um, z_um).max()))

    def material_at(self, x_um: float, y_um: FloatArray, z_um: FloatArray) -> IntArray:
        rho_um, edge_um = np.hypot(x_um, y_um), self.profile.radius_um
        surface_um = self.profile.surface(np.minimum(rho_um, edge_um))
        return np.asarray((rho_um <= edge_um) & (abs(z_um) <= surface_um * (1 + 1e-12)), np.uint8)

    def form_factors(self, qx: float, qy: FloatArray, qz: FloatArray) -> FloatArray:
        return self.profile.form_factor(np.hypot(qx, qy).ravel(), qz.ravel())[None]
