"""Tables, and their cells as the page needs them."""

import math
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sagd.benchmark.report.repetitions import Spread
from sagd.benchmark.wording.text import as_prose

NONE = "-"


class Cell(NamedTuple):
    text: str
    key: float = math.inf  # by which its column sorts


@dataclass
class Table:
    title: str
    columns: list[str]
    rows: list[list[str | Cell]]
    notes: list[str] = field(default_factory=list)

    @property
    def texts(self) -> list[list[str]]:
        return [[x.text if isinstance(x, Cell) else x for x in row] for row in self.rows]

    def for_page(self) -> list[list[str]]:
        """The page sorts as text, and hides white space. So that spells each cell's rank."""
        rows = for_report(self.texts)
        for j, column in enumerate(zip(*self.rows, strict=True)):
            if not any(isinstance(cell, Cell) for cell in column):
                continue
            keys = [x.key if isinstance(x, Cell) and x.key < math.inf else math.inf for x in column]
            ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
            for row, key in zip(rows, keys, strict=True):
                bits = f"{ranks[key]:0{len(ranks).bit_length()}b}"
                row[j] = bits.replace("0", "\t").replace("1", " ") + row[j]
        return rows

    def metadata(self) -> dict[str, Any]:
        title = "\n".join(filter(None, [self.title, " ".join(self.notes)]))
        return table_metadata(_in_letters(title), self.columns)


def for_report(rows: list[list[str]]) -> list[list[str]]:
    """Escape the page's markup. It would round a bare 1e-05 to 0.0000, were the e not marked."""
    escaped = [[re.sub(r"([*_])", r"\\\1", _in_letters(as_prose(x))) for x in row] for row in rows]
    return [[re.sub(r"^([\d.]+)e([-+]\d+)$", r"\1*e*\2", x) for x in row] for row in escaped]


def _in_letters(text: str) -> str:
    """The page's export to LaTeX would pass a Greek letter on as it is."""
    return re.sub(r"(?<=\d)τ", " tau", text).replace("τ", "tau")


def table_metadata(title: str, columns: list[str]) -> dict[str, Any]:
    # Ordering by a column past the last keeps the rows as they are.
    return {"title": title, "columns": columns, "default_order_column": len(columns)}


def number(value: float) -> str:
    if math.isnan(value):
        return NONE
    return f"{value:.2e}" if 0 < value < 1e-2 else f"{round(value, 4):g}"


def error(spread: Spread, is_whole: bool = False) -> str:
    """Give a median, and the range of the repetitions if they differ."""
    form = "{:g}" if is_whole else "{:.1e}" if 0 < spread.median < 1e-2 else "{:.3g}"
    if spread.low == spread.high and 1e-2 <= spread.median < 1e3 and not is_whole:
        form = "{:.4f}"  # As the page would pad it.
    median, low, high = map(form.format, spread)
    return median if low == high or spread.high == math.inf else f"{median} ({low} to {high})"


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def speed_up(ratio: float) -> str:
    if not 0 < ratio < math.inf:
        return NONE
    return f"{ratio:.0f}x" if ratio >= 100 else f"{ratio:.2f}x" if ratio >= 0.1 else f"{ratio:.2g}x"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
