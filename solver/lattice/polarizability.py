"""A dipole's polarizability, in units of d³ (the review, section 3.1).

Every prescription is α = χ / (1 + (4π/3 − M) χ), with the susceptibility χ = (m² − 1)/4π. They
differ in M, the field that a voxel's own polarization makes in it beyond the static −4π/3.
"""

import cmath
import math

import numpy as np

from solver.arrays import ComplexArray, FloatArray

POLARIZABILITIES = ("cm", "rr", "ldr", "cldr", "dgf", "lak", "fcd", "igt")

_B1, _B2, _B3 = 1.8915316530, -0.1648469151, 1.7700004019  # Draine and Goodman's lattice sums.
_SPHERE_RADIUS = (3 / (4 * math.pi)) ** (1 / 3)  # Of the sphere with a voxel's volume.
_CUBE_POTENTIAL = 3 * math.log(2 + math.sqrt(3)) - math.pi / 2  # ∫ dV/r over a unit cube.


def self_term(
    name: str, kd: float, chi: ComplexArray, beam: FloatArray, polarization: FloatArray
) -> ComplexArray:
    """M less the radiative reaction (2/3) i (kd)³, as [component, dipole] or broadcast to that.

    `beam` and `polarization` are unit vectors in the lattice's frame.
    """
    term: complex | FloatArray | ComplexArray
    match name:
        case "cm":  # Clausius–Mossotti: M = 0.
            term = -2j / 3 * kd**3
        case "rr":  # The radiative reaction alone.
            term = 0
        case "ldr":  # An infinite lattice gets the dispersion of the bulk.
            alignment = float(np.sum((beam * polarization) ** 2))
            term = (_B1 + (_B2 + _B3 * alignment) * (1 + 4 * math.pi * chi)) * kd**2
        case "cldr":  # Its corrected form: a diagonal tensor, the same for both polarizations.
            term = (_B1 + (_B2 + _B3 * beam[:, None] ** 2) * (1 + 4 * math.pi * chi)) * kd**2
        case "dgf":  # G integrated over the sphere of equal volume, to second order.
            term = 4 * math.pi / 3 * (_SPHERE_RADIUS * kd) ** 2
        case "lak":  # The same integral, exactly.
            ika = 1j * _SPHERE_RADIUS * kd
            exact = 8 * math.pi / 3 * ((1 - ika) * cmath.exp(ika) - 1)
            term = exact - 2j / 3 * kd**3
        case "fcd":  # The filtered G at r = 0.
            term = 2 / 3 * kd**2 * (2 + kd / math.pi * math.log((math.pi - kd) / (math.pi + kd)))
        case "igt":  # G integrated over the cube, to second order.
            term = 2 / 3 * _CUBE_POTENTIAL * kd**2
        case _:
            raise ValueError(f"unknown polarizability {name!r}")
    return np.array(term, chi.dtype, ndmin=2)


def polarizability(chi: ComplexArray, term: ComplexArray, kd: float) -> ComplexArray:
    """α as [component, dipole], with one row if it is a scalar. `term` is from `self_term`."""
    return np.asarray(chi / (1 + (4 * math.pi / 3 - 2j / 3 * kd**3 - term) * chi))
