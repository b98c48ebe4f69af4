"""How large a measurement file may be."""

from dataclasses import dataclass

from solver.errors import LimitError
from solver.ranges import MAX_ANGLES

MEGABYTE = 2**20


@dataclass(frozen=True)
class Limits:
    """The largest file that is read. A reader checks each before it spends memory on it.

    `max_values` is cells × columns, gaps included, at 8 bytes each. `max_unpacked_bytes` is the
    size of a workbook's XML, and `max_sheet_values` the rectangle that a sheet's cells span.
    """

    max_bytes: int = 4096 * MEGABYTE
    max_cells: int = 2_000_000
    max_angles: int = MAX_ANGLES
    max_values: int = 300_000_000
    max_unpacked_bytes: int = 512 * MEGABYTE
    max_sheet_values: int = 15_000_000

    def check_bytes(self, name: str, size: int) -> None:
        if size > self.max_bytes:
            raise LimitError(
                f"{name} is larger than the limit of {self.max_bytes / MEGABYTE:,.4g} MB. "
                "Split it into smaller files."
            )

    def check_shape(self, name: str, cells: int, angles: int) -> None:
        if cells > self.max_cells:
            raise LimitError(
                f"{name} has more cells than the limit of {self.max_cells:,}. "
                "Split it into smaller files."
            )
        if angles > self.max_angles:
            raise LimitError(
                f"{name} has more angles than the limit of {self.max_angles:,}. "
                "Save it with a coarser step."
            )
        self.check_values(name, cells * angles)

    def check_values(self, name: str, values: int) -> None:
        if values > self.max_values:
            raise LimitError(
                f"{name} has more values (rows × columns) than the limit of "
                f"{self.max_values:,}. Split it into smaller files."
            )


DEFAULT_LIMITS = Limits()
