"""Which of a table's first rows are titles, which is its header, and where its data starts."""

import itertools
import re
from typing import NamedTuple

from . import cells

Row = tuple[int, list[str]]

MOST_TITLES = 30
_INTEGER = re.compile(r"[+-]?\d+", re.A)
# A value this many times a column's range away from it is no member of that column.
_FAR = 10
HOW_TO_SAY = "say which with header=True or header=False"


class Heading(NamedTuple):
    titles: int
    names: list[str] | None  # they may be one fewer than the columns
    body: list[Row]


def find_heading(
    rows: list[Row], width: int, is_spaced: bool, header: bool | None, quoted: set[int]
) -> Heading:
    """`header` is the user's word on it, and `quoted` holds the lines that end in a quote."""
    plain = [row for row in rows if not cells.is_comment(row[1])]
    start = _count_titles(plain, width, is_spaced, header)
    if start == len(plain):
        raise ValueError("the table has no data rows")
    (line, first), rest = plain[start], plain[start + 1 :]
    above = [row for row in rows if row[0] < line]
    is_set_off = line in quoted and bool(rest) and rest[0][0] not in quoted
    if header is None:
        header = _is_header(plain[start], [row for _, row in rest], width, is_set_off)
    elif header and above and _names_in_comment(above[-1][1], width) and not _is_text(first):
        return Heading(len(above) - 1, _names_in_comment(above[-1][1], width), plain[start:])
    if not header:
        names = _names_in_comment(above[-1][1], width) if above else None
        return Heading(len(above) - bool(names), names, plain[start:])
    if not rest:
        raise ValueError("the table has no data rows")
    if _is_text(rest[0][1]) and 2 * sum(_is_text(row) for _, row in rest[1:]) < len(rest) - 1:
        raise ValueError(f"line {rest[0][0]}: a second row of text, under the header")
    names = [name.strip() for name in first]
    while len(names) > width and not names[-1]:
        names.pop()
    if not width - 1 <= len(names) <= width:
        raise ValueError(f"line {line}: the header does not have the rows' {width} fields")
    return Heading(len(above), names, rest)


