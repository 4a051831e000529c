"""pandas' CSV reader, fed in chunks that are read cell by cell only where it objects."""

import io
import itertools
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Matrix, Vector
from ..labels import told_labels
from ..libsvm.lines import shown
from ..limits import MAX_OUTPUTS
from ..scan import Scan
from . import cells
from .layout import SPACES, find_layout, realigned, rows_of

# The layout is told from this many lines at least, however long they are.
_FIRST_LINES = 40
# pandas pays for each column of a chunk, so a wide table's chunks get up to this many lines.
_WIDE_LINES, _COLUMNS_PER_LINE = 256, 20


def _joined(texts: Iterator[str], n_lines: int) -> str:
    parts = []
    while n_lines > 0 and (text := next(texts, "")):
        parts.append(text)
        n_lines -= text.count("\n")
    return "".join(parts)


# Before 3.1, pandas's own parser can be off in the last digit. Since then the option is deprecated.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EVERY_DIGIT: dict[str, Any] = {} if _IS_EXACT else {"float_precision": "round_trip"}


class TableScan(Scan):
    def __init__(self, texts: Iterator[str], target: Any, header: bool | None) -> None:
        first = _joined(texts, _FIRST_LINES)
        self._layout = layout = find_layout(first, target, header)
        n_lines = min(_WIDE_LINES, layout.width // _COLUMNS_PER_LINE + 1)
        rest = iter(lambda: _joined(texts, n_lines), "")
        self._texts = itertools.chain([first.split("\n", layout.first_line - 1)[-1]], rest)
        self._features = [k for k in layout.kept if k != layout.target]
        self.n_features = len(self._features)
        # Text labels, which the blocks hold as their place here; None once a target is a number.
        self._words: list[str] | None = []

    def blocks(self) -> Iterator[tuple[Matrix, Vector]]:
        layout, line, n_rows = self._layout, self._layout.first_line, 0
        for text in self._texts:
            X, y = self._read_quickly(text) or self._read_carefully(text, line)
            line, n_rows = line + text.count("\n"), n_rows + len(y)
            yield X, y
        target = layout.column(layout.target)
        if self._words:
            if len(self._words) < 2:
                raise ValueError(f"{target}: every target is {shown(self._words[0])}")
            if len(self._words) > 2:
                self.words = self._words
            target += told_labels(self._words)
        self.note = f"{n_rows:,} rows, {self.n_features:,} features; the target is {target}; "
        self.note += "" if layout.names else "no header; "
        self.note += f"dropped {' and '.join(layout.dropped) or 'nothing'}"

    def settle(self, X: Matrix, y: Vector) -> tuple[Matrix, Vector]:
        if self._words and not self.words:
            y = np.where(y == self._words.index(max(self._words)), 1.0, -1.0)
        return X, y

    def _read_quickly(self, text: str) -> tuple[Matrix, Vector] | None:
        layout = self._layout
        if text.startswith("#") or "\n#" in text:
            return None
        with suppress(ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frame = pd.read_csv(
                io.StringIO(text),
                sep=r"\s+" if layout.delimiter == SPACES else layout.delimiter,
                decimal=layout.decimal,
                header=None,
                dtype={layout.target: object},
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
                **_EVERY_DIGIT,
            ).dropna(how="all")
            if frame.shape[1] != layout.width or frame[layout.blank].notna().to_numpy().any():
                return None
            features = frame[self._features]
            if all(dtype.kind in "biuf" for dtype in features.dtypes):
                X = np.ascontiguousarray(features.to_numpy(float))
                if np.isfinite(X).all():
                    codes, targets = pd.factorize(frame[layout.target].fillna(""))
                    return X, np.array(list(map(self._target, targets)))[codes]
        return None

    def _read_carefully(self, text: str, first_line: int) -> tuple[Matrix, Vector]:
        layout, values = self._layout, []
        for line, found in rows_of(text, layout.delimiter, first_line):
            row = realigned(found, layout.delimiter, layout.width)
            if cells.is_comment(row):
                continue
            extra = [
                row[k] for k in (*layout.blank, *range(layout.width, len(row))) if k < len(row)
            ]
            if len(row) <= layout.kept[-1] or any(map(str.strip, extra)):
                count = sum(bool(cell.strip()) for cell in row)
                if count == layout.width - len(layout.blank):
                    count = len(row) - len(layout.blank)  # The empty ones are what differs.
                raise ValueError(
                    f"line {line}: the row has {count} values, "
                    f"where the first rows have {layout.width - len(layout.blank)}"
                )
            for k in (*self._features, layout.target):
                try:
                    is_target = k == layout.target
                    values.append(
                        self._target(row[k]) if is_target else cells.number(row[k], layout.decimal)
                    )
                except ValueError as error:
                    hint = self._hint(line, k) if cells.is_word(row[k]) else ""
                    raise ValueError(f"line {line}, {layout.column(k)}: {error}{hint}") from None
        table = np.array(values).reshape(-1, len(layout.kept))
        return np.ascontiguousarray(table[:, :-1]), table[:, -1].copy()

    def _hint(self, line: int, column: int) -> str:
        """Say what else text in a column of numbers may be."""
        layout, hint = self._layout, ""
        if line == layout.first_line and column != layout.target:
            name = layout.names[column] if layout.names else layout.kept.index(column)
            hint += f"; if the column holds the labels, say target={name!r}"
        if line == layout.first_line and not layout.names:
            hint += "; if the line is a header, say header=True"
        return hint

    def _target(self, cell: str) -> float:
        word, words = cell.strip(), self._words
        may_be_label = self._layout.has_text_targets and word.lower() in cells.LABEL_OR_GAP
        is_word = may_be_label or cells.is_word(word)
        if words is None or (not is_word and (cells.is_missing(word) or not words)):
            value = cells.number(word, self._layout.decimal)
            self._words = None
            return value
        if word not in words:
            if len(words) == MAX_OUTPUTS or not is_word:
                earlier = " and ".join(map(shown, words[:2])) + " and others" * (len(words) > 2)
                raise ValueError(
                    f"the target {shown(word)} comes after {earlier}; "
                    f"targets are numbers, or up to {MAX_OUTPUTS} different words"
                )
            words.append(word)
        return words.index(word)
