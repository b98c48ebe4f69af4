"""Partitions a library by k-means, so that a search can rule out most of it."""

import math
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

from database.patterns.metrics import transform
from database.patterns.recipe import Recipe
from solver.arrays import FloatArray, IntArray

MIN_CELLS = 32  # Fewer are searched faster than they are partitioned.
_MAX_FITTED_CELLS = 60_000
_MAX_FITTED_ANGLES = 200


def partition(recipe: Recipe, log_patterns: FloatArray) -> IntArray:
    """A label for each cell: about 2√N clusters under the library's own metric and range.

    Any partition keeps a search exact, so a few iterations on a part of the cells are enough.
    """
    size = len(log_patterns)
    if size < MIN_CELLS:
        return np.zeros(size, np.intp)
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    columns = np.flatnonzero(recipe.compared)
    columns = columns[:: math.ceil(len(columns) / _MAX_FITTED_ANGLES)]

    def points(start: int) -> FloatArray:
        logarithms = log_patterns[start : start + _MAX_FITTED_CELLS, columns].astype(float)
        return transform(recipe.metric, recipe.angles_deg[columns], 10**logarithms)

    k_means = KMeans(round(2 * math.sqrt(size)), n_init=1, max_iter=30, random_state=0)
    # With several threads the order of the sums, and so the partition, varies from run to run.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer distinct patterns than asked
        k_means.fit(points(0))
        labels = [k_means.predict(points(start)) for start in range(0, size, _MAX_FITTED_CELLS)]
    return np.unique(np.concatenate(labels), return_inverse=True)[1]
