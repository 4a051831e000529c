"""How a table is laid out, from its first lines."""

import csv
import io
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ..libsvm.lines import shown
from ..scan import Schema
from . import cells
from .heading import MOST_TITLES, Row, find_heading, has_row_names

SPACES, TAB = " ", "\t"
_DELIMITERS = (TAB, ";", ",", "|", SPACES)
_HEAD_ROWS = 300
# So many filled cells tell whether a column holds words.
_TELLING_CELLS = 9
_SPACED_CELL = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?!\S)|(\S+)')
# What pandas and R call an index that had no name.
_INDEX_NAME = re.compile(r"(Unnamed: \d+(\.\d+)?|row[._]?names?|\.\.\.1)?", re.I)
_UNNAMED_LABEL = "label, without a name"


@dataclass
class Layout:
    delimiter: str
    width: int
    first_line: int  # of the data
    names: list[str] | None
    decimal: str = "."
    # The columns that are not dropped; the target; and the features, in the order of X.
    kept: list[int] = field(default_factory=list)
    target: int = 0
    features: list[int] = field(default_factory=list)
    worded: list[int] = field(default_factory=list)  # the columns that hold words
    blank: list[int] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)

    def column(self, index: int) -> str:
        name = self.names[index] if self.names else ""
        return f"column {index + 1}" + (f" ({shown(name)})" if name else "")


def rows_of(text: str, delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """Yield each row that is not blank, with its line number."""
    if delimiter == SPACES:
        numbered: Any = enumerate(map(_spaced_cells, text.split("\n")), first_line)
    else:
        # Under a wrong delimiter, a whole line is one field.
        csv.field_size_limit(max(csv.field_size_limit(), len(text) + 1))
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        numbered = ((first_line + reader.line_num - 1, row) for row in reader)
    for line, row in numbered:
        if row and row[-1].endswith("\n") and text.endswith(row[-1][-20:]):
            opened = line - row[-1].count("\n") + 1
            raise ValueError(f"line {opened}: a quotation mark is never closed")
        if any(map(str.strip, row)):
            yield line, row


def _spaced_cells(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [bare or cells.Quoted(inside) for inside, bare in _SPACED_CELL.findall(line)]


def find_layout(text: str, target: Any, header: bool | None, like: Schema | None) -> Layout:
    delimiter, rows, width = _split(text)
    lines = enumerate(text.split("\n", rows[-1][0])[:-1], 1)
    quoted = {k for k, line in lines if line.startswith('"') and line.rstrip().endswith('"')}
    titles, names, body = find_heading(rows, width, delimiter == SPACES, header, quoted)
    layout = Layout(delimiter, width, body[0][0], names)
    if titles:
        layout.dropped.append(f"{titles} line{'s' * (titles > 1)} of title")
    _drop_columns(layout, body, target)
    if like and like.names and layout.names:
        _match_by_name(layout, layout.names, like)
    else:
        layout.target = _find_target(layout, like.target if like and like.categories else target)
        layout.features = [k for k in layout.kept if k != layout.target]
    layout.decimal = _decimal_mark(layout, body)
    for k in layout.kept:
        filled = (row[k] for _, row in body if k < len(row) and not cells.is_missing(row[k]))
        if cells.holds_words(list(itertools.islice(filled, _TELLING_CELLS))):
            layout.worded.append(k)
    return layout


def _split(text: str) -> tuple[str, list[Row], int]:
    """Take the first delimiter that gives most of the rows one width."""
    for delimiter in _DELIMITERS:
        rows = list(itertools.islice(rows_of(text, delimiter), _HEAD_ROWS))
        if not rows:
            raise ValueError("the file is empty: it has no data rows")
        # Titles may outnumber the rows of a short table.
        data = [row for _, row in rows if _is_data(row)]
        if 4 * len(data) < len(rows) - MOST_TITLES or not data:
            data = [row for _, row in rows[len(rows) // 2 :]]
        width = Counter(map(len, reversed(data))).most_common(1)[0][0]
        if width > 1 and not (delimiter == TAB and _has_spaced_numbers(data)):
            return delimiter, [(k, realigned(row, delimiter, width)) for k, row in rows], width
    raise ValueError("the table has one column; it needs features and a target")


def _has_spaced_numbers(data: list[list[str]]) -> bool:
    """Tell whether spaces part the numbers too, in most rows."""

    def is_several(cell: str) -> bool:
        return cells.is_word(cell) and not any(map(cells.is_word, cell.split()))

    return 2 * sum(any(map(is_several, row)) for row in data) > len(data)


def realigned(row: list[str], delimiter: str, width: int) -> list[str]:
    """Mend a row that was lined up by eye, with a second tab or with spaces for one."""
    if delimiter != TAB or len(row) == width or cells.is_comment(row):
        return row
    parts = " ".join(row).split()
    return parts if len(parts) == width and sum(map(cells.is_word, parts)) <= 1 else row


def _is_data(row: list[str]) -> bool:
    """Tell whether a row has a number, as few titles and headers do."""
    filled = [cell for cell in row if not cells.is_missing(cell)]
    if cells.is_comment(row) or all(map(cells.is_word, filled)):
        return not filled and not cells.is_comment(row)
    return True


def _drop_columns(layout: Layout, body: list[Row], target: Any) -> None:
    width, names = layout.width, layout.names
    blank = [k for k in range(width) if not any(k < len(row) and row[k].strip() for _, row in body)]
    if names and len(names) < width:
        place, name = (width - 1, "") if width - 1 in blank else _unnamed(body, width, target)
        names.insert(place, name)
    layout.blank = [k for k in blank if not (names and names[k])]
    layout.dropped += [f"the empty column {k + 1}" for k in layout.blank]
    layout.kept = [k for k in range(width) if k not in layout.blank]
    while names and layout.kept and _INDEX_NAME.fullmatch(names[layout.kept[0]]):
        layout.dropped.append(f"the index in column {layout.kept.pop(0) + 1}")
    if len(layout.kept) < 2:
        raise ValueError("the table has one column; it needs features and a target")


def _unnamed(body: list[Row], width: int, target: Any) -> tuple[int, str]:
    """Return the place of the column that the header omits, and a name for it."""
    if has_row_names(body):
        return 0, ""
    ends = [k for k in (0, -1) if all(cells.is_word(row[k]) for _, row in body)]
    if type(target) is int and -width <= target < width:
        ends = [target]
    if len(ends) != 1:
        raise ValueError(
            f"line {body[0][0]}: the header does not have the rows' {width} fields; "
            "if it omits the label's column, give its position, as in target=0"
        )
    return ends[0] % width, _UNNAMED_LABEL


def _match_by_name(layout: Layout, names: list[str], like: Schema) -> None:
    """Take training's columns, wherever they stand. Namesakes keep their order."""
    places = defaultdict(list)
    for k in layout.kept:
        places[names[k]].append(k)
    if lacking := Counter(like.names) - Counter(names[k] for k in layout.kept):
        raise ValueError(f"the file lacks training's column {', '.join(map(shown, lacking))}")
    *layout.features, layout.target = (places[name].pop(0) for name in like.names)
    layout.dropped += [layout.column(k) for rest in places.values() for k in rest]


def _find_target(layout: Layout, target: Any) -> int:
    kept, names = layout.kept, layout.names
    if target is None:
        return names.index(_UNNAMED_LABEL) if names and _UNNAMED_LABEL in names else kept[-1]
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
