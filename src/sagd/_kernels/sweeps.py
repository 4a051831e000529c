"""Work that reads X once, in order."""

import numpy as np
from scipy import sparse

from .._input.arrays import Matrix
from . import dense
from .aliases import AnyRows, Floats, Index, Indices, Padded, Places
from .csr import Csr, span, value
from .jit import inline, kernel
from .lookahead import Drawn
from .rows import add_squares, add_to, as_rows, dot, is_dense, scaled_norm, squared_norm
from .simd import opaque


def take_columns(X: Matrix, columns: Places, leaders: Places | None = None) -> Matrix:
    """Return X[:, columns] for sorted columns, several times quicker than SciPy does.

    In a sparse X, column j counts as column leaders[j]. Those must rise along every row.
    """
    if not sparse.issparse(X):
        return X.take(columns, axis=1)
    places, kind = np.zeros(X.shape[1], np.uint32), X.indices.dtype
    places[columns] = np.arange(1, len(columns) + 1)
    places = places if leaders is None else places[leaders]
    # Growing the arrays is slow, but spares a large X a second set of its size.
    size, done = min(X.nnz, max(X.nnz // 4, 2**21)), 0
    out = Csr(np.empty(size, X.dtype), np.empty(size, kind), np.zeros(X.shape[0] + 1, kind))
    while done < X.shape[0]:
        done = _copy_sparse_columns(as_rows(X), places, done, out)
        size += size // 4 + 1024
        for array in out.values, out.columns:
            array.resize(size if done < X.shape[0] else out.starts[-1], refcheck=False)
    part = sparse.csr_matrix((X.shape[0], len(columns)))
    part.data, part.indices, part.indptr = out
    return part


def copy_rows(X: AnyRows, chosen: Places, factors: Floats, out: Floats) -> None:
    """Write the chosen rows times their factors."""
    copy = _copy_dense_rows if is_dense(X) else _copy_sparse_rows
    copy(X, chosen.astype(np.uint32, copy=False), factors, out)


@kernel
def fill_products(X: AnyRows, vector: Floats, out: Floats) -> None:
    for row in range(len(out)):
        coming = min(row + 2, len(out) - 1)
        out[row] = dot(X, Drawn(row, row, coming, coming), vector)


@kernel
def add_weighted_rows(X: AnyRows, factors: Floats, size: int, part: Floats, out: Floats) -> None:
    """Sum blocks of this size apart, in `part`, so that no term goes through many roundings."""
    for first in range(0, len(factors), size):
        for row in range(first, min(first + size, len(factors))):
            if factors[row]:
                add_to(X, Drawn(row, row, row, row), part, factors[row])
        for j in range(len(out)):
            out[j] += part[j]
            part[j] = 0.0


@kernel
def fill_squared_norms(X: AnyRows, out: Floats) -> None:
    for row in range(len(out)):
        out[row] = squared_norm(X, row)


@kernel
def count_entries(X: Csr, out: Places) -> None:
    for entry in range(X.starts[-1]):
        out[X.columns[entry]] += 1


@kernel
def add_sparse_gram(X: Csr, chosen: Indices, weights: Floats, has_ones: bool, out: Floats) -> None:
    """Add each chosen row's weighted square, right in the lower triangle; columns must be sorted.

    Four lines of `out` are filled at a time, since a short loop's exit costs more than its work.
    """
    for k in range(len(chosen)):
        start, stop = span(X, chosen[k])
        weight, end = weights[k], stop
        while end > start:
            a, for_a, end_a = _entry_before(X, start, end, weight)
            b, for_b, end_b = _entry_before(X, start, end_a, weight)
            c, for_c, end_c = _entry_before(X, start, end_b, weight)
            d, for_d, end_d = _entry_before(X, start, end_c, weight)
            entry = start
            while entry < end:
                column, other = X.columns[entry], value(X, entry)
                out[a, column] += for_a * other
                out[b, column] += for_b * other
                out[c, column] += for_c * other
                out[d, column] += for_d * other
                entry = opaque(entry + np.uint64(1))
            end = end_d
        if has_ones:
            while start < stop:
                out[-1, X.columns[start]] += weight * value(X, start)
                start = opaque(start + np.uint64(1))
            out[-1, -1] += weight


@inline
def _entry_before(X: Csr, start: Index, end: Index, weight: float) -> tuple[Index, float, Index]:
    """Return the column, weighted value and place of a row's entry; past its start, a zero."""
    entry = end - np.uint64(end > start)
    return X.columns[entry], weight * value(X, entry) if end > start else 0.0, entry


@kernel
def _copy_dense_rows(X: Floats, chosen: Indices, factors: Floats, out: Floats) -> None:
    for k in range(len(chosen)):
        row, line, factor = chosen[k], out[k], factors[k]
        for j in range(X.shape[1]):
            line[j] = factor * dense.entry(X, row, j)


@kernel
def _copy_sparse_rows(X: Csr, chosen: Indices, factors: Floats, out: Floats) -> None:
    for k in range(len(chosen)):
        line = out[k]
        for j in range(len(line)):
            line[j] = 0.0
        entry, stop = span(X, chosen[k])
        while entry < stop:
            line[X.columns[entry]] = factors[k] * value(X, entry)
            entry = opaque(entry + np.uint64(1))


@kernel
def _copy_sparse_columns(X: Csr, places: Indices, first: int, out: Csr) -> int:
    """Keep each column whose place, counted from 1, is not 0; return the rows done."""
    count = np.uint64(out.starts[first])
    for row in range(first, len(X.starts) - 1):
        entry, stop = span(X, row)
        if count + stop - entry > len(out.values):
            return row
        while entry < stop:
            # Writing every entry is quicker than a branch that cannot be predicted.
            place = places[X.columns[entry]]
            out.values[count], out.columns[count] = X.values[entry], place - 1
            count, entry = count + np.uint64(place > 0), opaque(entry + np.uint64(1))
        out.starts[row + 1] = count
    return len(X.starts) - 1


@kernel
def add_column_squares(X: AnyRows, weights: Floats, out: Padded) -> None:
    for row in range(len(weights)):
        add_squares(X, row, weights[row], out)


@kernel
def fill_scaled_norms(X: AnyRows, scales: Floats, out: Floats) -> None:
    for row in range(len(out)):
        out[row] = scaled_norm(X, row, scales)
