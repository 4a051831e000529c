"""Columns of words, which become one-hot."""

import unicodedata
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..arrays import Matrix
from ..libsvm.lines import shown
from . import cells

# With more categories than this share of the rows, a column names its rows.
_MOST_SHARE = 0.8


class Categories:
    """Numbers a column's words from 1, as they come. In a test file, a new one is 0."""

    def __init__(self, known: Sequence[str] | None = None) -> None:
        self.codes = {word: code for code, word in enumerate(known or (), 1)}
        self._is_closed = known is not None

    def code(self, cell: str) -> int:
        word = unicodedata.normalize("NFKC", cell).strip()
        word = "" if word == "?" else word
        if word not in self.codes and not self._is_closed:
            if cells.is_number(word):
                cause = "among words" if self._has_word else "after missing values"
                raise ValueError(f"{shown(word)} is a number {cause}")
            self.codes[word] = len(self.codes) + 1
        return self.codes.get(word, 0)

    @property
    def _has_word(self) -> bool:
        return not all(map(cells.is_missing, self.codes))

    def told(self) -> str:
        """Case may carry meaning, as in genotypes, so look-alikes stay apart and are named."""
        seen: dict[str, str] = {}
        for word in self.codes:
            if (other := seen.setdefault(word.casefold().rstrip("."), word)) != word:
                return f"{len(self.codes):,}, of which {shown(other)} and {shown(word)} are two"
        return f"{len(self.codes):,}"

    def check(self, n_rows: int) -> None:
        if not (self._is_closed or self._has_word):
            raise ValueError("the value is missing, as are all below it")
        if not self._is_closed and len(self.codes) > max(2, _MOST_SHARE * n_rows):
            raise ValueError(
                f"{shown(next(iter(self.codes)))} is text, and nearly every row differs "
                f"({len(self.codes):,} of {n_rows:,}), so these are no categories; drop the column"
            )


def one_hot(X: Matrix, columns: Sequence[Categories | None]) -> Matrix:
    """Put in place of each column of codes one column for each word, in the alphabet's order."""
    starts = np.cumsum([0, *(len(own.codes) if own else 1 for own in columns)])
    values, places = X.copy(), np.tile(starts[:-1], (len(X), 1))
    for k, own in enumerate(columns):
        if own:
            ranks = np.append(0, np.argsort(np.argsort(list(own.codes))))
            places[:, k] += ranks[X[:, k].astype(int)]
            values[:, k] = X[:, k] > 0
    bounds = np.arange(len(X) + 1) * len(columns)
    matrix = sparse.csr_matrix((values.ravel(), places.ravel(), bounds), (len(X), starts[-1]))
    matrix.eliminate_zeros()
    return matrix
