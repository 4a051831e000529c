"""A few of X's columns, read from X itself so that no copy of them need be kept."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._input.arrays import Matrix, Vector
from .._kernels.aliases import Places
from .._kernels.sweeps import take_columns

_PROBED_ROWS = 1024


@dataclass(frozen=True)
class Subspace:
    """The points that are zero outside some columns, or equal within groups of them."""

    columns: Places  # sorted
    # For every column of a sparse X, the one of its group that is in `columns`, or else itself.
    leaders: Places | None = None

    def cut(self, rows: Matrix) -> Matrix:
        """Return these rows with one column for each group: the sum of its members."""
        return take_columns(rows, self.columns, self.leaders)

    def probe(self, X: Matrix) -> Matrix:
        """Return a few rows, cut, from which to estimate costs."""
        return self.cut(X[np.arange(0, X.shape[0], max(X.shape[0] // _PROBED_ROWS, 16))])

    def sums(self, values: Vector) -> Vector:
        """Return each group's sum of a value for every column."""
        sums = values if self.leaders is None else np.bincount(self.leaders, values)
        return np.asarray(sums[self.columns], float)

    def spread(self, values: Vector, width: int) -> Vector:
        """Return the point that has each group's value in all its columns."""
        point = np.zeros(width)
        point[self.columns] = values
        return point if self.leaders is None else point[self.leaders]


def with_rest_of_fields(X: Matrix, columns: Places) -> Subspace:
    """If every row has one entry in each of some fields, add a group for the rest of each field.

    One-hot fields all sum to the same column, and only lmbd holds their differences.
    """
    n, d = X.shape
    if not (sparse.issparse(X) and 0 < X.nnz <= n * len(columns)) or np.ptp(np.diff(X.indptr)):
        return Subspace(columns)
    entries = X.indices[: X.nnz].reshape(n, -1)
    starts = np.array([field.min() for field in entries.T])
    if (entries[:, :-1] >= starts[1:]).any():
        return Subspace(columns)
    leaders, rest = np.arange(d), np.delete(np.arange(d), columns)
    fields = np.searchsorted(starts[1:], rest, side="right")
    leaders[rest] = rest[np.searchsorted(fields, fields)]
    return Subspace(np.unique(leaders), leaders)
