"""What one cell of a table holds."""

import math
import re

from ..libsvm.lines import NUMBER, shown

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", ".", "<na>"}
# These mark a gap among numbers, but are ordinary words among labels.
LABEL_OR_GAP = {"none", "null", "-"}
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|##+")
_TRUTHS = {"true": 1.0, "false": 0.0}
WITH_COMMA = re.compile(r"[+-]?\d*,\d+(e[+-]?\d+)?", re.I | re.A)
# 1,234 or 1.234, where the mark may group thousands.
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.A)
_WITH_GROUPS = re.compile(r"[+-]?\d{1,3}([., '’]\d{3})+([.,]\d+)?", re.A)  # noqa: RUF001
_AMOUNT = re.compile(r"[+-]?[$€£¥] ?[+-]?[\d.,]+|[+-]?[\d.,]+ ?[%$€£¥]")


class Quoted(str):
    """A cell of a space-separated table that stood in quotes."""


def is_comment(row: list[str]) -> bool:
    """A spreadsheet's errors, and the cells too wide for it to show, start with # too."""
    return row[0].startswith("#") and not (len(row) > 1 and _SHEET_ERROR.fullmatch(row[0].strip()))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_word(cell: str) -> bool:
    """Tell whether a cell is text, however its file writes numbers."""
    text = cell.strip().lower()
    is_number = any(pattern.fullmatch(text) for pattern in (NUMBER, WITH_COMMA, _WITH_GROUPS))
    return not (is_number or text in _MISSING or text in _TRUTHS)


def is_number(cell: str) -> bool:
    """Tell whether a cell states a quantity, as "12%" does, and so is no category."""
    text = cell.strip().lower()
    return bool(_AMOUNT.fullmatch(text)) or not (
        is_word(text) or text in _MISSING or text in _TRUTHS
    )


def holds_words(column: list[str]) -> bool:
    """Tell whether any numbers in it are the strays. A column of gaps may yet show a word."""
    n_numbers = sum(map(is_number, column))
    n_words = sum(is_word(cell) and not is_number(cell) for cell in column)
    return n_words > n_numbers or all(map(is_missing, column))


def value(cell: str) -> float | None:
    """Return a cell's finite value with either decimal mark, if it has one."""
    text = cell.strip().replace(",", ".")
    return found if NUMBER.fullmatch(text) and math.isfinite(found := float(text)) else None


def number(cell: str, decimal: str) -> float:
    """Return the cell's value, or raise ValueError with the cause."""
    text = cell.strip().lower()
    if text in _MISSING:
        raise ValueError(f"the value is missing{f' ({shown(cell)})' if text else ''}")
    if text in _TRUTHS:
        return _TRUTHS[text]
    other = "." if decimal == "," else ","
    if other not in text and NUMBER.fullmatch(plain := text.replace(decimal, ".")):
        if not math.isfinite(value := float(plain)):
            raise ValueError(f"{shown(cell)} is not finite")
        return value
    if is_word(cell):
        raise ValueError(f"{shown(cell)} is text; write it as a number, or drop the column")
    raise ValueError(
        f"{shown(cell)} has a thousands separator, or another decimal mark than the file's "
        f"{decimal!r}"
    )
