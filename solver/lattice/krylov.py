"""Krylov methods for A x = b with a complex symmetric A. Each is a state and a step."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from solver.lattice.system import System


class BreakdownError(ArithmeticError):
    """A recurrence would divide by almost nothing, and must start afresh."""


class Method(ABC):
    """`fields` and `scalars` are the whole state: saving them is enough to go on later.

    `fields[0]` is the solution x, and `fields[1]` is its residual b − A x as the recurrence has it.
    """

    FIELDS: ClassVar[int]
    # Whether its residuals bound the size of its steps, and with that their rounding errors.
    TRANSPARENT: ClassVar[bool] = False

    def __init__(self, system: System) -> None:
        self.system = system
        self.fields = np.zeros((self.FIELDS, *system.rhs.shape), system.rhs.dtype)
        self.scalars = np.zeros(3, complex)
        self.fields[1] = system.rhs
        self._product = np.empty_like(system.rhs)
        self._negligible = float(np.finfo(system.rhs.dtype).eps) ** 0.7

    @abstractmethod
    def start(self) -> None:
        """Begin the recurrence from the present solution and residual."""

    @abstractmethod
    def step(self) -> float:
        """Make one iteration, and give the norm of the residual."""

    def true_residual(self) -> float:
        """Replace the residual by b − A x, from which rounding lets it drift. Gives its norm."""
        x, r = self.fields[:2]
        self.system.apply(x, r)
        self.system.update(r, -1, 1, self.system.rhs)
        return self.system.norm(r)

    def sidestep(self) -> float:
        """Leave a breakdown by one step along the residual, of the length that shrinks it most."""
        system, (x, r), ar = self.system, self.fields[:2], self._product
        system.apply(r, ar)
        length = system.inner(ar, r) / (system.inner(ar, ar) or 1)
        system.update(x, 1, length, r)
        system.update(r, 1, -length, ar)
        return system.norm(r)

    def _check(self, divisor: complex, size: float) -> None:
        if not abs(divisor) > self._negligible * size:
            raise BreakdownError


class BiCG(Method):
    """Conjugate gradients in a bilinear form, also called COCG: one product a step."""

    FIELDS = 3
    TRANSPARENT = True

    def start(self) -> None:
        _, r, p = self.fields
        p[:] = r
        self.scalars[:2] = self.system.pair(r, r), self.system.norm(r)

    def step(self) -> float:
        system, (x, r, p), ap = self.system, self.fields, self._product
        rho, norm, _ = self.scalars.tolist()
        self._check(rho, norm.real**2)
        system.apply(p, ap)
        curvature = system.pair(p, ap)
        self._check(curvature, abs(rho))
        system.update(x, 1, rho / curvature, p)
        system.update(r, 1, -rho / curvature, ap)
        self.scalars[:2] = system.pair(r, r), system.norm(r)
        system.update(p, self.scalars[0] / rho, 1, r)
        return float(self.scalars[1].real)


class QMR(Method):
    """The quasi-minimal residual method for symmetric matrices: one product a step.

    Its iterates are running means of BiCG's, each weighted by 1/‖residual‖², and are made so.
    """

    FIELDS = 5

    def start(self) -> None:
        _, r, bicg_r, p, lead = self.fields
        bicg_r[:], p[:], lead[:] = r, r, 0
        norm = self.system.norm(r)
        self.scalars[:] = self.system.pair(r, r), norm, norm

    def step(self) -> float:
        system, (x, r, bicg_r, p, lead), ap = self.system, self.fields, self._product
        rho, bicg_norm, tau = self.scalars.tolist()
        self._check(rho, bicg_norm.real**2)
        system.apply(p, ap)
        curvature = system.pair(p, ap)
        self._check(curvature, abs(rho))
        system.update(bicg_r, 1, -rho / curvature, ap)
        next_rho, bicg_norm = system.pair(bicg_r, bicg_r), system.norm(bicg_r)
        weight = tau.real**2 / (tau.real**2 + bicg_norm**2)
        # `lead` is how far BiCG's solution is ahead of the mean.
        system.update(lead, 1, rho / curvature, p)
        system.update(x, 1, weight, lead)
        lead *= 1 - weight
        system.update(r, 1 - weight, weight, bicg_r)
        system.update(p, next_rho / rho, 1, bicg_r)
        self.scalars[:] = next_rho, bicg_norm, bicg_norm * math.sqrt(weight)
        return system.norm(r)


class BiCGStab(Method):
    """The stabilized biconjugate gradients of van der Vorst: two products a step."""

    FIELDS = 5

    def start(self) -> None:
        _, r, shadow, p, _ = self.fields
        shadow[:], p[:] = r, r
        norm = self.system.norm(r)
        self.scalars[:] = norm**2, norm, norm

    def step(self) -> float:
        system, (x, r, shadow, p, ap), ar = self.system, self.fields, self._product
        rho, norm, shadow_norm = self.scalars.tolist()
        self._check(rho, 1e-4 * (norm * shadow_norm).real)  # ρ sinks far even in a healthy run.
        system.apply(p, ap)
        projection = system.inner(shadow, ap)
        self._check(projection, abs(rho))
        alpha = rho / projection
        system.update(x, 1, alpha, p)
        system.update(r, 1, -alpha, ap)
        system.apply(r, ar)
        omega = system.inner(ar, r) / (system.inner(ar, ar) or 1)
        self._check(omega, self._negligible)
        system.update(x, 1, omega, r)
        system.update(r, 1, -omega, ar)
        self.scalars[:2] = system.inner(shadow, r), system.norm(r)
        system.update(p, 1, -omega, ap)
        system.update(p, self.scalars[0] / rho * alpha / omega, 1, r)
        return float(self.scalars[1].real)


class CGNR(Method):
    """Conjugate gradients on AᴴA x = Aᴴb: two products a step. Slow, but it never breaks down."""

    FIELDS = 3

    def start(self) -> None:
        self.fields[2], self.scalars[0] = 0, 1

    def step(self) -> float:
        system, (x, r, p), product = self.system, self.fields, self._product
        system.apply_adjoint(r, product)
        gradient = system.norm(product) ** 2
        self._check(gradient, 0)
        system.update(p, gradient / self.scalars[0], 1, product)
        system.apply(p, product)
        length = gradient / system.norm(product) ** 2
        system.update(x, 1, length, p)
        system.update(r, 1, -length, product)
        self.scalars[0] = gradient
        return system.norm(r)


METHODS: dict[str, type[Method]] = {"qmr": QMR, "bicgstab": BiCGStab, "bicg": BiCG, "cgnr": CGNR}
