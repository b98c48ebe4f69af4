"""Rows that are not sound cells: footers, short and long rows, text in place of numbers."""

import re

import numpy as np

from discocyte.files import labels
from discocyte.files.body import Body, tidy
from discocyte.files.numbers import is_word
from discocyte.files.sheet import Sheet
from solver.arrays import BoolArray


def drop_footer(sheet: Sheet, body: Body, cells: list[str]) -> list[str]:
    """Drop the totals and notes under a table, but not a last cell that is merely bad."""
    known = {labels.shape(tidy(name)) for name in cells[: max(len(cells) // 2, 1)][:1000]}

    def is_footer(row: int) -> bool:
        name = tidy(cells[row])
        if name and labels.shape(name) in known:
            return False
        if labels.is_statistic(name):
            return True
        filled = np.count_nonzero(~np.isnan(body.values[row])) + body.words[row]
        text = name or body.first_words.get(int(body.lines[row]), "")
        if labels.is_statistic(text) and np.isnan(body.values[row, 0]):
            return True
        is_sparse = 2 * filled < body.values.shape[1] or (filled == 1 and not name)
        is_prose = re.search(r"[\s:=]|^\W+$|^(end|eof)\b", text, re.IGNORECASE) or (
            sheet.separator == " " and body.words[row] + bool(name) > 1
        )
        return bool(is_sparse and is_word(text) and is_prose)

    end = len(body)
    while end > 1 and is_footer(end - 1):
        end -= 1
    if end == len(body):
        return []
    line = int(body.lines[end])
    text = tidy(cells[end]) or body.first_words.get(line, "")
    body.keep(np.arange(len(body)) < end)
    return [
        f"{sheet.place(line)} ({labels.quoted(text)}) and all below it are a footer, not cells, "
        "and were left out."
    ]


def blank_misfits(sheet: Sheet, body: Body, rows: BoolArray, outcome: str) -> list[str]:
    """Nothing shows which of a short or long row's values is missing or extra, so none is used."""
    if not rows.any():
        return []
    first = int(rows.argmax())
    body.values[rows], body.words[rows] = np.nan, 0
    count, others = abs(int(body.misfit[first])), int(rows.sum()) - 1
    return [
        f"{sheet.place(int(body.lines[first]))} has {count} value{'s' * (count != 1)} too "
        f"{'few' if body.misfit[first] < 0 else 'many'}, so they cannot be put in their places "
        f"and that {outcome}." + (f" The same goes for {others:,} more." if others else "")
    ]


def report_words(sheet: Sheet, body: Body) -> list[str]:
    if not body.words.any():
        return []
    line, others = int(body.lines[(body.words > 0).argmax()]), int(body.words.sum()) - 1
    return [
        f"{sheet.place(line)}: {labels.quoted(body.first_words.get(line, '…'))} cannot be read as "
        "a number and counts as a gap." + (f" The same goes for {others:,} more." if others else "")
    ]
