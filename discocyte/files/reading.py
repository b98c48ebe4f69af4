"""A measurement file, from a path or as uploaded bytes."""

import csv
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from discocyte.files.limits import DEFAULT_LIMITS, Limits
from discocyte.files.output import PathLike
from discocyte.measurement import Measurement, corrected
from solver.arrays import FloatArray
from solver.errors import InputError


class AnglesNeededError(InputError):
    """The file does not say at which angles it was measured."""


def read_measurement(
    path: PathLike,
    *,
    angles: str | ArrayLike | None = None,
    weighting: str = "none",
    scale: float = 1.0,
    limits: Limits = DEFAULT_LIMITS,
) -> Measurement:
    """Read one sample."""
    data, name = Path(path).read_bytes(), Path(path).name
    return parse_measurement(
        data, name, angles=angles, weighting=weighting, scale=scale, limits=limits
    )


def parse_measurement(
    data: bytes,
    name: str,
    *,
    angles: str | ArrayLike | None = None,
    weighting: str = "none",
    scale: float = 1.0,
    limits: Limits = DEFAULT_LIMITS,
) -> Measurement:
    """Read one sample from the bytes of a file: plain CSV, or rows of numbers."""
    limits.check_bytes(name, len(data))
    try:
        lines = data.decode("utf-8-sig").splitlines()
        header, *rows = csv.reader(lines)
        if header[0] != "cell":
            values = np.loadtxt(lines, ndmin=2, delimiter="," if "," in lines[0] else None)
            if angles is None:
                raise AnglesNeededError(f"{name} has no header of angles. Give --angles.")
            return corrected(Measurement(angles, values, name=name), weighting, scale)
        table = np.array([row[1:] for row in rows], dtype=float)
        first = next(i for i, label in enumerate(header[1:]) if label[0].isdigit())
    except InputError:
        raise
    except (ValueError, IndexError, StopIteration, csv.Error):
        raise InputError(f"{name} is not a table of patterns.") from None
    limits.check_shape(name, *table.shape)
    sample = Measurement(
        np.array(header[first + 1 :], dtype=float),
        table[:, first:],
        [row[0] for row in rows],
        extras=dict(zip(header[1 : first + 1], table.T, strict=False)),
        name=name,
    )
    return corrected(sample, weighting, scale)


def read_cells(path: PathLike, names: list[str]) -> tuple[list[str], FloatArray]:
    """The names of the cells in a table, and its columns `names`, a row for each cell."""
    rows = list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))
    values = np.array([[row[name] for name in names] for row in rows], dtype=float)
    return [row.get("cell", str(i)) for i, row in enumerate(rows, 1)], values
