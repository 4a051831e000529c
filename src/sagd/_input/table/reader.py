"""pandas' CSV reader, fed in chunks that are read cell by cell only where it objects."""

import io
import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Matrix, Vector
from ..libsvm.lines import shown
from ..limits import MAX_OUTPUTS
from ..scan import Scan, Schema
from . import cells
from .categories import Categories, one_hot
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
    def __init__(
        self, texts: Iterator[str], target: Any, header: bool | None, like: Schema | None
    ) -> None:
        first = _joined(texts, _FIRST_LINES)
        self._layout = layout = find_layout(first, target, header, like)
        n_lines = min(_WIDE_LINES, layout.width // _COLUMNS_PER_LINE + 1)
        rest = iter(lambda: _joined(texts, n_lines), "")
        self._texts = itertools.chain([first.split("\n", layout.first_line - 1)[-1]], rest)
        self._categories = {k: Categories() for k in layout.worded if k != layout.target}
        if like and like.categories:
            if (count := len(layout.features)) != len(like.categories):
                raise ValueError(
                    f"it has {count} features, and training has {len(like.categories)}"
                )
            known = zip(layout.features, like.categories, strict=True)
            self._categories = {k: Categories(words) for k, words in known if words}
        # Text labels, which the blocks hold as their place here; None once a target is a number.
        self._words: list[str] | None = []

    def blocks(self) -> Iterator[tuple[Matrix, Vector]]:
        line, n_rows = self._layout.first_line, 0
        for text in self._texts:
            X, y = self._read_quickly(text) or self._read_carefully(text, line)
            line, n_rows = line + text.count("\n"), n_rows + len(y)
            yield X, y
        self._conclude(n_rows)

    def _conclude(self, n_rows: int) -> None:
        layout, told = self._layout, []
        for k, own in self._categories.items():
            with self._at(layout.first_line, k):
                own.check(n_rows)
            told.append(f"{layout.column(k)} into {own.told()}")
        words = [
            list(own.codes) if own else None for own in map(self._categories.get, layout.features)
        ]
        names = [layout.names[k] for k in (*layout.features, layout.target)] if layout.names else []
        self.schema = Schema(
            self._words or (), None, layout.kept.index(layout.target), names, words
        )
        self.n_features = sum(len(own) if own else 1 for own in words)
        self.note = f"{n_rows:,} rows, {self.n_features:,} features; "
        self.note += f"the target is {layout.column(layout.target)}; " + "no header; " * (not names)
        self.note += f"one-hot: {', '.join(told)}; " if told else ""
        self.note += f"dropped {' and '.join(layout.dropped) or 'nothing'}"

    def settle(self, X: Matrix, y: Vector) -> tuple[Matrix, Vector]:
        columns = list(map(self._categories.get, self._layout.features))
        return one_hot(X, columns) if self._categories else X, y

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
                dtype=dict.fromkeys([*self._categories, layout.target], object),
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
                **_EVERY_DIGIT,
            ).dropna(how="all")
            if frame.shape[1] != layout.width or frame[layout.blank].notna().to_numpy().any():
                return None
            # pandas fills a short row with gaps, which a last column of words would take.
            if layout.kept[-1] in self._categories and frame[layout.kept[-1]].isna().any():
                return None
            for k in (*self._categories, layout.target):
                codes, distinct = pd.factorize(frame[k].fillna(""))
                frame[k] = np.array([self._value(k, cell) for cell in distinct], float)[codes]
            features = frame[layout.features]
            if all(dtype.kind in "biuf" for dtype in features.dtypes):
                X = np.ascontiguousarray(features.to_numpy(float))
                if np.isfinite(X).all():
                    return X, frame[layout.target].to_numpy()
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
            for k in (*layout.features, layout.target):
                with self._at(line, k):
                    values.append(self._value(k, row[k]))
        table = np.array(values).reshape(-1, len(layout.features) + 1)
        return np.ascontiguousarray(table[:, :-1]), table[:, -1].copy()

    @contextmanager
    def _at(self, line: int, column: int) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            may_be_header = line == self._layout.first_line and not self._layout.names
            hint = "; if the line is a header, say header=True" * may_be_header
            raise ValueError(f"line {line}, {self._layout.column(column)}: {error}{hint}") from None

    def _value(self, column: int, cell: str) -> float:
        if column in self._categories:
            return self._categories[column].code(cell)
        if column == self._layout.target:
            return self._target(cell)
        return cells.number(cell, self._layout.decimal)

    def _target(self, cell: str) -> float:
        word, words = cell.strip(), self._words
        is_worded = self._layout.target in self._layout.worded
        may_be_label = is_worded and word.lower() in cells.LABEL_OR_GAP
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
