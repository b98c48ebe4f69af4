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

import numpy as np

from solver.arrays import FloatArray, IntArray

_EPS32 = float(np.finfo(np.float32).eps)
_EPS64 = float(np.finfo(np.float64).eps)
_MAX_CLUSTER = 2048  # larger clusters are split
_BLOCK = 2**17  # scores computed at once: half a megabyte, which stays in the cache
_MAX_PAIRS = 2**22  # queries times clusters handled at once


class Index:
    """Points to search among, with any labels that group close ones together."""

    def __init__(self, points: FloatArray, clusters: IntArray) -> None:
        self.points = points
        self.origin = points[:: 1 + len(points) // 1000].mean(axis=0, dtype=float)
        order = np.argsort(clusters, kind="stable")
        self.members = [
            group[start : start + _MAX_CLUSTER]
            for group in np.split(order, np.flatnonzero(np.diff(clusters[order])) + 1)
            for start in range(0, len(group), _MAX_CLUSTER)
        ]
        self.centres = np.empty((len(self.members), points.shape[1]))
        self.radii = np.empty(len(self.members))
        self.terms: list[FloatArray] = []
        for cluster, rows in enumerate(self.members):
            offsets = points[rows].astype(float, copy=False)
            centre = offsets[::4].mean(axis=0)
            offsets -= centre
            centre -= self.origin
            squares = np.einsum("ij,ij->i", offsets, offsets)
            terms = np.empty((len(rows), points.shape[1] + 1), np.float32)
            np.multiply(offsets, -2, out=terms[:, :-1])
            terms[:, -1] = squares + 2 * (offsets @ centre)
            self.centres[cluster], self.radii[cluster] = centre, np.sqrt(squares.max())
            self.terms.append(terms)

    @property
    def batch(self) -> int:
        """How many queries are best searched at once."""
        return max(1, _MAX_PAIRS // len(self.members))

    def search(self, queries: FloatArray) -> tuple[IntArray, FloatArray]:
        """The row of the closest point to each query, and their squared distance.

        NaN in a query is a gap. Of equally close points, the first is taken.
        """
        rows, squares = np.empty(len(queries), int), np.empty(len(queries))
        gappy = np.isnan(queries).any(axis=1)
        for group in np.flatnonzero(~gappy), np.flatnonzero(gappy):
            for start in range(0, len(group), self.batch):
                part = group[start : start + self.batch]
                rows[part], squares[part] = _Scan(self, queries[part]).nearest()
        return rows, squares

    def candidates(self, queries: FloatArray, count: int, clusters: int = 12) -> IntArray:
        """Rows of `count` close points for each query, best first, from its nearest clusters.

        This is not exact. If those clusters hold too few points, the best one is repeated.
        """
        parts = [queries[i : i + self.batch] for i in range(0, len(queries), self.batch)]
        found = [_Scan(self, part).close(count, clusters) for part in parts]
        return np.concatenate(found) if found else np.empty((0, count), int)


class _Scan:
    """One batch of queries on its way through an index."""

    def __init__(self, index: Index, queries: FloatArray) -> None:
        self.index, self.queries = index, queries
        valid = ~np.isnan(queries)
        self.gappy = not valid.all()
        centred = np.where(valid, queries - index.origin, 0)
        self.squares = np.einsum("ij,ij->i", centred, centred)
        tail = valid if self.gappy else np.ones((len(queries), 1))
        self.terms = np.concatenate([centred, tail], axis=1, dtype=np.float32)
        # ‖q − c‖², a row for each cluster.
        squared = index.centres**2
        own = squared if self.gappy else squared.sum(axis=1, keepdims=True)
        self.to_centres = (
            np.column_stack([-2 * index.centres, own, np.ones(len(own))])
            @ np.column_stack([centred, tail, self.squares]).T
        )

    def point_terms(self, cluster: int) -> FloatArray:
        terms = self.index.terms[cluster]
        if not self.gappy:
            return terms
        offsets = terms[:, :-1] / -2
        squares = offsets * (offsets + 2 * self.index.centres[cluster])
        return np.concatenate([terms[:, :-1], squares], axis=1, dtype=np.float32)

    def lowest_scores(self, cluster: int, who: IntArray) -> FloatArray:
        terms = self.point_terms(cluster)
        step = max(16, _BLOCK // len(terms))
        lowest = np.empty(len(who), np.float32)
        for start in range(0, len(who), step):
            scores = terms @ self.terms.take(who[start : start + step], axis=0).T
            scores.min(axis=0, out=lowest[start : start + step])
        return lowest

    def nearest(self) -> tuple[IntArray, FloatArray]:
        index = self.index
        radii, norms = index.radii, np.sqrt(self.squares)
        centre_norms = np.linalg.norm(index.centres, axis=1)
        # A sum of n products is off by less than n·ε/2 of the sum of their magnitudes.
        rounding = self.terms.shape[1] + 8
        slope = rounding * _EPS32 * radii
        base = slope * (radii / 2 + centre_norms) + 1e-35
        double = rounding * _EPS64 * (norms + (centre_norms + radii).max()) ** 2

        bound = np.full(len(norms), np.inf)  # the nearest point is no farther than this, squared
        reach = np.empty(len(norms))
        scanned: list[tuple[int, IntArray, FloatArray]] = []

        def scan(cluster: int, who: IntArray) -> None:
            lowest = self.to_centres[cluster, who] + self.lowest_scores(cluster, who)
            error = slope[cluster] * norms[who] + base[cluster]
            scanned.append((cluster, who, lowest - error))
            bound[who] = closer = np.minimum(bound[who], lowest + error)
            reach[who] = np.sqrt(closer + 4 * double[who])

        home = _first_minima(self.to_centres)
        for cluster, who in groups(home):
            scan(cluster, who)
        for cluster, radius in enumerate(radii):
            who = np.flatnonzero(self.to_centres[cluster] - double <= (reach + radius) ** 2)
            who = who[home[who] != cluster]
            if who.size:
                scan(cluster, who)

        bound += 4 * double
        rows, squares = np.zeros(len(norms), int), np.full(len(norms), np.inf)
        for cluster, who, lowest in scanned:
            who = who[lowest <= bound[who]]
            if who.size:
                error = slope[cluster] * norms[who] + base[cluster]
                limits = bound[who] + error - self.to_centres[cluster, who]
                self.settle(cluster, who, limits, rows, squares)
        return rows, squares

    def settle(self, cluster, who, limits, rows, squares) -> None:
        terms = self.point_terms(cluster)
        step = max(16, _BLOCK // len(terms))
        for start in range(0, len(who), step):
            part = slice(start, start + step)
            asking, found = np.nonzero(self.terms[who[part]] @ terms.T <= limits[part, None])
            asking, found = who[part][asking], self.index.members[cluster][found]
            exact = np.nansum((self.queries[asking] - self.index.points[found]) ** 2, axis=1)
            better = (exact < squares[asking]) | (
                (exact == squares[asking]) & (found < rows[asking])
            )
            order = np.lexsort((found, exact))[::-1]
            order = order[better[order]]
            rows[asking[order]], squares[asking[order]] = found[order], exact[order]

    def close(self, count: int, clusters: int) -> IntArray:
        clusters = min(clusters, len(self.to_centres))
        chosen = np.argpartition(self.to_centres.T, clusters - 1, axis=1)[:, :clusters]
        rows = np.zeros((chosen.size, count), int)
        squares = np.full((chosen.size, count), np.inf)
        for cluster, slots in groups(chosen.ravel()):
            who = slots // clusters
            scores = self.terms[who] @ self.point_terms(cluster).T
            kept = min(count, scores.shape[1])
            best = np.argpartition(scores, kept - 1, axis=1)[:, :kept]
            rows[slots, :kept] = self.index.members[cluster][best]
            squares[slots, :kept] = np.take_along_axis(scores, best, axis=1)
            squares[slots] += self.to_centres[cluster, who][:, None]
        rows, squares = rows.reshape(len(chosen), -1), squares.reshape(len(chosen), -1)
        order = np.argsort(squares, axis=1, kind="stable")[:, :count]
        rows = np.take_along_axis(rows, order, axis=1)
        return np.where(np.isinf(np.take_along_axis(squares, order, axis=1)), rows[:, :1], rows)


def _first_minima(values: FloatArray) -> IntArray:
    return values.argmin(axis=0)


def groups(labels: IntArray) -> list[tuple[int, IntArray]]:
    """Each label that occurs, with the places where it does."""
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return [(int(labels[group[0]]), group) for group in groups]
