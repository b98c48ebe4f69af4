"""The noise of a sample of beads, learned from the residuals of its fit."""

import numpy as np
from scipy.optimize import nnls

from discocyte.calibration.readings import Readings
from solver.arrays import FloatArray

# The error of the table of Mie theory, which even perfect readings have.
_LEAST_SD = 0.01


class Noise:
    """The residuals' covariance, as a sum of kinds of noise whose sizes the beads reveal.

    The kinds are ripples of three lengths, and noise independent from angle to angle whose
    variance goes as I², as I (shot noise) or not with I at all (electronic noise).
    """

    def __init__(self, readings: Readings) -> None:
        typical = np.median(np.abs(readings.values), axis=0)
        slope = 1 / np.hypot(typical, readings.floor)
        relative = typical * slope
        lag_deg = readings.angles_deg[:, None] - readings.angles_deg
        ripples = [np.exp(-((lag_deg / length) ** 2) / 2) for length in (1.2, 3.0, 8.0)]
        white = [relative**2, relative * slope * readings.floor, (slope * readings.floor) ** 2]
        self._kinds = np.array(
            [ripple * np.outer(relative, relative) for ripple in ripples]
            + [np.diag(v) for v in white]
        )
        self._least = _LEAST_SD**2 * np.eye(typical.size)
        self._variances = np.array([0.05, 0.1, 0.05, 0.05, 0.05, 0.3]) ** 2

    def whitener(self) -> FloatArray:
        """The matrix that makes residuals independent, with unit variance."""
        covariance = self._least + np.tensordot(self._variances, self._kinds, 1)
        return np.linalg.inv(np.linalg.cholesky(covariance))

    def update(self, residuals: FloatArray, slopes: FloatArray, posterior: FloatArray) -> None:
        """One step of Fisher scoring. The part of the noise that the fit absorbed is put back."""
        absorbed = np.tensordot(slopes @ posterior, slopes, ([0, 2], [0, 2]))
        scatter = (residuals.T @ residuals + absorbed) / len(residuals)
        whiten = self.whitener()
        kinds = (whiten @ self._kinds @ whiten.T).reshape(len(self._kinds), -1)
        target = (whiten @ (scatter - self._least) @ whiten.T).ravel()
        self._variances = (self._variances + 3 * nnls(kinds.T, target)[0]) / 4
