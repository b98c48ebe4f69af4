"""The tables of a library file, and how a pattern is packed. docs/libraries.md describes both."""

from collections.abc import Sequence
from enum import StrEnum

import numpy as np
from sqlalchemy import REAL, Column, Integer, LargeBinary, MetaData, Table, Text

from solver.arrays import FloatArray

APPLICATION_ID = int.from_bytes(b"DCYT")
FORMAT_VERSION = 1

PATTERN_TYPE = np.dtype("<i2")
STEPS_PER_DECADE = 2048
PATTERN_ENCODING = f"{STEPS_PER_DECADE} log10(I) as a little-endian int16 for each of angles_deg"
CLUSTER_TYPE = np.dtype("<u2")


class StageName(StrEnum):
    """The rows of `stages`."""

    DIGEST = "digest"  # SHA-256 of the recipe and the cells; marks a finished library
    CLUSTERS = "clusters"  # a label for each cell
    EMULATOR = "emulator"
    NO_EMULATOR = "no_emulator"  # why training gave none, as UTF-8
    CHECKPOINT = "checkpoint"  # training that is under way


metadata = MetaData()

properties = Table(
    "properties",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", Text, nullable=False),  # JSON
)

# What the build's last stage made of the first `cells` cells.
stages = Table(
    "stages",
    metadata,
    Column("name", Text, primary_key=True),
    Column("cells", Integer, nullable=False),
    Column("sha256", Text, nullable=False),
    Column("data", LargeBinary, nullable=False),
)


def cells_table(name: str, parameter_names: Sequence[str]) -> Table:
    """A table of cells, which has a column for each parameter of the library's model."""
    return Table(
        name,
        MetaData(),
        Column("number", Integer, primary_key=True),
        Column("redraws", Integer, nullable=False),
        *(Column(parameter, REAL, nullable=False) for parameter in parameter_names),
        Column("pattern", LargeBinary, nullable=False),
    )


def pack_pattern(intensities: FloatArray) -> bytes:
    """Fixed-point logarithms, which hold I within 0.06% from 1e-16 to 1e16."""
    limits = np.iinfo(PATTERN_TYPE)
    steps = STEPS_PER_DECADE * np.log10(np.maximum(intensities, 1e-30, dtype=float))
    return np.asarray(np.rint(steps).clip(limits.min, limits.max), PATTERN_TYPE).tobytes()


def unpack_patterns(packed: bytes, cells: int, angles: int) -> FloatArray:
    """log₁₀ I of patterns packed one after another, a row each. Single precision is exact."""
    steps = np.frombuffer(packed, PATTERN_TYPE).reshape(cells, angles)
    return steps * np.float32(1 / STEPS_PER_DECADE)
