"""From a sheet to a measurement, in whichever of the three forms the sheet has it."""

from discocyte.files import labels
from discocyte.files.angles import AnglesNeededError
from discocyte.files.bare import without_angles
from discocyte.files.columns import read_columns, read_single_column
from discocyte.files.finding import (
    AngleColumn,
    choose,
    find_angle_column,
    find_angle_row,
    is_counter,
    same_angles,
    table_rows,
)
from discocyte.files.headers import under_angles
from discocyte.files.rows import read_rows
from discocyte.files.sheet import Sheet
from discocyte.measurement import Measurement
from solver.arrays import FloatArray


def read_sheet(sheet: Sheet, given: FloatArray | None) -> Measurement:
    """The sheet's patterns. `given` are the angles that the user gave, if any."""
    table = table_rows(sheet)
    across = find_angle_row(sheet, table, given)
    down = find_angle_column(sheet, table)
    if across and (not down or choose(sheet, across, down, given)):
        return read_rows(sheet, under_angles(sheet, across, given), "rows")
    if down and (down.labelled or _stands_alone(sheet, down, given)):
        return read_columns(sheet, down, given)
    if given is not None and given.size > 1 and all(sheet.head[i].extent == 1 for i in table):
        return read_single_column(sheet, sheet.head[table[0]].line, given)
    return read_rows(sheet, without_angles(sheet, table, given), "no header")


def _stands_alone(sheet: Sheet, down: AngleColumn, given: FloatArray | None) -> bool:
    """Whether a steady column without a label is the angles, not the cells' numbers."""
    cells = sheet.head[down.index].extent - down.column - 1
    if given is not None:
        count = down.values.size
        if any(same_angles(down.values, order[:count]) for order in (given, given[::-1])):
            return not (is_counter(down.values) and given.size == cells != count)
        return given.size not in (cells, cells + 1)
    if not is_counter(down.values) or down.values[-1] == 180 or (cells < 10 and not down.label):
        return True
    if labels.name_rank(down.label):
        return False
    if cells < 10:
        return True
    raise AnglesNeededError(
        f"{sheet.name} has no header of angles, and its first column {down.values[0]:g}, "
        f"{down.values[1]:g}, … may be angles or may number the cells. Give the angles with "
        f"--angles: those of that column, or those of the {cells} values a row."
    )
