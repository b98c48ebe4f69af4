"""Measurements in, tables out."""

from discocyte.files.angles import AnglesNeededError
from discocyte.files.limits import DEFAULT_LIMITS, Limits
from discocyte.files.output import atomic_write, check_output
from discocyte.files.reading import (
    parse_measurement,
    read_cells,
    read_measurement,
)
from discocyte.files.tables import TABLE_SUFFIXES, table_bytes, table_rows, write_table

__all__ = [
    "DEFAULT_LIMITS",
    "TABLE_SUFFIXES",
    "AnglesNeededError",
    "Limits",
    "atomic_write",
    "check_output",
    "parse_measurement",
    "read_cells",
    "read_measurement",
    "table_bytes",
    "table_rows",
    "write_table",
]
