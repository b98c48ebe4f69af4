"""Files in, from a path or as uploaded bytes. The content decides the format, not the name."""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeVar

from numpy.typing import ArrayLike

from discocyte.files import npy
from discocyte.files.cells import read_parameters
from discocyte.files.forms import read_sheet
from discocyte.files.limits import DEFAULT_LIMITS, MEGABYTE, Limits
from discocyte.files.output import PathLike
from discocyte.files.sheet import Sheet
from discocyte.files.text import TextSheet
from discocyte.measurement import Measurement, check_correction, corrected
from solver.arrays import FloatArray
from solver.errors import InputError, LimitError
from solver.ranges import parse_angles

T = TypeVar("T")

_MAX_PIPED_BYTES = 512 * MEGABYTE


def read_measurement(
    path: PathLike,
    *,
    angles: str | ArrayLike | None = None,
    weighting: str = "none",
    scale: float = 1.0,
    limits: Limits = DEFAULT_LIMITS,
) -> Measurement:
    """Read one sample from text, an .xlsx workbook or a .npy array.

    Args:
        path: The file. It has a row a cell under a header of angles, or a column a cell beside
            a column of angles, or a row a cell and no angles.
        angles: The angles of a file that has none, as "10:70:1" or a sequence, in degrees.
        weighting: "log-normal" if the file's values carry that weighting. It is divided out.
        scale: What the values are multiplied by to be in the units of S11.
        limits: The largest file to read.

    Raises:
        InputError: The file cannot be read, or could be read in more than one way.
    """
    with _opened(path) as file:
        return _read(file, Path(path).name, angles, weighting, scale, limits)


def parse_measurement(
    data: bytes,
    name: str,
    *,
    angles: str | ArrayLike | None = None,
    weighting: str = "none",
    scale: float = 1.0,
    limits: Limits = DEFAULT_LIMITS,
) -> Measurement:
    """`read_measurement` for the bytes of a file. Messages call it `name`."""
    return _read(io.BytesIO(data), name, angles, weighting, scale, limits)


def read_cells(path: PathLike, names: Sequence[str]) -> tuple[list[str], FloatArray]:
    """The names of the cells in a table, and its columns `names`, a row for each cell."""
    with _opened(path) as file:
        name = Path(path).name
        DEFAULT_LIMITS.check_bytes(name, file.seek(0, io.SEEK_END))
        return _read_table(file, name, DEFAULT_LIMITS, lambda s: read_parameters(s, names))[0]


def _read(
    file: BinaryIO,
    name: str,
    angles: str | ArrayLike | None,
    weighting: str,
    scale: float,
    limits: Limits,
) -> Measurement:
    check_correction(weighting, scale)
    given = None if angles is None else parse_angles(angles)
    limits.check_bytes(name, file.seek(0, io.SEEK_END))
    if _starts_with(file, npy.MAGIC):
        sample = npy.read_npy(file, name, given, limits)
    else:
        sample, warnings = _read_table(file, name, limits, lambda sheet: read_sheet(sheet, given))
        sample.warnings += warnings
    sample.name = name
    if weighting == "none" and scale == 1:
        return sample
    return corrected(sample, weighting, scale, overwrite=True)


def _read_table(
    file: BinaryIO, name: str, limits: Limits, read: Callable[[Sheet], T]
) -> tuple[T, list[str]]:
    if _starts_with(file, b"PK\x03\x04"):
        from discocyte.files.workbook import read_workbook

        return read_workbook(file, name, limits, read)
    return read(TextSheet(file, name, limits)), []


def _starts_with(file: BinaryIO, magic: bytes) -> bool:
    file.seek(0)
    return file.read(len(magic)) == magic


@contextmanager
def _opened(path: PathLike) -> Iterator[BinaryIO]:
    """The file, or a copy in memory of what comes through a pipe."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path of a file is needed, not a {type(path).__name__}.")
    if Path(path).is_dir():
        raise InputError(
            f"{path} is a folder. Give the files in it, such as {Path(path, '*.csv')}."
        )
    try:
        with Path(path).open("rb") as file:
            if Path(path).is_file():
                yield file
                return
            data = file.read(_MAX_PIPED_BYTES + 1)
            if len(data) > _MAX_PIPED_BYTES:
                raise LimitError(f"{path} is a pipe with over 512 MB in it. Save it as a file.")
            yield io.BytesIO(data)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
