import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from app.jobs.gates import apply_gate, parse_gate


def gated(cells, *shapes):
    return apply_gate(cells, parse_gate(json.dumps(shapes)))


@given(st.integers(3, 12), st.integers(0, 1000))
def test_a_polygon_holds_the_points_that_matplotlib_finds_in_it(corner_count, seed):
    rng = np.random.default_rng(seed)
    corners, points = rng.random((corner_count, 2)), rng.random((200, 2))
    cells = {"a": points[:, 0], "b": points[:, 1]}
    inside = gated(cells, {"x": "a", "y": "b", "polygon": corners.tolist()})
    assert inside["a"].tolist() == points[Path(corners).contains_points(points), 0].tolist()


def test_a_range_includes_its_ends_and_no_shape_holds_an_empty_value():
    cells = {"a": np.array([1, 2, 3, np.nan]), "b": np.ones(4, dtype=int)}
    assert gated(cells, {"x": "a", "range": [1, 2]})["a"].tolist() == [1, 2]
    assert gated(cells, {"x": "a", "range": [None, None]})["a"].tolist() == [1, 2, 3]
    square = [[0, 0], [9, 0], [9, 9], [0, 9]]
    for x, y in ("ab", "ba"):
        assert gated(cells, {"x": x, "y": y, "polygon": square})["a"].tolist() == [1, 2, 3]
