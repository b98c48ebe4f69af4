"""Ranges as users write them: START:STOP and START:STOP:STEP, both ends included."""

import math

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import FloatArray
from solver.errors import InputError, LimitError

MAX_ANGLES = 20_000


def _numbers(text: str, what: str, form: str, counts: tuple[int, ...]) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) not in counts or not all(map(math.isfinite, numbers)):
        raise InputError(f"{what} must be {form}, not {text[:60]!r}.")
    return numbers


def parse_interval(value: str | tuple[float, float], what: str = "--range") -> tuple[float, float]:
    """The ends of LOW:HIGH. `what` names the option in an error."""
    text = value if isinstance(value, str) else ":".join(map(str, value))
    low, high = _numbers(text, what, "LOW:HIGH, such as 12:55", (2,))
    if low >= high:
        raise InputError(f"{what} must run from low to high, but {low:g} is not below {high:g}.")
    return low, high


def parse_angles(value: str | ArrayLike, what: str = "--angles") -> FloatArray:
    """Distinct angles within 0–180°, in the order given, from a sequence or START:STOP[:STEP].

    The step is 1° unless given. The angles descend if START is above STOP.
    """
    if isinstance(value, str):
        angles_deg = _expand(value, what)
    else:
        try:
            angles_deg = np.array(value, dtype=float, ndmin=1)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{what} must be a list of numbers or START:STOP:STEP.") from None
    if angles_deg.ndim != 1 or not angles_deg.size:
        raise InputError(f"{what} must be a flat list of at least one angle.")
    if angles_deg.size > MAX_ANGLES:
        raise LimitError(f"{what} has {angles_deg.size:,} angles; the limit is {MAX_ANGLES:,}.")
    outside = angles_deg[~((angles_deg >= 0) & (angles_deg <= 180))]
    if outside.size:
        raise InputError(f"{what} must lie within 0–180°, and {outside[0]:g} does not.")
    distinct, counts = np.unique(angles_deg, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"{what} has the angle {distinct[counts.argmax()]:g} more than once.")
    return angles_deg


def _expand(text: str, what: str) -> FloatArray:
    start, stop, *rest = _numbers(text, what, "START:STOP:STEP, such as 10:70:1", (2, 3))
    step = rest[0] if rest else 1.0
    if step == 0 or (step < 0 and start < stop):
        raise InputError(f"{what} {text} never gets from {start:g} to {stop:g}: check the step.")
    steps = abs((stop - start) / step)
    if steps >= MAX_ANGLES:
        raise LimitError(f"{what} {text} has more angles than the limit of {MAX_ANGLES:,}.")
    # A step such as 0.3333 is a rounded one, so the last angle may miss STOP by a little.
    if abs(steps - round(steps)) > 0.05:
        raise InputError(
            f"{what} {text}: steps of {abs(step):g} from {start:g} do not end on {stop:g}. "
            "Both ends are included, so give the last angle as STOP."
        )
    return np.linspace(start, stop, round(steps) + 1).round(9)
