"""The design matrix A: the user's X, followed by a column of ones if there is an intercept."""

import copy
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._input.arrays import Matrix, Vector, check_row_norms, read_only
from .._kernels import precise, sweeps
from .._kernels.aliases import AnyRows, Places, Precise
from .._kernels.rows import as_rows
from .._kernels.team import row_cost_ns
from .block import Block
from .meter import Meter

Value = TypeVar("Value")

# Once X is too large for the caches, memory delivers a run of this size at streaming speed.
_CACHED_BYTES, _RUN_BYTES = 2**22, 2**16


class Design:
    """Reads X in place, dense or CSR and float64 or float32, and computes in float64.

    The meter counts every read. As in a sample gradient, a row's product and its addition to a
    vector count as one. Only the sampled kernels use `X` itself.
    """

    def __init__(self, X: Matrix, has_intercept: bool, given_weights: Vector | None) -> None:
        self._hold(X, has_intercept)
        self.given_weights = given_weights
        # With a mean of 1, so that f is the plain mean of the weighted losses.
        self.weights = None if given_weights is None else given_weights / given_weights.mean()
        self.meter = Meter(self.n_rows)
        self.squared_norms = self._checked_norms()

    def _hold(self, X: Matrix, has_intercept: bool) -> None:
        self.X, self.has_intercept = X, has_intercept
        self.is_sparse: bool = sparse.issparse(X)
        self.n_rows: int = X.shape[0]
        self.n_features: int = X.shape[1]
        self.n_columns = self.n_features + has_intercept
        self.n_entries: int = X.size
        self._cache: dict[Any, tuple[Any, int]] = {}

    def _checked_norms(self) -> Vector:
        norms = np.empty(self.n_rows)
        sweeps.fill_squared_norms(self.read(), norms)
        check_row_norms(self.X, norms)
        norms += self.has_intercept
        return norms

    def counted(self) -> "Design":
        """Return a view whose own meter starts at zero."""
        view = copy.copy(self)
        view.meter = Meter(self.n_rows, self.meter)
        return view

    def afresh(self) -> "Design":
        """Return a view with X checked again, and nothing cached."""
        view = copy.copy(self)
        view._cache = {}
        # The norms are dropped: for short rows a second copy of them is a twentieth of X.
        view._checked_norms()
        return view

    def cached(self, compute: Callable[["Design"], Value]) -> Value:
        """Return compute(self), which is run once for all the views of X.

        Each call counts its reads, so that a run's passes do not depend on what ran before.
        """
        if compute not in self._cache:
            view = copy.copy(self)
            view.meter = Meter(self.n_rows)
            self._cache[compute] = compute(view), view.meter.rows
        value, rows = self._cache[compute]
        self.meter.add(rows)
        return value

    def read(self, count: int | None = None) -> AnyRows:
        """Return X for a kernel that reads so many rows, or all."""
        self.meter.add(self.n_rows if count is None else count)
        return as_rows(self.X)

    @property
    def nbytes(self) -> int:
        X = self.X
        return sum(x.nbytes for x in ((X.data, X.indices, X.indptr) if self.is_sparse else (X,)))

    @property
    def row_ns(self) -> float:
        """A rough time of a sample gradient."""
        return row_cost_ns(self.X)

    @property
    def most_row_entries(self) -> int:
        return int(np.diff(self.X.indptr).max()) if self.is_sparse else self.n_features

    @property
    def streamed_rows(self) -> int:
        """How many neighbouring rows are worth reading together."""
        if self.is_sparse or self.nbytes < _CACHED_BYTES:
            return 1
        return _RUN_BYTES * self.n_rows // self.nbytes

    def field_starts(self, most: int) -> Places | None:
        """Return each field's first column, if every row has one entry in each of a few fields."""
        X = self.X
        if not (self.is_sparse and 0 < X.nnz <= self.n_rows * most) or np.ptp(np.diff(X.indptr)):
            return None
        entries = X.indices[: X.nnz].reshape(self.n_rows, -1)
        starts = np.array([field.min() for field in entries.T])
        return None if (entries[:, :-1] >= starts[1:]).any() else starts

    def weighted(self, values: Vector) -> Vector:
        return values if self.weights is None else self.weights * values

    def joined(self, of_features: NDArray[Any], of_intercept: float) -> NDArray[Any]:
        """Return a value for each column."""
        return np.append(of_features, of_intercept) if self.has_intercept else of_features

    def times(self, x: Vector) -> Vector:
        return self._by_row(sweeps.fill_products, self.read(), x)

    def transposed_times(self, factors: Vector) -> Vector:
        return self._by_column(sweeps.add_weighted_rows, self.read(), factors)

    def round_trip(self, x: Vector, through: Callable[[Vector], Vector]) -> tuple[Vector, ...]:
        """Return the margins A x, the factors through(margins), and A' factors."""
        X = self.read()
        margins = self._by_row(sweeps.fill_products, X, x)
        factors = through(margins)
        return margins, factors, self._by_column(sweeps.add_weighted_rows, X, factors)

    def row_squares(self, scales: Vector) -> Vector:
        """Return the diagonal of A diag(scales) A'."""
        return self._by_row(sweeps.fill_scaled_norms, self.read(), scales)

    def column_squares(self, weights: Vector) -> Vector:
        """Return the diagonal of A' diag(weights) A."""
        return self._by_column(sweeps.add_column_squares, self.read(), weights)

    def precise_times(self, x: Precise) -> Precise:
        return precise.margins(self.read(), self.X.shape, x, self.has_intercept)

    def precise_transposed_times(self, factors_of: Callable[[slice], Precise]) -> Precise:
        return precise.sum_of_rows(self.read(), self.X.shape, factors_of, self.has_intercept)

    def dense_rows(self, chosen: Places, dtype: Any = np.float64) -> Vector:
        out = np.empty((len(chosen), self.n_columns), dtype)
        ones = np.ones(len(chosen))
        sweeps.copy_rows(self.read(len(chosen)), chosen, ones, self.has_intercept, out)
        return out

    def rows(self, chosen: Places, dtype: Any = np.float64, as_dense: bool = False) -> Block:
        """Return a copy of a few rows."""
        if as_dense or not self.is_sparse:
            return Block(self.dense_rows(chosen, dtype), self.meter)
        self.meter.add(len(chosen))
        return Block(self._with_ones(self.X[chosen], dtype), self.meter)

    def columns(self, places: Places) -> "Design":
        """Return a copy of these sorted columns. It keeps the rows' norms, as upper bounds."""
        features, part = places[places < self.n_features], copy.copy(self)
        self.meter.add(self.n_rows)
        part._hold(sweeps.take_columns(self.X, features), len(features) < len(places))
        return part

    def transposed(self, factors: Vector) -> Matrix:
        """Return a copy of (diag(factors) A)', in a layout of the kernels."""
        self.meter.add(self.n_rows)
        if not self.is_sparse:
            columns = np.ones((self.n_columns, self.n_rows))
            columns[: self.n_features] = self.X.T
            columns *= factors
            return columns
        columns = self._with_ones(self.X, np.float64).T.tocsr()
        columns.data *= factors[columns.indices]
        return columns

    def _with_ones(self, rows: Matrix, dtype: Any) -> Matrix:
        if not self.has_intercept:
            return rows.astype(dtype, copy=False)
        ones = sparse.csr_matrix(np.ones((rows.shape[0], 1)))
        return sparse.hstack([rows, ones], "csr", dtype)

    def _by_row(self, kernel: Any, X: AnyRows, vector: Vector) -> Vector:
        """Run a kernel that sums along each row. A 1 is its own square, so any such kernel fits."""
        out = np.empty(self.n_rows)
        kernel(X, read_only(np.ascontiguousarray(vector)), out)
        if self.has_intercept:
            out += vector[-1]
        return out

    def _by_column(self, kernel: Any, X: AnyRows, vector: Vector) -> Vector:
        out = np.zeros(self.n_columns)
        kernel(X, read_only(np.ascontiguousarray(vector)), out)
        if self.has_intercept:
            out[-1] = vector.sum()
        return out
