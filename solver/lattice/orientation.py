"""The particle's orientation, and the orientations that stand for a random one.

The lattice never turns: the beam and the detectors turn about it.
"""

import math

import numpy as np

from solver.arrays import FloatArray
from solver.quadrature import gauss_legendre
from solver.shapes.shape import Symmetry


def laboratory_axes(alpha_deg: float, beta_deg: float, gamma_deg: float) -> FloatArray:
    """The laboratory's x, y and z, a row each, in the frame of the particle.

    The particle starts aligned with the laboratory. It turns by α about its z, then by β about its
    new y, then by γ about its new z. The beam runs along the laboratory's z.
    """
    return _turn(alpha_deg, 0, 1) @ _turn(beta_deg, 2, 0) @ _turn(gamma_deg, 0, 1)


def _turn(angle_deg: float, first: int, second: int) -> FloatArray:
    """The rotation that takes one axis towards another."""
    cosine, sine = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    matrix = np.eye(3)
    matrix[np.ix_([first, second], [first, second])] = [[cosine, -sine], [sine, cosine]]
    return matrix


def default_tilts(size_parameter: float) -> int:
    """Nodes in β for a particle whose enclosing sphere has this k·radius."""
    return math.ceil(1.5 * size_parameter) + 4


def random_orientation(symmetry: Symmetry, tilts: int) -> list[tuple[float, FloatArray]]:
    """Weights and laboratory axes: `tilts` Gauss nodes in cos β, by twice as many steps in γ.

    Those that the symmetry makes equal are left out. So is α, a turn about the beam, which is the
    same as a turn of the scattering plane and needs no solve of its own.
    """
    if symmetry is Symmetry.SPHERICAL:
        return [(1.0, np.eye(3))]
    general = symmetry is Symmetry.NONE
    nodes, weights = gauss_legendre(tilts if general else tilts + tilts % 2)
    if not general:
        nodes, weights = nodes[nodes > 0.5], 2 * weights[nodes > 0.5]
    spins = 2 * tilts if general else 1 if symmetry is Symmetry.AXIAL else tilts
    return [
        (
            float(weight) / spins,
            laboratory_axes(0, math.degrees(math.acos(2 * node - 1)), 180 * (spin + 0.5) / tilts),
        )
        for node, weight in zip(nodes, weights, strict=True)
        for spin in range(spins)
    ]
