"""Mueller matrices and their integrals, in the conventions of Bohren and Huffman, chapter 3."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solver.arrays import ComplexArray, FloatArray
from solver.lattice.far_field import FarField
from solver.lattice.ranks import Ranks
from solver.quadrature import gauss_legendre

_DIRECTIONS_AT_ONCE = 4096
# The Stokes vector from E∥E∥*, E∥E⊥*, E⊥E∥* and E⊥E⊥*.
_STOKES = np.array([[1, 0, 0, 1], [1, 0, 0, -1], [0, 1, 1, 0], [0, 1j, -1j, 0]])
_TO_MUELLER = np.einsum("ia,jb->abij", _STOKES, _STOKES.conj()).reshape(16, 16) / 2


def multipole_order(size_parameter: float) -> int:
    """The order past which sources within k·radius = x radiate next to nothing."""
    return math.ceil(size_parameter + 4 * math.cbrt(size_parameter)) + 2


def mueller_matrix(amplitudes: ComplexArray) -> FloatArray:
    """[..., 4, 4] from amplitude matrices [..., 2, 2] = ((S₂, S₃), (S₄, S₁))."""
    outer = np.einsum("...ik,...jl->...ijkl", amplitudes, amplitudes.conj())
    return np.asarray((outer.reshape(-1, 16) @ _TO_MUELLER).real.reshape(*outer.shape[:-4], 4, 4))


def scattering_frame(
    axes: FloatArray, theta: FloatArray, phi: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The direction, the scattered e∥, the incident e∥ and the common e⊥, as [θ, φ, component].

    Angles are in radians, and `axes` are the laboratory's in the frame of the lattice.
    """
    (x, y, z), theta, phi = axes, theta[:, None, None], phi[None, :, None]
    parallel, across = np.cos(phi) * x + np.sin(phi) * y, np.sin(phi) * x - np.cos(phi) * y
    direction = np.sin(theta) * parallel + np.cos(theta) * z
    return direction, np.cos(theta) * parallel - np.sin(theta) * z, parallel, across


@dataclass(frozen=True)
class Scattering:
    """A solved particle: its far fields for two orthogonal `polarizations` of the beam.

    Vectors are in the frame of the lattice. `size_parameter` is k times the enclosing radius. The
    ranks share the angles between them.
    """

    axes: FloatArray
    polarizations: FloatArray
    far_fields: Sequence[FarField]
    size_parameter: float
    ranks: Ranks

    def amplitudes(self, theta: FloatArray, phi: FloatArray) -> ComplexArray:
        """The amplitude matrix as [θ, φ, scattered ∥ or ⊥, incident ∥ or ⊥]."""
        direction, scattered, incident, across = scattering_frame(self.axes, theta, phi)
        fields = np.stack([field.toward(direction) for field in self.far_fields], axis=-1)
        detectors = np.stack(np.broadcast_arrays(scattered, across), axis=-2)
        sources = self.polarizations @ np.stack([incident, across], axis=-1)
        return np.asarray(detectors @ fields @ sources)

    def mueller(self, theta: FloatArray, phi: FloatArray, mean: bool = False) -> FloatArray:
        """The Mueller matrix as [θ, φ, 4, 4], or its mean over φ as [θ, 4, 4]."""
        matrices = np.zeros((len(theta), 4, 4) if mean else (len(theta), len(phi), 4, 4))
        mine = np.arange(self.ranks.rank, len(theta), self.ranks.size)
        at_once = max(_DIRECTIONS_AT_ONCE // len(phi), 1)
        for start in range(0, len(mine), at_once):
            rows = mine[start : start + at_once]
            part = mueller_matrix(self.amplitudes(theta[rows], phi))
            matrices[rows] = part.mean(axis=1) if mean else part
        return self.ranks.sum(matrices)

    def azimuthal_mean(self, theta: FloatArray) -> FloatArray:
        """(1/2π) ∫ S dφ as [θ, 4, 4]. Equal steps are exact, as S has few harmonics in φ."""
        count = 2 * multipole_order(self.size_parameter) + 4
        return self.mueller(theta, np.arange(count) * (2 * math.pi / count), mean=True)

    def integrals(self) -> tuple[float, float]:
        """∫ S11 dΩ = k² C_sca, and ∫ S11 cos θ dΩ = k² C_sca g."""
        nodes, weights = gauss_legendre(multipole_order(self.size_parameter) + 2)
        cosine = 2 * nodes - 1
        power = 4 * math.pi * weights * self.azimuthal_mean(np.arccos(cosine))[:, 0, 0]
        return float(power.sum()), float(power @ cosine)