def _filled(row: list[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _is_text(row: list[str]) -> bool:
    present = [cell for cell in row if not cells.is_missing(cell)]
    return bool(present) and all(map(cells.is_word, present))


def _count_titles(rows: list[Row], width: int, is_spaced: bool, header: bool | None) -> int:
    """A title does not fill the columns. With a number in it, it could be a broken row."""
    body = rows[-max(1, len(rows) // 2) :]
    full = max((len(_filled(row)) for _, row in body), default=0)
    labels = {cell.strip() for _, row in body if not _is_text(row) for cell in row}
    has_numbers = not all(_is_text(row) for _, row in body)
    for count, (line, row) in enumerate(rows[:MOST_TITLES]):
        filled, below = _filled(row), rows[count + 1 :]
        coming = itertools.takewhile(lambda row: len(_filled(row[1])) < full - 1, below)
        header_row = below[len(list(coming)) :][:1]
        is_above_header = any(_is_text(row) and len(row) >= width - 1 for _, row in header_row)
        is_short = len(filled) < full or (is_spaced and len(row) != width)
        is_set_apart = is_spaced or (is_short and not _is_wide_text(row, full))
        if is_above_header and is_set_apart and (has_numbers or len(row) != width):
            continue
        has_own_word = any(cells.is_word(cell) and cell not in labels for cell in filled)
        if not (is_short and has_own_word):
            return count
        may_be_header = is_spaced and len(row) == width - 1 and header is not False
        if may_be_header and (has_row_names(below) or all(cells.is_word(x[0]) for _, x in below)):
            if header or (has_row_names(below) and not _may_be_feature(below)):
                return count
            raise ValueError(
                f"line {line}: this may be a title, or a header that omits a column; {HOW_TO_SAY}"
            )
        if not is_spaced and len(filled) > 1 and (len(filled) >= full - 1 or len(filled) > 2):
            return count
    return min(len(rows), MOST_TITLES)


def _is_wide_text(row: list[str], full: int) -> bool:
    return _is_text(row) and len(_filled(row)) >= max(full - 1, 3)


def _names_in_comment(row: list[str], width: int) -> list[str] | None:
    """NumPy's savetxt starts its header with a #."""
    names = [name.strip() for name in row]
    names = names[1:] if names[0] == "#" else [names[0].removeprefix("# "), *names[1:]]
    return names if cells.is_comment(row) and len(names) == width and all(names) else None


def has_row_names(rows: list[Row]) -> bool:
    """R writes them as a first column without a name; they are all different."""
    first = [row[0].strip() for _, row in rows]
    is_name = (_INTEGER.fullmatch(cell) or cells.is_word(cell) for cell in first)
    return len(set(first)) == len(first) and all(is_name)


def _may_be_feature(rows: list[Row]) -> bool:
    first = [row[0] for _, row in rows]
    if any(isinstance(cell, cells.Quoted) or cells.is_word(cell) for cell in first):
        return False
    return [int(cell) for cell in first] not in ([*range(k, k + len(first))] for k in (0, 1))


def _is_header(candidate: Row, rest: list[list[str]], width: int, is_set_off: bool) -> bool:
    """Weigh a first row against the columns below it; raise if it could be either."""
    line, row = candidate[0], [cell.strip() for cell in candidate[1]]
    columns = [[r[k].strip() for r in rest if k < len(r)] for k in range(len(row))]
    new_words = [k for k, cell in enumerate(row) if cells.is_word(cell) and cell not in columns[k]]
    # A word above other words may be a rare category, but not one above numbers.
    strays = [k for k in new_words if _filled(columns[k]) and not cells.holds_words(columns[k])]
    if _is_text(row) and len(_filled(row)) > 1:
        return bool(strays) or 2 * len(new_words) > len(_filled(row))
    if not rest:
        return False
    numbers = {k: value for k, cell in enumerate(row) if (value := cells.value(cell)) is not None}
    odd = [k for k in numbers if _is_unlike(row[k], numbers[k], columns[k])]
    values, run = list(numbers.values()), _longest_count(list(numbers.values()))
    is_count = run >= max(2, len(values) - 1) or _is_pandas_numbering(values)
    is_labelled = any(map(cells.is_word, row))
    counts_from_zero = values == [*range(len(values))]
    is_third_label = new_words == [len(row) - 1] and len(set(columns[-1])) > 1
    if is_third_label and len(values) > 1 and (is_count or len(odd) == len(values)):
        return True
    if strays or (not row[0] and all(columns[0]) and not cells.holds_words(columns[0])):
        is_mostly_words = 2 * len(new_words) > len(_filled(row))
        if is_count or counts_from_zero or len(odd) == len(numbers) or is_mostly_words:
            return True
        return len(strays) > 1 and all(_INTEGER.fullmatch(row[k]) for k in numbers)
    if not row[0] and counts_from_zero and values and has_row_names([(0, r) for r in rest]):
        return True
    if is_labelled or len(row) != width or len(numbers) < len(_filled(row)):
        return False
    if is_set_off or (is_count and len(odd) >= max(2, len(values) // 2) and _is_long(values, run)):
        return True
    is_whole_count = run == len(values) and run >= (3 if values[1:2] == [values[0] + 1] else 5)
    is_numbering = counts_from_zero and len(values) > 1 and all(map(_INTEGER.fullmatch, row))
    has_fractions = not all(_INTEGER.fullmatch(cell) for column in columns for cell in column)
    if (is_numbering and has_fractions) or (is_whole_count and run >= 4 and odd):
        return True
    is_list = len(set(values)) == len(values) and len(odd) >= max(3, len(values) - 1)
    if is_whole_count or (is_list and len(rest) > 3 and all(map(_INTEGER.fullmatch, _filled(row)))):
        raise ValueError(
            f"line {line}: {', '.join(row[:3])}, ... may be a header or a row; {HOW_TO_SAY}"
        )
    return False


def _is_unlike(cell: str, value: float, column: list[str]) -> bool:
    values = [found for other in column if (found := cells.value(other)) is not None]
    if not values:
        return bool(_filled(column))
    whole = sum(bool(_INTEGER.fullmatch(other)) for other in column)
    if _INTEGER.fullmatch(cell) and 4 * whole < len(values):
        return True
    if len(values) > 5 and len(set(values)) == 2 and value not in values:
        return True
    low, high = min(values), max(values)
    return len(values) > 2 and low < high and max(low - value, value - high) > _FAR * (high - low)


def _longest_count(values: list[float]) -> int:
    """Return the length of the longest stretch that rises or falls in equal steps."""
    steps = [float(f"{after - before:.6g}") for before, after in itertools.pairwise(values)]
    runs = (len(list(run)) + 1 for step, run in itertools.groupby(steps) if step)
    longest = max(runs, default=0)
    return longest if longest > 2 or 1.0 in steps else 0


def _is_pandas_numbering(values: list[float]) -> bool:
    """Frames put side by side each count their columns from 0."""
    follows = (after in (0, before + 1) for before, after in itertools.pairwise(values))
    return values[:1] == [0] and max(values) > 0 and all(follows)


def _is_long(values: list[float], run: int) -> bool:
    """Two neighbours in a row of three or more count by chance."""
    return run > 2 or run == len(values) or values == [0, 1, 0]
