"""A table of measurements, as Markdown and as CSV."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple


class Table(NamedTuple):
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def markdown(self) -> str:
        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)

    def save(self, path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([self.columns, *self.rows])

    @classmethod
    def load(cls, path: Path) -> "Table":
        with path.open(encoding="utf-8", newline="") as file:
            columns, *rows = csv.reader(file)
        return cls(columns, rows)


def milliseconds(duration: float) -> str:
    return f"{1e3 * duration:.{0 if duration >= 0.01 else 1}f}"
