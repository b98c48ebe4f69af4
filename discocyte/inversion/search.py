"""Exact nearest-neighbour search among clustered points, as a few hundred matrix products.

A cluster with centre c and radius r holds nothing closer to a query q than ‖q − c‖ − r. Each
query scans the cluster with the nearest centre, and then only those that could do better. The
queries that need a cluster scan it together, in single precision, using for a point x = c + o

    ‖q − x‖² = ‖q − c‖² + score,        score = −2 o·q + Σⱼ oⱼ (oⱼ + 2cⱼ).

The rounding error of a score has a known bound. Every point within that bound of the best is
measured again in double precision, so the answer is that of a full scan, whatever the clusters.

A query with gaps takes each sum over its valid coordinates. Dropping coordinates cannot make a
cluster wider, so its radius still holds.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from discocyte.inversion.threads import own_threads, threaded
from solver.arrays import FloatArray, IntArray

_EPS32 = float(np.finfo(np.float32).eps)
_EPS64 = float(np.finfo(np.float64).eps)
_MAX_CLUSTER = 2048  # larger clusters are split
_BLOCK = 2**16  # scores computed at once, few enough to stay in the cache
_MAX_PAIRS = 2**23  # queries times clusters that a thread handles at once
_MIN_BATCH = 500  # fewer queries do not repay a thread


def groups(labels: IntArray) -> list[tuple[int, IntArray]]:
    """Each label that occurs, with the places where it does."""
    order = np.argsort(labels, kind="stable")
    return [(label, order[run]) for label, run in _runs(labels[order])]


def _runs(labels: IntArray) -> list[tuple[int, slice]]:
    """Each run of equal labels."""
    if not labels.size:
        return []
    starts = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist()]
    runs = (slice(*ends) for ends in pairwise([*starts, len(labels)]))
    return list(zip(labels[starts].tolist(), runs, strict=True))


class Index:
    """Points to search among, with any labels that group close ones together."""

    def __init__(self, points: FloatArray, clusters: IntArray) -> None:
        self.points = points
        # Scores round less the closer everything is to the origin.
        self.origin = points[:: 1 + len(points) // 1000].mean(axis=0, dtype=float)
        self.members = [
            rows[start : start + _MAX_CLUSTER]
            for _, rows in groups(clusters)
            for start in range(0, len(rows), _MAX_CLUSTER)
        ]
        centres, radii, self.terms = zip(*threaded(self._describe, self.members), strict=True)
        self.centres, self.radii = np.array(centres), np.array(radii)

    def _describe(self, rows: IntArray) -> tuple[FloatArray, float, FloatArray]:
        """A cluster's centre, its radius, and [−2o, Σ o(o + 2c)] for each of its points."""
        offsets = self.points.take(rows, axis=0).astype(float, copy=False)
        centre = np.full(len(rows), 1 / len(rows)) @ offsets
        offsets -= centre
        centre -= self.origin
        squares = np.einsum("ij,ij->i", offsets, offsets)
        terms = np.empty((len(rows), centre.size + 1), np.float32)
        np.multiply(offsets, -2, out=terms[:, :-1])
        terms[:, -1] = squares + 2 * (offsets @ centre)
        return centre, math.sqrt(squares.max()), terms

    def search(self, queries: FloatArray) -> tuple[IntArray, FloatArray]:
        """The row of the closest point to each query, and their squared distance.

        NaN in a query is a gap. Of equally close points, the first is taken.
        """
        rows, squares = np.empty(len(queries), int), np.empty(len(queries))
        gappy = np.isnan(queries).any(axis=1)

        def solve(batch: IntArray) -> None:
            rows[batch], squares[batch] = _Batch(self, queries[batch]).nearest()

        with own_threads() as threads, ThreadPoolExecutor(threads) as pool:
            batches: list[IntArray] = []
            for _, alike in groups(gappy.astype(int)):
                share = min(threads, math.ceil(len(alike) / _MIN_BATCH))
                turns = math.ceil(len(alike) * len(self.members) / _MAX_PAIRS / share)
                batches += np.array_split(alike, min(share * turns, len(alike)))
            list(pool.map(solve, batches))
        return rows, squares


