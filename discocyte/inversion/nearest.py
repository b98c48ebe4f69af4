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
from discocyte.inversion.threads import threaded
from solver.arrays import BoolArray, FloatArray, IntArray

_CHUNK_CELLS = 1024
_POOR_CHI2 = 0.03  # three times the worst of the real cells in the thesis
_POOR_SHARE = 0.25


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
    explained: BoolArray  # whether any pattern of the library is within the noise of it


class Matcher:
    """A library made ready for patterns on one set of angles, under one metric."""

    def __init__(self, library: Library, angles_deg: FloatArray, metric: str) -> None:
        self.library, self.angles_deg, self.metric = library, angles_deg, metric
        self.patterns = resampler(library, angles_deg)
        self.points = np.empty((library.size, angles_deg.size))

        def fill(start: int) -> None:
            part = slice(start, start + _CHUNK_CELLS)
            self.points[part] = transform(metric, angles_deg, self.patterns(part))

        threaded(fill, range(0, library.size, _CHUNK_CELLS))
        self.index = Index(self.points, library.clusters)
        # Weighted squares hear only the brightest angles, and cannot tell a red cell from a bead.
        self.judge = None if metric == "log" else Matcher(library, angles_deg, "log")

    def match(self, intensities: FloatArray) -> Matches:
        """Match patterns on their valid angles. NaN is a gap; each needs some other value."""
        queries = transform(self.metric, self.angles_deg, intensities)
        rows, squares = self.index.search(queries)
        chi2 = squares / np.count_nonzero(~np.isnan(queries), axis=1)
        if self.judge:
            return Matches(rows, chi2, self.judge.match(intensities).explained)
        return Matches(rows, chi2, chi2 < _limits(queries, self.points[rows]))


def _limits(measured: FloatArray, matched: FloatArray) -> FloatArray:
    """The greatest log χ² that noise explains, for pairs of patterns as log₁₀(I + 1).

    Where I is under 1, additive noise alone gives about _POOR_CHI2, so that much more is allowed.
    But a match must also explain most of the signal, or noise would pass as a faint particle.
    """
    faint = np.exp(-2 * np.log(10) * matched).mean(axis=1)
    signal = np.nanmean(measured**2, axis=1)
    return np.asarray(np.minimum(_POOR_CHI2 * (1 + faint), _POOR_SHARE * signal))
