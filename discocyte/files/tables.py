"""Tables out, as CSV, as a workbook or as JSON. Text in them never becomes a formula."""

import csv
import io
import json
import math
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from discocyte.files.output import PathLike, atomic_write, check_output
from solver.errors import InputError, LimitError

Column = NDArray[Any] | Sequence[Any]
Columns = Mapping[str, Column]

TABLE_SUFFIXES = (".csv", ".xlsx", ".json")

_BLOCK_ROWS = 2048
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
_FORMULA = re.compile(r"[\s\x00-\x1f\ufeff]*[=+\-@＝＋－＠]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d+)?([eE][+-]?\d+)?", re.ASCII)
# Where Excel's list separator is a semicolon, it starts a new cell there, quoted or not.
_INNER_FORMULA = re.compile(r'(?<=[;\t\r\n])(?=[ "]*(?:[=@]|[+\-](?![\d. ]*(?:;|$))))')


def write_table(columns: Columns, path: PathLike) -> None:
    """Write the columns in the format that the path's suffix names, whole or not at all."""
    check_output(path, TABLE_SUFFIXES)
    with atomic_write(path) as file:
        _WRITERS[Path(path).suffix.lower()[1:]](columns, file)


def table_bytes(columns: Columns, file_format: str) -> bytes:
    """The file that `write_table` would write, for "csv", "xlsx" or "json"."""
    if file_format not in _WRITERS:
        raise InputError(f"The format must be {' or '.join(_WRITERS)}, not {file_format!r}.")
    buffer = io.BytesIO()
    _WRITERS[file_format](columns, buffer)
    return buffer.getvalue()


def table_rows(columns: Columns, start: int = 0, stop: int | None = None) -> list[dict[str, Any]]:
    """Rows `start` to `stop`, ready for JSON: a missing number is None."""
    values = [_plain(column[start:stop]) for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def _plain(column: Column) -> list[Any]:
    """Python's own values, with None for a number that is not finite."""
    if isinstance(column, np.ndarray) and column.dtype.kind == "f":
        # Widened directly, a single-precision 7.65 would print as 7.650000095367432.
        numbers = column if column.itemsize == 8 else column.astype(str).astype(float)
        return list(np.where(np.isfinite(numbers), numbers.astype(object), np.array(None)))
    if isinstance(column, np.ndarray) and column.dtype.kind != "O":
        return list(column.tolist())
    values = (value.item() if isinstance(value, np.generic) else value for value in column)
    return [None if isinstance(v, float) and not math.isfinite(v) else v for v in values]


def _row_count(columns: Columns) -> int:
    return max(map(len, columns.values()), default=0)


def _blocks(columns: Columns) -> Iterator[list[list[Any]]]:
    for start in range(0, _row_count(columns), _BLOCK_ROWS):
        yield [_plain(column[start : start + _BLOCK_ROWS]) for column in columns.values()]


def _inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would evaluate."""
    if not isinstance(value, str):
        return value
    text = _INNER_FORMULA.sub("'", value)
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def _csv_bytes(rows: Iterable[Iterable[Any]]) -> bytes:
    # The writer quotes a carriage return in a field only while its own lines end with one.
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append)).writerows(rows)
    return "".join(line[:-2] + "\n" for line in lines).encode("utf-8", "replace")


def _write_csv(columns: Columns, file: BinaryIO) -> None:
    numeric = [isinstance(c, np.ndarray) and c.dtype.kind in "fiub" for c in columns.values()]
    file.write(_csv_bytes([map(_inert, columns)]))
    for block in _blocks(columns):
        safe = [c if plain else map(_inert, c) for c, plain in zip(block, numeric, strict=True)]
        file.write(_csv_bytes(zip(*safe, strict=True)))


def _write_json(columns: Columns, file: BinaryIO) -> None:
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    file.write(b"[")
    for start in range(0, _row_count(columns), _BLOCK_ROWS):
        rows = ",\n".join(map(encode, table_rows(columns, start, start + _BLOCK_ROWS)))
        file.write(f"{',' if start else ''}\n{rows}".encode("utf-8", "replace"))
    file.write(b"\n]\n")


def _write_xlsx(columns: Columns, file: BinaryIO) -> None:
    import xlsxwriter

    if _row_count(columns) >= _SHEET_ROWS or len(columns) > _SHEET_COLUMNS:
        raise LimitError(
            f"A workbook holds {_SHEET_ROWS - 1:,} rows of {_SHEET_COLUMNS:,} columns, and this "
            f"table has {_row_count(columns):,} of {len(columns):,}. Write it as .csv."
        )
    with tempfile.TemporaryDirectory() as spool:
        options = {"constant_memory": True, "tmpdir": spool, "use_zip64": True}
        workbook = xlsxwriter.Workbook(file, options)
        sheet = workbook.add_worksheet("cells")
        sheet.freeze_panes(1, 1)
        for index, name in enumerate(columns):
            sheet.set_column(index, index, min(max(len(name) + 2, 10), 30))
            _write_text(sheet, 0, index, name)
        rows = (row for block in _blocks(columns) for row in zip(*block, strict=True))
        for number, row in enumerate(rows, 1):
            for index, value in enumerate(row):
                if isinstance(value, str):
                    _write_text(sheet, number, index, value)
                elif value is not None:
                    sheet.write_number(number, index, float(value))
        try:
            workbook.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    text = text.encode("utf-8", "replace").decode()[:32_767]
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter takes such a string for its own markup and copies it unescaped.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    elif text:
        sheet.write_string(row, column, text)


_WRITERS = {"csv": _write_csv, "xlsx": _write_xlsx, "json": _write_json}
