import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver.errors import InputError, LimitError
from solver.optics import Optics
from solver.ranges import parse_angles, parse_interval


@pytest.mark.parametrize(
    ("text", "angles"),
    [
        ("10:12:0.5", [10, 10.5, 11, 11.5, 12]),
        ("10:13", [10, 11, 12, 13]),
        ("12:10:1", [12, 11, 10]),
        ("12:10:-1", [12, 11, 10]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        (" 30 : 30 : 1 ", [30]),
    ],
)
def test_a_range_includes_both_ends(text, angles):
    assert parse_angles(text).tolist() == angles


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("10-70", "START:STOP:STEP"),
        ("10:nan:1", "START:STOP:STEP"),
        ("10:70:0", "step"),
        ("10:70:-1", "step"),
        ("10:70:7", "do not end on 70"),
        ("10:190:10", "190"),
        ([10, 20, 10], "10 more than once"),
        ([10, np.nan], "0–180"),
        ([], "at least one"),
        (["a"], "numbers"),
    ],
)
def test_bad_angles_name_the_cause(value, cause):
    with pytest.raises(InputError, match=cause):
        parse_angles(value)


def test_too_many_angles_are_refused_before_they_are_made():
    with pytest.raises(LimitError):
        parse_angles("0:180:1e-300")


@given(st.integers(0, 900), st.integers(1, 30), st.integers(0, 30))
def test_a_written_range_comes_back(start, step, count):
    text = f"{start / 10}:{(start + step * count) / 10}:{step / 10}"
    assert parse_angles(text).tolist() == [(start + step * i) / 10 for i in range(count + 1)]


@given(st.lists(st.floats() | st.text(max_size=3), max_size=4))
def test_any_text_gives_valid_angles_or_an_input_error(parts):
    with contextlib.suppress(InputError):
        angles = parse_angles(":".join(map(str, parts)))
        assert ((angles >= 0) & (angles <= 180)).all()


def test_intervals():
    assert parse_interval("12:55") == parse_interval((12, 55)) == (12, 55)
    with pytest.raises(InputError, match="low to high"):
        parse_interval("55:12")


def test_a_wavelength_in_nanometres_is_refused():
    with pytest.raises(InputError, match="660 nm"):
        Optics(wavelength_um=660)