class _Batch:
    """Queries on their way through an index. A *pair* is a cluster and a query that scans it."""

    def __init__(self, index: Index, queries: FloatArray) -> None:
        self.index, self.queries = index, queries
        gaps = np.isnan(queries)
        self.gappy = gaps.any()
        centred = queries - index.origin
        centred[gaps] = 0
        squares = np.einsum("ij,ij->i", centred, centred)
        # Σⱼ of a term that does not involve q is a product with the mask of valid coordinates.
        mask = ~gaps if self.gappy else np.ones((len(queries), 1))
        terms = np.column_stack([centred, mask, squares])
        self.terms = terms[:, :-1].astype(np.float32)
        own = index.centres**2
        own = own if self.gappy else own.sum(axis=1)
        # ‖q − c‖², a row for each cluster.
        self.to_centres = np.column_stack([-2 * index.centres, own, np.ones(len(own))]) @ terms.T

        # A sum of n products is off by less than n·ε/2 of the sum of their magnitudes.
        self.roundings = terms.shape[1] + 8
        self.norms = np.sqrt(squares)
        self.extents = np.linalg.norm(index.centres, axis=1) + index.radii
        self.double_error = 4 * self.roundings * _EPS64 * (self.norms + self.extents.max()) ** 2
        # The nearest point is no farther than this, squared.
        self.bounds = np.full(len(queries), np.inf)

    def nearest(self) -> tuple[IntArray, FloatArray]:
        """Scan the nearest cluster and then the rest; measure again what comes close."""
        everyone = np.arange(len(self.queries))
        home = np.zeros_like(everyone)  # An argmin down the columns would take five times as long.
        closest, whose = np.divmod(
            np.flatnonzero(self.to_centres == self.to_centres.min(axis=0)), len(everyone)
        )
        home[whose] = closest
        order = np.argsort(home, kind="stable")
        scanned = [self._scan(home[order], order)]

        reach = np.sqrt(self.bounds + self.double_error)
        needed = np.empty(self.to_centres.shape, bool)
        for start in range(0, len(needed), 8):
            part = slice(start, start + 8)
            needed[part] = self.to_centres[part] <= (reach + self.index.radii[part, None]) ** 2
        needed[home, everyone] = False
        scanned.append(self._scan(*np.divmod(np.flatnonzero(needed), len(everyone))))

        rows, squares = np.zeros(len(everyone), int), np.full(len(everyone), np.inf)
        close = [
            (c[keep], w[keep]) for c, w, least in scanned for keep in [least <= self.bounds[w]]
        ]
        clusters, who = map(np.concatenate, zip(*close, strict=True))
        order = np.argsort(clusters, kind="stable")
        for asking, found in self._contenders(clusters[order], who[order]):
            exact = np.nansum((self.queries[asking] - self.index.points[found]) ** 2, axis=1)
            asking, found, exact = (
                np.r_[everyone, asking],
                np.r_[rows, found],
                np.r_[squares, exact],
            )
            order = np.lexsort((found, exact, asking))
            best = order[np.searchsorted(asking[order], everyone)]
            rows, squares = found[best], exact[best]
        return rows, squares

    def _errors(self, clusters: IntArray, who: IntArray) -> FloatArray:
        """The most that rounding can move a squared distance, for each pair."""
        magnitudes = self.index.radii[clusters] * (self.norms[who] + self.extents[clusters])
        underflow = 1e-35
        return np.asarray(self.roundings * _EPS32 * magnitudes + self.double_error[who] + underflow)

    def _scores(self, clusters: IntArray, who: IntArray) -> Iterator[tuple[int, slice, FloatArray]]:
        """Blocks of pairs of one cluster, and their scores: a row a point, a column a pair."""
        for cluster, run in _runs(clusters):
            terms = self.index.terms[cluster]
            if self.gappy:
                offsets = terms[:, :-1] / -2
                own = offsets * (offsets + 2 * self.index.centres[cluster])
                terms = np.concatenate([terms[:, :-1], own], axis=1, dtype=np.float32)
            step = max(128, _BLOCK // len(terms))
            for start in range(run.start, run.stop, step):
                part = slice(start, min(start + step, run.stop))
                yield cluster, part, terms @ self.terms.take(who[part], axis=0).T

    def _scan(self, clusters: IntArray, who: IntArray) -> tuple[IntArray, IntArray, FloatArray]:
        """Tighten the bounds. Gives the pairs back, with the least that each distance can be."""
        lowest = np.empty(len(who), np.float32)
        for _, part, scores in self._scores(clusters, who):
            np.minimum.reduce(scores, axis=0, out=lowest[part])
        squares, errors = self.to_centres[clusters, who] + lowest, self._errors(clusters, who)
        np.minimum.at(self.bounds, who, squares + errors)
        return clusters, who, squares - errors

    def _contenders(self, clusters: IntArray, who: IntArray) -> Iterator[tuple[IntArray, IntArray]]:
        """Queries and the points that may be their nearest, a bounded number at a time."""
        limits = self.bounds[who] + self._errors(clusters, who) - self.to_centres[clusters, who]
        asking, found, count = [], [], 0
        for cluster, part, scores in self._scores(clusters, who):
            points, pairs = np.divmod(np.flatnonzero(scores <= limits[part]), scores.shape[1])
            asking.append(who[part][pairs])
            found.append(self.index.members[cluster][points])
            count += len(points)
            if count > _BLOCK // 4 or part.stop == len(who):
                yield np.concatenate(asking), np.concatenate(found)
                asking, found, count = [], [], 0
