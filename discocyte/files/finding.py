"""Where a sheet has its angles: along a row, down a column, or nowhere."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from discocyte.files import labels
from discocyte.files.numbers import is_gap, is_number, is_word, parse_number
from discocyte.files.sheet import NoTableError, Row, Sheet, commonest, spread
from solver.arrays import FloatArray
from solver.errors import InputError


@dataclass(frozen=True)
class AngleRow:
    """A header of angles at `head[index]`, with NaN for each label that is not one.

    It is `labelled` if its words, and not only its numbers, show that it is a header.
    """

    index: int
    angles_deg: FloatArray
    labelled: bool

    @property
    def values(self) -> FloatArray:
        return self.angles_deg[~np.isnan(self.angles_deg)]


@dataclass(frozen=True)
class AngleColumn:
    """Angles in `column`, from `head[index]` down, under the header `head[header]` if any."""

    column: int
    index: int
    header: int | None
    values: FloatArray
    label: str

    @property
    def labelled(self) -> bool:
        return labels.is_angle_word(self.label)


def table_rows(sheet: Sheet) -> list[int]:
    """The rows of the head that have about as many numbers as a row of the table should."""
    counts = np.array([row.numbers for row in sheet.head], int)
    if not counts.any() or _is_markup(sheet.head[0][0]):
        raise NoTableError(_describe(sheet))
    # The longer rows outweigh many short lines of settings, but one overlong row decides nothing.
    ordered = np.sort(counts)
    if ordered.size > 1 and ordered[-2] > 2:
        ordered[-1] = ordered[-2]
    weights = np.cumsum(ordered**1.5)
    typical = ordered[np.searchsorted(weights, weights[-1] / 2)]
    return [int(index) for index in np.flatnonzero(2 * counts >= typical)]


def _is_markup(start: str) -> bool:
    return bool(
        re.match(r'\{\s*("|$)|\[\s*[\[{]|\[$|<(\?xml|!doctype|html|table)', start, re.IGNORECASE)
    )


def _describe(sheet: Sheet) -> str:
    if not sheet.head:
        return f"{sheet.name} is empty. Export it again."
    first = sheet.head[0]
    found = f"it starts with {labels.quoted(first[0])}"
    if _is_markup(first[0]):
        found = f"it looks like {'HTML or XML' if first[0][0] == '<' else 'JSON'}"
    return (
        f"{sheet.name} has no table of numbers: {found}. Give a row for each cell under a "
        "header of angles, such as cell,10,10.5,11."
    )


def is_counter(values: FloatArray) -> bool:
    """Whether the values are 0, 1, 2, … or 1, 2, 3, …, which number things more often than not."""
    return bool(values.size and values[0] in (0, 1) and (np.diff(values) == 1).all())


def is_even(values: FloatArray) -> bool:
    """Whether the steps are equal, up to the rounding of a printed angle."""
    steps = np.diff(values)
    return steps.size > 1 and bool(np.ptp(steps) < 0.11 * abs(steps.mean()))


def same_angles(first: FloatArray, second: FloatArray) -> bool:
    """Whether two lists have the same angles in any order, up to rounding."""
    if first.size != second.size:
        return False
    tolerance = min(0.051, 0.2 * np.diff(np.sort(second)).min(initial=1))
    return bool(np.abs(np.sort(first) - np.sort(second)).max() <= tolerance)


def runs_like_angles(values: FloatArray, neighbours: FloatArray, fewest: int) -> bool:
    """Whether unlabelled numbers are angles, not intensities that happen to rise or fall.

    They must run steadily within 0–180 and be unlike the intensities next to them. Uneven steps
    take twice the `fewest` values that even ones do.
    """
    if values.size < fewest or not ((values >= 0) & (values <= 180)).all():
        return False
    steps = np.diff(values)
    # A long run with one angle repeated or misplaced is still a run, and is refused by name.
    if min((steps <= 0).sum(), (steps >= 0).sum()) > values.size // 20:
        return False
    if is_even(values):
        steady = np.ptp(values) >= 5 or values.size >= 30 or (values * 4 % 1 == 0).all()
    else:
        steady = np.ptp(values) >= 5 and values.size >= 2 * fewest
    return bool(steady) and not _resembles(values, neighbours)


def _resembles(values: FloatArray, neighbours: FloatArray) -> bool:
    both = (values > 0) & (neighbours > 0) & np.isfinite(neighbours)
    first, second = np.log10(values[both]), np.log10(neighbours[both])
    if both.sum() < 3 or not (np.ptp(first) and np.ptp(second)):
        return False
    return bool(abs(np.median(first - second)) < 1 and np.corrcoef(first, second)[0, 1] > 0.7)


def header_angles(fields: Sequence[str]) -> FloatArray:
    """The angle that each label names. Beside plain angles, "side scatter 90°" is not one."""
    fields = [labels.uncommented(fields[0]), *fields[1:]]
    angles_deg = np.array([labels.angle_in(label) for label in fields])
    if np.count_nonzero(~np.isnan(angles_deg)) > 1:
        return angles_deg
    marked = np.array([labels.degrees_in(label) for label in fields])
    stems = [labels.key(label).split("_")[0].rstrip("0123456789") for label in fields]
    series = Counter(s for s, angle in zip(stems, marked, strict=True) if not math.isnan(angle))
    if series.total() < 2:
        return angles_deg
    return np.where(np.array(stems) == series.most_common(1)[0][0], marked, np.nan)


def find_angle_row(sheet: Sheet, table: list[int], given: FloatArray | None) -> AngleRow | None:
    """The header of angles: a row that says it is one, else the table's first if it runs so."""
    head = sheet.head
    nearby = [i for i in range(min(table[0] + 12, len(head))) if _is_wide(head[i], head[table[-1]])]
    for index in nearby:
        if len(head[index].fields) <= sheet.limits.max_angles + 2000 and _says_so(head, index):
            angles_deg = header_angles(head[index].fields)
            if np.count_nonzero(~np.isnan(angles_deg)) >= max(head[table[-1]].numbers // 3, 2):
                return AngleRow(index, angles_deg, labelled=True)

    row = head[table[0]]
    if not is_number(row[row.extent // 2]) and row.numbers < 2:
        return None
    found = AngleRow(table[0], header_angles(row.fields), labelled=False)
    columns = np.flatnonzero(~np.isnan(found.angles_deg))
    below = [head[index] for index in table[1:6]]
    if given is not None and same_angles(found.values, given):
        return found
    if not below and (given is not None or not is_even(found.values)):
        return None
    neighbours = _typical([[row[c] for c in columns] for row in below], sheet.decimal, columns.size)
    has_words = bool(below) and any(
        is_word(label) and labels.shape(label) != labels.shape(below[0][column])
        for column, label in enumerate(row.fields[:50])
    )
    if not runs_like_angles(found.values, neighbours, 2 if has_words else 3):
        return None
    return found if given is None or has_words or is_even(found.values) else None


def _is_wide(row: Row, typical: Row) -> bool:
    return row.extent >= max(typical.numbers // 2, 2)


def _says_so(head: list[Row], index: int) -> bool:
    """Whether the row has angles with a sign on them, or a label that no cell would have."""
    row = head[index]
    sample = spread(row.fields[: row.extent], 40)
    marked = [f for f in sample if is_word(f) and not np.isnan(labels.angle_in(f))]
    marked += [f for f in sample if not np.isnan(labels.degrees_in(f))]
    if 2 * len(set(marked)) > sum(map(is_number, sample)) and len(set(marked)) > 1:
        return True
    below = head[index + 1] if index + 1 < len(head) else Row(0, [])
    edges = {*range(min(row.extent, 12)), row.extent - 1}
    return any(
        (labels.name_rank(label) or labels.is_angle_word(label)) and label != below[column]
        for column in edges
        if (label := labels.uncommented(row[column])) != "#"
    )


def _typical(rows: list[list[str]], decimal: str, width: int) -> FloatArray:
    """The median of each column, or NaN."""
    values = np.array([[parse_number(f, decimal) for f in row] for row in rows or [[""] * width]])
    middle = (np.count_nonzero(~np.isnan(values), axis=0) - 1) // 2
    return np.asarray(np.sort(values, axis=0)[middle, np.arange(width)])


def find_angle_column(sheet: Sheet, table: list[int]) -> AngleColumn | None:
    """The column of angles: one that a header calls so, else the first if it runs so."""
    head = sheet.head
    first = -commonest(-_first_filled(head[index]) for index in table)
    called = {
        column
        for row in head[: table[0] + 40]
        for column in {*range(min(row.extent, 4)), row.extent - 1}
        if labels.is_angle_word(row[column])
    }
    for column in [*sorted(called - {first}), first]:
        found = _column_at(sheet, table, column)
        if (
            found
            and found.labelled
            and (column == first or not _first_is_labelled(sheet, found, first))
        ):
            return found
    if not found or labels.is_time_word(found.label):
        return None
    rows = [row for row in head[found.index :] if not math.isnan(angle_at(row, first))]
    beside = [[row[column] for row in rows] for column in range(first + 1, first + 4)]
    fewest = 3 if head[found.index].extent <= first + 4 else 4
    neighbours = _typical(beside, sheet.decimal, len(rows))
    return found if runs_like_angles(found.values, neighbours, fewest) else None


def _first_is_labelled(sheet: Sheet, found: AngleColumn, first: int) -> bool:
    return found.header is not None and labels.is_angle_word(sheet.head[found.header][first])


def _first_filled(row: Row) -> int:
    return next(column for column, field in enumerate(row.fields) if field)


def angle_at(row: Row, column: int) -> float:
    """The angle in a row of a table whose columns are cells, or NaN."""
    return labels.angle_in(row[column])


def _column_at(sheet: Sheet, table: list[int], column: int) -> AngleColumn | None:
    head = sheet.head
    width = commonest(head[index].extent for index in table)
    numbered = [i for i, row in enumerate(head) if not math.isnan(angle_at(row, column))]
    index = next((i for i in numbered if head[i].extent > 1 and _holds_values(head[i])), None)
    if index is None:
        return None
    if len(head[index].fields) == 2 < width and _is_size(head[index], width):
        index = next((i for i in numbered if i > index), index)
    # A lone number above the table counts its rows, unless it is an angle that has no values.
    while index - 1 in numbered and len(head[index - 1].fields) >= width > 1:
        index -= 1
    if width > 1 and head[index].fields[:width][:50] == [str(i) for i in range(min(width, 50))]:
        index += 1  # The header that pandas gives a table without one.
    values = np.array([angle_at(head[i], column) for i in numbered if i >= index])
    if values.size < max(0.6 * sum(i >= index for i in table), 2):
        return None

    above = []
    for i in reversed(range(index)):
        if head[i].extent < max(width // 2, 2) and not labels.is_angle_word(head[i][column]):
            if not labels.is_comment(head[i][0]):
                break
        elif not labels.is_units_row(head[i].fields) or _is_corner(head[i][column]):
            above.append(i)
    corners = [i for i in above if _is_corner(_label(head[i], column))]
    worded = [i for i in corners if not labels.is_units_row(head[i].fields)] or corners[-1:]
    plain = [i for i in above[:1] if _names_cells(head[i], column, width)]
    header = next(iter(worded + plain), None)
    label = "" if header is None else _label(head[header], column)
    return AngleColumn(column, index, header, values, label)


def _is_size(row: Row, width: int) -> bool:
    return all(map(str.isdigit, row.fields)) and bool({str(width), str(width - 1)} & {*row.fields})


def _holds_values(row: Row) -> bool:
    return row.numbers > 1 or any(field and is_gap(field) for field in row.fields[:50])


def _label(row: Row, column: int) -> str:
    return labels.uncommented(row[column])


def _is_corner(label: str) -> bool:
    return labels.is_angle_word(label) or labels.name_rank(label) > 1


def _names_cells(row: Row, column: int, width: int) -> bool:
    """Whether the row just above the angles is a header, not a last line of export details."""
    is_detail = row[column].endswith((":", "=")) or (width == 2 and is_number(row[column + 1]))
    return row.extent >= width - 1 and not (is_detail and row[column])


def choose(sheet: Sheet, across: AngleRow, down: AngleColumn, given: FloatArray | None) -> bool:
    """Whether the angles are those of the row, when a column could be angles too."""
    if across.index >= down.index:
        return across.labelled or (is_even(across.values) and across.values.size >= 8)
    if across.index != down.header and down.header is not None and down.header > across.index:
        return False
    fields = sheet.head[across.index].fields
    if given is not None and same_angles(across.values, given):
        return not (down.labelled and same_angles(down.values, given))
    counts_cells, counts_rows = is_counter(across.values), is_counter(down.values)
    whole = all(f.isdigit() for f in fields[down.column + 1 : down.column + 50] if f)
    if down.labelled:
        is_corner = not any(fields[: down.column])
        if not is_corner:
            return not counts_cells
        if down.values.min() > 180:
            return True
        return counts_rows and not counts_cells and (not whole or down.values.size < 20)
    if counts_cells or counts_rows:
        return counts_rows
    if down.label and not labels.name_rank(down.label):
        return True
    if given is not None:
        return not same_angles(down.values, given)
    if not whole or (down.values % 1).any():
        return not whole
    raise InputError(
        f"{sheet.place(sheet.head[across.index].line)}: both this {sheet.unit} and the first "
        "column could be the angles. Give them with --angles, or write them as 10°, 11°, …"
    )
