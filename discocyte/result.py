"""What a characterization gives: a row for every cell, and a summary of the sample."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

OK = "ok"
POOR_FIT = "poor_fit"
OUT_OF_RANGE = "out_of_range"
UNUSABLE = "unusable"
STATUSES = (OK, POOR_FIT, OUT_OF_RANGE, UNUSABLE)

Table = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A characterized sample.

    `cells` maps each column's name to an array with an entry for every cell of the input, in its
    order. A missing number is NaN. `summary` is what `--json` prints: plain Python values, with
    `None` for a statistic that has no value.
    """

    summary: dict[str, Any]
    cells: Table

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"<Result of {summary['method']}: {summary['cells']:,} cells, "
            f"{summary['statuses'][OK]:,} ok, {len(summary['warnings'])} warnings>"
        )
