"""The linear system of the DDA, and arithmetic on fields that are spread over ranks."""

import math

import numpy as np

from solver.arrays import ComplexArray, FloatArray
from solver.lattice import kernels
from solver.lattice.convolution import Convolution
from solver.lattice.dipoles import Dipoles
from solver.lattice.polarizability import polarizability, self_term


class System:
    """A x = b for one incident plane wave of unit amplitude.

    The dipole moments P obey P/α − G P = E. With S = √α and P = S x that is A = I − S G S and
    b = S E, and A is complex symmetric with a unit diagonal.
    """

    def __init__(
        self,
        dipoles: Dipoles,
        convolution: Convolution,
        prescription: str,
        kd: float,
        beam: FloatArray,
        polarization: FloatArray,
    ) -> None:
        self.dipoles, self.kd, self._convolution = dipoles, kd, convolution
        self._wave = (beam, polarization)
        self._prescription = prescription
        self.scale = np.sqrt(polarizability(dipoles.chi, self._self_term(), kd))
        self.rhs = np.empty((3, len(dipoles.chi)), dipoles.chi.dtype)
        np.multiply(self.scale, dipoles.plane_wave(kd, beam), out=self.rhs)
        self.rhs *= polarization[:, None]
        # A plane wave paired with itself sums to almost zero over a large particle, which slows
        # the symmetric solvers. Where r → −r commutes with A, pair r with −r instead.
        self._form = kernels.MIRRORED if dipoles.is_centrosymmetric else kernels.PLAIN

    def apply(self, field: ComplexArray, out: ComplexArray) -> None:
        """out = A field."""
        self._convolution.apply(self.dipoles, self.scale, field, out)

    def apply_adjoint(self, field: ComplexArray, out: ComplexArray) -> None:
        """out = Aᴴ field, which for a symmetric A is (A field*)*."""
        self.apply(np.conjugate(field, out=out), out)
        np.conjugate(out, out=out)

    def update(self, target: ComplexArray, keep: complex, add: complex, term: ComplexArray) -> None:
        """target = keep·target + add·term."""
        kernels.combine(target, np.array([keep, add], target.dtype), term, self.dipoles.starts)

    def pair(self, u: ComplexArray, v: ComplexArray) -> complex:
        """A bilinear form, without conjugation, in which A is symmetric."""
        return self.dipoles.slabs.total(kernels.products(u, v, self.dipoles.starts, self._form))

    def inner(self, u: ComplexArray, v: ComplexArray) -> complex:
        """uᴴ v."""
        by_layer = kernels.products(u, v, self.dipoles.starts, kernels.CONJUGATED)
        return self.dipoles.slabs.total(by_layer)

    def norm(self, field: ComplexArray) -> float:
        """‖field‖."""
        return math.sqrt(self.inner(field, field).real)

    def cross_sections(self, solution: ComplexArray) -> tuple[float, float]:
        """Extinction and absorption in units of d² (Draine's forms; the review, section 3.1).

        C_ext = 4πk Σ Im(P·E*) and C_abs = 4πk Σ |P|² (−Im(1/α) − (2/3) k³).
        """
        term = np.broadcast_to(self._self_term(), self.scale.shape)
        extinction, absorption = np.zeros((2, len(self.dipoles.slabs.layers)), complex)
        for i, (_, span) in enumerate(self.dipoles.by_layer()):
            chi, scale = self.dipoles.chi[span], self.scale[:, span]
            field = np.divide(self.rhs[:, span], scale, where=scale != 0, out=0 * self.rhs[:, span])
            moments = scale * solution[:, span]
            extinction[i] = np.sum(moments * field.conj()).imag
            # Written with 1/χ, the radiative reaction cancels exactly, not just to rounding.
            loss = term[:, span].imag - np.divide(1, chi, where=chi != 0, out=0 * chi).imag
            absorption[i] = np.sum(abs(moments) ** 2 * loss)
        total, factor = self.dipoles.slabs.total, 4 * math.pi * self.kd
        return factor * total(extinction).real, factor * total(absorption).real

    def _self_term(self) -> ComplexArray:
        return self_term(self._prescription, self.kd, self.dipoles.chi, *self._wave)
