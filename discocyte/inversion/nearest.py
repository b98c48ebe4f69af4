"""The nearest match: a cell gets the parameters of the library's closest pattern.

The method is that of Yurkin's thesis (2007, section 4.3.4). The library is interpolated onto the
measured angles, never the noisy measurement onto the library's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from database.patterns import Library
from database.patterns.metrics import transform
from discocyte.inversion.search import Index
from solver.arrays import BoolArray, FloatArray, IntArray

_CHUNK_CELLS = 1024
POOR_CHI2 = 0.03
POOR_SHARE = 0.3


def resampler(library: Library, angles_deg: FloatArray) -> Callable[[slice | IntArray], FloatArray]:
    """A function from rows of the library to I(θ) at the angles, by a spline through log I."""
    given_deg, logs = library.angles_deg, library.log_patterns
    columns = np.abs(given_deg - angles_deg[:, None]).argmin(axis=1)
    if np.abs(given_deg[columns] - angles_deg).max() < 1e-6:
        return lambda rows: np.exp(np.log(10) * logs[rows].take(columns, axis=1).astype(float))
    from scipy.interpolate import CubicSpline

    spline = np.log(10) * CubicSpline(given_deg, np.eye(given_deg.size))(angles_deg).T
    return lambda rows: np.exp(logs[rows] @ spline)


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
        self.patterns = resampler(library, angles_deg)
        self.points = np.empty((library.size, angles_deg.size))
        for start in range(0, library.size, _CHUNK_CELLS):
            part = slice(start, start + _CHUNK_CELLS)
            self.points[part] = transform(metric, angles_deg, self.patterns(part))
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
