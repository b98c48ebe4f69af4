"""Numbers as people and their programs spell them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_SIGNS = str.maketrans("−–‒‐‑’", "-----'")
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_PLAIN = re.compile(rf"[+-]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+){_EXPONENT}", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[., '])\d{3}(?:(?P=group)\d{3})*"
    r"(?:(?!(?P=group))(?P<mark>[.,])\d+)?",
    re.ASCII,
)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_UNGROUPED = re.compile(r"[+-]?\d{4}", re.ASCII)
_GAP = re.compile(
    r"[+-]?(?:nan|inf|infinity|∞|1[.,]#\w+)|n[/.]?a\.?|<na>|n\.?d\.?|null|none|missing|[-—?.*]*"
    r"|#[^\W\d][\w/ ]*[!?]|#n/?[av]|#н/д|###+",
    re.IGNORECASE,
)
_LONGEST = 400

OTHER_MARK = {".": ",", ",": "."}


def _tidy(text: str) -> str:
    """ASCII digits, signs and spaces in place of their typographic forms."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_SIGNS)


def is_number(text: str) -> bool:
    """Whether the text is a number, with either decimal mark."""
    if len(text) > _LONGEST:
        return False
    text = _tidy(text)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def is_gap(text: str) -> bool:
    """Whether the text is one of the usual ways to write that a value is missing."""
    return len(text) <= _LONGEST and bool(_GAP.fullmatch(_tidy(text)))


def is_word(text: str) -> bool:
    """Whether the text is neither a number nor a gap."""
    return not (is_number(text) or is_gap(text))


def is_ambiguous(text: str) -> bool:
    """Whether the text is like 1,234: just over one, or over a thousand."""
    return bool(_EITHER.fullmatch(_tidy(text)))


def parse_number(text: str, decimal: str | None = ".") -> float:
    """The number in `text`, or NaN. `decimal` settles 1,234 and 1.234; None leaves them NaN."""
    if not is_number(text):
        return math.nan
    text = _tidy(text)
    if is_ambiguous(text) and decimal is None:
        return math.nan
    if (grouped := _GROUPED.fullmatch(text)) and not (is_ambiguous(text) and f"{decimal}" in text):
        text = text.replace(grouped["group"], "")
    return float(text.replace(",", ".").lower().replace("d", "e"))


def decimal_votes(fields: Iterable[str]) -> Counter[str]:
    """How many of the fields prove that "." is the decimal mark, and how many that "," is."""
    votes: Counter[str] = Counter()
    for text in map(_tidy, filter(is_number, fields)):
        if is_ambiguous(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            mark = grouped["mark"] or OTHER_MARK.get(grouped["group"], "")
        else:
            mark = "," if "," in text else "." if "." in text else ""
        if mark:
            votes[mark] += 1
    return votes


def parse_row(fields: list[str], decimal: str) -> list[float]:
    """The numbers of one row of a file whose decimal mark is `decimal`; NaN for anything else."""
    joined = "".join(fields)
    if OTHER_MARK[decimal] not in joined and "_" not in joined:
        return _parse_plain(fields, decimal)

    # The other mark groups thousands, or the row was pasted from a machine that uses it.
    votes = decimal_votes(fields)
    if votes[OTHER_MARK[decimal]] > votes[decimal]:
        decimal = OTHER_MARK[decimal]
    mixed = len(votes) > 1 or any(map(_UNGROUPED.match, fields))
    return [parse_number(f, None if mixed and decimal not in f else decimal) for f in fields]


def _parse_plain(fields: list[str], decimal: str) -> list[float]:
    values = []
    for field in fields:
        try:
            values.append(float(field if decimal == "." else field.replace(",", ".")))
        except ValueError:
            values.append(parse_number(field, decimal))
    return values
