"""The nearest match: a cell gets the parameters of the library's closest pattern.

The method is that of Yurkin's thesis (2007, section 4.3.4). The library is interpolated onto the
measured angles, never the noisy measurement onto the library's.
"""

from dataclasses import dataclass

import numpy as np

from database.patterns import Library
from database.patterns.metrics import transform
from discocyte.inversion.search import Index
from solver.arrays import BoolArray, FloatArray, IntArray

_CHUNK_CELLS = 1024
POOR_CHI2 = 0.03
POOR_SHARE = 0.3


def library_patterns(
    library: Library, angles_deg: FloatArray, rows: slice | IntArray = slice(None)
) -> FloatArray:
    """The library's I(θ) on angles within its own, by a cubic spline through log I."""
    return _intensities(library.log_patterns[rows], _interpolation(library.angles_deg, angles_deg))


def _interpolation(given_deg: FloatArray, wanted_deg: FloatArray) -> IntArray | FloatArray:
    """The columns that hold the wanted angles, or else the matrix that interpolates to them."""
    columns = np.abs(given_deg - wanted_deg[:, None]).argmin(axis=1)
    if np.abs(given_deg[columns] - wanted_deg).max() < 1e-6:
        return columns
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(given_deg, np.eye(given_deg.size))(wanted_deg)).T


def _intensities(log_patterns: FloatArray, interpolation: IntArray | FloatArray) -> FloatArray:
    if interpolation.ndim == 1:
        logs = log_patterns.take(interpolation, axis=1).astype(float)
    else:
        logs = log_patterns @ interpolation
    return np.exp(np.log(10) * logs)


@dataclass(frozen=True)
class Matches:
    """For each measured pattern, the library's closest row and how close it is."""

    rows: IntArray
    chi2: FloatArray
    misfit: FloatArray  # χ² over the most that noise and the library's spacing can explain

    @property
    def explained(self) -> BoolArray:
        return self.misfit <= 1


class Matcher:
    """A library made ready for patterns on one set of angles, under one metric."""

    def __init__(self, library: Library, angles_deg: FloatArray, metric: str) -> None:
        self.library, self.angles_deg, self.metric = library, angles_deg, metric
        interpolation = _interpolation(library.angles_deg, angles_deg)
        self.points = np.empty((library.size, angles_deg.size))
        for start in range(0, library.size, _CHUNK_CELLS):
            part = slice(start, start + _CHUNK_CELLS)
            patterns = _intensities(library.log_patterns[part], interpolation)
            self.points[part] = transform(metric, angles_deg, patterns)
        self.index = Index(self.points, library.clusters)

    def match(self, intensities: FloatArray) -> Matches:
        """Match patterns on their valid angles. NaN is a gap; each needs some other value."""
        queries = transform(self.metric, self.angles_deg, intensities)
        rows, squares = self.index.search(queries)
        chi2 = squares / np.count_nonzero(~np.isnan(queries), axis=1)
        if self.metric == "log":
            return Matches(rows, chi2, chi2 / POOR_CHI2)
        power = np.maximum(np.nansum(queries**2, axis=1), 1e-200)
        return Matches(rows, chi2, squares / power / POOR_SHARE)
