"""The clustered search against a plain full scan."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from discocyte.inversion import search
from discocyte.inversion.search import Index


def squared_distances(points, queries):
    return np.array([np.nansum((query - points) ** 2, axis=1) for query in queries])


def assert_same_as_full_scan(points, clusters, queries):
    rows, squares = Index(points, clusters).search(queries)
    expected = squared_distances(points, queries)
    np.testing.assert_array_equal(rows, expected.argmin(axis=1))
    np.testing.assert_array_equal(squares, expected.min(axis=1))


def blobs(rng, count, width, spread=0.1):
    clusters = rng.integers(0, 12, count)
    return rng.normal(size=(12, width))[clusters] + rng.normal(0, spread, (count, width)), clusters


@given(
    seed=st.integers(0, 2**32),
    count=st.integers(1, 400),
    width=st.integers(1, 40),
    scale=st.sampled_from([1e-25, 1e-6, 1.0, 1e5, 1e12]),
    shift=st.sampled_from([0.0, 3.0, 1e3]),
    noise=st.sampled_from([0.0, 1e-7, 0.1, 1e3]),
    gaps=st.sampled_from([0.0, 0.02, 0.5]),
    shuffled=st.booleans(),
)
def test_any_points_clusters_and_gaps(seed, count, width, scale, shift, noise, gaps, shuffled):
    rng = np.random.default_rng(seed)
    points, clusters = blobs(rng, count, width)
    queries = points[rng.integers(0, count, 60)] + noise * rng.normal(size=(60, width))
    queries[rng.random(queries.shape) < gaps] = np.nan
    labels = rng.permutation(clusters) * 7 if shuffled else clusters
    assert_same_as_full_scan(scale * (points + shift), labels, scale * (queries + shift))


def test_differences_that_single_precision_cannot_see():
    rng = np.random.default_rng(0)
    distinct, _ = blobs(rng, 40, 87)
    points = np.repeat(distinct, 20, axis=0) + 1e-9 * rng.normal(size=(800, 87))
    queries = distinct + 0.05 * rng.normal(size=distinct.shape)
    clusters = np.arange(800) // 60 + 20 * (np.arange(800) % 2)
    assert_same_as_full_scan(points, clusters, queries)
    rounded = squared_distances(points.astype("f4"), queries.astype("f4")).argmin(axis=1)
    assert (rounded != squared_distances(points, queries).argmin(axis=1)).any()


def test_a_tie_goes_to_the_first_point_whatever_its_cluster():
    rng = np.random.default_rng(1)
    points = rng.integers(0, 3, (600, 4)).astype(float)
    assert_same_as_full_scan(points, rng.integers(0, 30, 600), rng.integers(0, 5, (200, 4)) / 2)


def test_large_clusters_and_many_batches(monkeypatch):
    monkeypatch.setattr(search, "_MAX_PAIRS", 1000)
    rng = np.random.default_rng(2)
    points, _ = blobs(rng, 5000, 6, spread=1.0)
    assert_same_as_full_scan(points, np.zeros(5000, int), rng.normal(size=(700, 6)))


def test_no_queries():
    index = Index(np.eye(3), np.arange(3))
    assert [part.shape for part in index.search(np.empty((0, 3)))] == [(0,), (0,)]
