"""How a table is laid out, from its first lines."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ..libsvm.lines import shown
from . import cells

SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_HEAD_ROWS = 300

Row = tuple[int, list[str]]


@dataclass
class Layout:
    delimiter: str
    width: int
    first_line: int  # of the data
    names: list[str] | None
    decimal: str = "."
    # The columns that are read, and among them the target.
    kept: list[int] = field(default_factory=list)
    target: int = 0
    blank: list[int] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)

    def column(self, index: int) -> str:
        name = self.names[index] if self.names else ""
        return f"column {index + 1}" + (f" ({shown(name)})" if name else "")


def rows_of(text: str, delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """Yield each row that is not blank, with its line number."""
    if delimiter == SPACES:
        numbered: Any = enumerate(map(str.split, text.split("\n")), first_line)
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        numbered = ((first_line + reader.line_num - 1, row) for row in reader)
    try:
        yield from ((line, row) for line, row in numbered if any(map(str.strip, row)))
    except csv.Error as error:
        raise ValueError(f"a quotation mark after line {first_line} is never closed") from error


def find_layout(text: str, target: Any) -> Layout:
    delimiter, rows, width = _split(text)
    above = list(itertools.takewhile(lambda row: not _is_data(row[1]), rows))
    body = [row for row in rows[len(above) :] if not cells.is_comment(row[1])]
    if not body:
        # All text: the first cell under the header will be refused, with its place.
        above, body = rows[:1], rows[1:]
    if not body:
        raise ValueError("the table has no data rows")
    if (not above or not _fits(above[-1][1], width)) and _is_numbered_header(body):
        above, body = [*above, body[0]], body[1:]
    fitting = [row for row in above if _fits(row[1], width)]
    if len(fitting) > 1 and not _is_title(fitting[-2][1]):
        raise ValueError(f"line {fitting[-1][0]}: a second row of text, under the header")
    header = fitting[-1] if fitting else None
    if (
        above
        and not header
        and delimiter != SPACES
        and len(above[-1][1]) > 2
        and not _is_title(above[-1][1])
    ):
        raise ValueError(f"line {above[-1][0]}: the header does not have the rows' {width} fields")
    names = _names(header[1], width) if header else None
    layout = Layout(delimiter, width, body[0][0], names)
    if titles := len(above) - bool(header):
        layout.dropped.append(f"{titles} line{'s' * (titles > 1)} of title")
    _choose_columns(layout, body, target)
    layout.decimal = _decimal_mark(layout, body)
    return layout


def _split(text: str) -> tuple[str, list[Row], int]:
    """Take the first delimiter that gives most of the rows one width."""
    for delimiter in _DELIMITERS:
        rows = list(itertools.islice(rows_of(text, delimiter), _HEAD_ROWS))
        if not rows:
            raise ValueError("the file is empty: it has no data rows")
        # Titles may outnumber the rows of a short table.
        data = [row for _, row in rows if _is_data(row)] or [rows[-1][1]]
        width = Counter(map(len, data)).most_common(1)[0][0]
        if width > 1:
            return delimiter, rows, width
    raise ValueError("the table has one column; it needs features and a target")


def _is_data(row: list[str]) -> bool:
    """A title or a header has no number, except among pandas' column numbers."""
    filled = [cell for cell in row if not cells.is_missing(cell)]
    if cells.is_comment(row) or all(map(cells.is_word, filled)):
        return not filled and not cells.is_comment(row)
    return True


def _is_title(row: list[str]) -> bool:
    return cells.is_comment(row) or sum(bool(cell.strip()) for cell in row) == 1


def _fits(row: list[str], width: int) -> bool:
    """R leaves the name of the index out, and a trailing delimiter may be on the rows alone."""
    return sum(bool(cell.strip()) for cell in row) > 1 and len(_names(row, width)) in (
        width,
        width - 1,
    )


def _names(header: list[str], width: int) -> list[str]:
    """NumPy's savetxt starts its header with a # and a space."""
    names = [name.strip() for name in header]
    if names[0] == "#" and len(names) > width:
        return names[1:]
    return [names[0].removeprefix("# "), *names[1:]]


def _is_numbered_header(body: list[Row]) -> bool:
    """Recognise 0,1,2,... which pandas writes for columns without names, and any named after."""
    (line, first), rest = body[0], [row for _, row in body[1:]]
    has_index = not first[0].strip()
    names = [name.strip() for name in first[has_index:]]
    count = next((k for k, name in enumerate(names) if name != str(k)), len(names))
    if not rest or count == 0 or not all(map(cells.is_word, names[count:])):
        return False
    named = range(has_index + count, len(first))
    if has_index or any(not cells.is_word(row[k]) for row in rest for k in named if k < len(row)):
        return True
    if any(not cell.strip().lstrip("-").isdigit() for row in rest for cell in row[:count]):
        return count > 1 and not named
    if count > 2 and not named:
        raise ValueError(f"line {line}: 0, 1, 2, ... may be a header or a row; name the columns")
    return False


def _choose_columns(layout: Layout, body: list[Row], target: Any) -> None:
    width, names = layout.width, layout.names
    blank = [k for k in range(width) if not any(k < len(row) and row[k].strip() for _, row in body)]
    if names and len(names) < width:
        names = layout.names = [*names, ""] if width - 1 in blank else ["", *names]
    layout.blank = [k for k in blank if not (names and names[k])]
    layout.dropped += [f"the empty column {k + 1}" for k in layout.blank]
    layout.kept = [k for k in range(width) if k not in layout.blank]
    while names and layout.kept and re.fullmatch(r"(Unnamed: \d+(\.\d+)?)?", names[layout.kept[0]]):
        layout.dropped.append(f"the unnamed index in column {layout.kept.pop(0) + 1}")
    if len(layout.kept) < 2:
        raise ValueError("the table has one column; it needs features and a target")
    layout.target = _find_target(layout, target)


def _find_target(layout: Layout, target: Any) -> int:
    kept, names = layout.kept, layout.names
    if target is None:
        return kept[-1]
    if isinstance(target, bool) or not isinstance(target, str | int):
        raise ValueError(f"target must be a column's name or position, got {target!r}")
    found = {k for k in kept if names and names[k] == str(target).strip()}
    if isinstance(target, int) and -len(kept) <= target < len(kept):
        found.add(kept[target])
    if len(found) > 1:
        places = " or ".join(map(layout.column, sorted(found)))
        raise ValueError(f"target={target!r} is ambiguous: it may be {places}")
    if not found:
        listed = ", ".join(shown(names[k]) for k in kept[:30]) if names else ""
        raise ValueError(
            f"target={target!r} is no column; give a position in 0..{len(kept) - 1}"
            + (f", or one of {listed}" if names else ", since there is no header")
        )
    return found.pop()


def _decimal_mark(layout: Layout, body: list[Row]) -> str:
    """With semicolons a comma is expected, and otherwise a point. The other needs proof."""
    marked = [
        (line, k, text)
        for line, row in body
        for k in layout.kept
        if k < len(row) and re.search("[.,]", text := row[k].strip()) and not cells.is_word(text)
    ]
    usual, other = ",." if layout.delimiter == ";" else ".,"
    unusual = [cell for cell in marked if other in cell[2]]
    if not unusual or len(unusual) < len(marked):
        return usual
    if all(cells.GROUPED.fullmatch(text) for _, _, text in unusual):
        line, k, text = unusual[0]
        raise ValueError(
            f"line {line}, {layout.column(k)}: in {shown(text)}, {other!r} may mark decimals or "
            "thousands; save the file with commas between fields and points in numbers"
        )
    return other
