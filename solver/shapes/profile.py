"""Bodies of revolution with an equatorial mirror, and their band-limited occupancy."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver.arrays import FloatArray
from solver.quadrature import gauss_legendre

# The low-pass filter falls from 1 to 0 between these multiples of the Nyquist wavenumber π/d.
PASS_BAND, STOP_BAND = 0.7, 1.5


def low_pass(q_over_nyquist: FloatArray) -> FloatArray:
    """The cos² roll-off that turns a body's indicator into a band-limited occupancy."""
    fall = np.clip((q_over_nyquist - PASS_BAND) / (STOP_BAND - PASS_BAND), 0, 1)
    return np.asarray(np.cos(np.pi / 2 * fall) ** 2)


@dataclass(frozen=True)
class Profile:
    """The body |z| ≤ z(ρ), ρ ≤ `radius_um`, where z is `surface` and at most `half_height_um`."""

    radius_um: float
    half_height_um: float
    surface: Callable[[FloatArray], FloatArray]

    @classmethod
    def spheroid(cls, radius_um: float, half_height_um: float) -> "Profile":
        """z = c √(1 − ρ²/a²), with equatorial radius a and polar radius c."""
        return cls(
            radius_um,
            half_height_um,
            lambda rho_um: half_height_um * np.sqrt(np.maximum(1 - (rho_um / radius_um) ** 2, 0)),
        )

    def nodes(self, count: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """ρ, z(ρ) and dρ for integrals over the profile, in µm.

        Substituting ρ = a sin t removes the square-root singularity at the rim.
        """
        t, dt = gauss_legendre(count, math.pi / 2)
        rho_um = self.radius_um * np.sin(t)
        return rho_um, self.surface(rho_um), self.radius_um * np.cos(t) * dt

    @property
    def volume_fl(self) -> float:
        """V = ∫ 4πρ z(ρ) dρ."""
        rho_um, z_um, step_um = self.nodes(96)
        return float(4 * math.pi * np.sum(rho_um * z_um * step_um))

    def outline(self, count: int = 120) -> tuple[FloatArray, FloatArray]:
        """x and z in µm around the closed cross-section that holds the axis."""
        t = np.linspace(0, 2 * math.pi, count + 1)
        x_um = self.radius_um * np.cos(t)
        return x_um, np.sign(np.sin(t)) * self.surface(abs(x_um))

    def form_factor(self, q_rho: FloatArray, q_z: FloatArray) -> FloatArray:
        """F(q) = ∫ 4πρ J₀(q_ρ ρ) sin(q_z z(ρ))/q_z dρ in µm³, on the grid q_ρ × q_z (in 1/µm)."""
        from scipy.special import j0  # Slow to import, and only solvers get here.

        phase = abs(q_rho).max() * self.radius_um + abs(q_z).max() * self.half_height_um
        rho_um, z_um, step_um = self.nodes(8 * int(phase / 16) + 24)
        radial = j0(np.outer(q_rho, rho_um)) * (4 * math.pi * rho_um * z_um * step_um)
        return np.asarray(radial @ np.sinc(np.outer(z_um, q_z / math.pi)))

    def occupancy(self, rho_um: FloatArray, z_um: FloatArray, step_um: float) -> FloatArray:
        """The indicator, low-pass filtered for dipoles `step_um` apart, on the grid ρ × z.

        f(ρ, z) = (1/2π²) ∫∫ F(q) W(|q|) J₀(q_ρ ρ) cos(q_z z) q_ρ dq_ρ dq_z, with W = `low_pass`.
        """
        from scipy.special import j0

        nyquist = math.pi / step_um

        def rule(reach_um: float) -> tuple[FloatArray, FloatArray]:
            return gauss_legendre(4 * int(0.35 * reach_um / step_um) + 20, STOP_BAND * nyquist)

        q_rho, dq_rho = rule(self.radius_um + float(rho_um.max()))
        q_z, dq_z = rule(self.half_height_um + float(abs(z_um).max()))
        spectrum = self.form_factor(q_rho, q_z) * low_pass(np.hypot(q_rho[:, None], q_z) / nyquist)
        spectrum *= np.outer(q_rho * dq_rho, dq_z / (2 * math.pi**2))
        return np.asarray(j0(np.outer(rho_um, q_rho)) @ (spectrum @ np.cos(np.outer(q_z, z_um))))
