"""The three χ² between patterns. Each is a mean squared difference after a transform.

Source: Yurkin, Discrete dipole simulations of light scattering by blood cells (2007), sections
4.2 and 4.3.
"""

import numpy as np

from solver.arrays import FloatArray
from solver.errors import InputError

METRICS = ("log", "log-normal", "hann")


def check_metric(metric: str) -> None:
    """Refuse a name that is not one of `METRICS`."""
    if metric not in METRICS:
        raise InputError(f"--metric must be one of {', '.join(METRICS)}, not {metric!r:.60}.")


def weights(metric: str, angles_deg: FloatArray) -> FloatArray:
    """The weight w(θ) on the compared angles θ₁ … θₙ, which ascend.

    `hann` has w = sin²(π (θ − θ₁)/(θₙ − θ₁)), `log-normal` has w = (1°/θ) exp(−2 ln²(θ/54°)),
    and `log` has w = 1.
    """
    check_metric(metric)
    angles_deg = np.asarray(angles_deg, dtype=float)
    if metric == "hann" and angles_deg.size > 1:
        phase = np.pi * (angles_deg - angles_deg[0]) / (angles_deg[-1] - angles_deg[0])
        return np.asarray(np.sin(phase) ** 2)
    if metric == "log-normal":
        # The weight tends to 0 at θ = 0, and has underflowed to it long before 1e-12°.
        positive_deg = np.maximum(angles_deg, 1e-12)
        return np.asarray(np.exp(-2 * np.log(positive_deg / 54) ** 2) / positive_deg)
    return np.ones_like(angles_deg)


def transform(metric: str, angles_deg: FloatArray, intensities: FloatArray) -> FloatArray:
    """Patterns as points whose mean squared difference is the metric's χ².

    `log` gives log₁₀(I + 1), where 1 is about the instrument's noise and a negative reading
    counts as 0. The others give w I. The floating-point type is kept, and so is NaN.
    """
    if metric == "log":
        return np.asarray(np.log10(np.maximum(intensities, 0) + 1))
    return intensities * weights(metric, angles_deg).astype(intensities.dtype)
