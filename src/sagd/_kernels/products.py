"""Products of X with a column for each of several outputs, in one read of X."""

import numpy as np

from . import rows
from .aliases import AnyRows, Floats, Indices, Padded
from .jit import inline, kernel
from .lookahead import Drawn
from .outputs import Several, count, read, with_outputs
from .simd import WIDTH, store

# A block of dense rows has about this many entries, so that it stays cached for all the outputs.
_BLOCK_ENTRIES, _MOST_BLOCK_ROWS = 2**12, 64


def times(X: AnyRows, n: int, points: Floats) -> Floats:
    """Return (X @ points)'."""
    d, k = points.shape
    if not rows.is_dense(X):
        _fill_products(with_outputs(X, k), np.require(points, None, "W"), out := np.empty((n, k)))
        return np.ascontiguousarray(out.T)
    by_output, out = rows.padded_zeros(k, d), np.empty(k * n + WIDTH)
    by_output[:, :d] = points.T
    _fill_dense_products(X, _order_for(d), by_output, out)
    return out[: k * n].reshape(k, n)


def transposed_times(X: AnyRows, factors: Floats, out: Floats) -> None:
    """Write X' factors' into `out`, which holds zeros."""
    d, k = out.shape
    if not rows.is_dense(X):
        _add_rows(with_outputs(X, k), np.ascontiguousarray(factors.T), out)
        return
    by_output, factors = rows.padded_zeros(k, d), np.require(factors, None, "CW")
    _add_dense_rows(X, _order_for(d), factors, np.zeros(_MOST_BLOCK_ROWS + WIDTH), by_output)
    out[:] = by_output[:, :d].T


def _order_for(d: int) -> Indices:
    """Return room for the numbers of a block's rows and of the next block's."""
    return np.empty(8 * min(_BLOCK_ENTRIES // d // 4 + 1, _MOST_BLOCK_ROWS // 4), np.uint32)


@kernel
def _fill_products(X: Several, points: Floats, out: Floats) -> None:
    for row in range(len(out)):
        coming = min(row + 2, len(out) - 1)
        store(out, row * count(X), rows.dot(X, Drawn(row, row, coming, coming), points))


@kernel
def _add_rows(X: Several, factors: Floats, out: Floats) -> None:
    for row in range(len(factors)):
        rows.add_to(X, Drawn(row, row, row, row), out, read(factors, row * count(X), X))


@inline
def _number(order: Indices, first: int, n: int) -> None:
    for place in range(len(order)):
        order[place] = min(first + place, n - 1)


@kernel
def _fill_dense_products(X: AnyRows, order: Indices, points: Padded, out: Padded) -> None:
    n, size = X.shape[0], len(order) // 2
    # From the last block, whose excess rows spill into the next output's first.
    for first in range((n - 1) // size * size, -1, -size):
        _number(order, first, n)
        for output in range(len(points)):
            rows.fill_margins(
                X, order, 0, min(size, n - first), size, points[output], out[output * n + first :]
            )


@kernel
def _add_dense_rows(X: AnyRows, order: Indices, factors: Floats, by: Padded, out: Padded) -> None:
    n, size = X.shape[0], len(order) // 2
    for first in range(0, n, size):
        _number(order, first, n)
        for output in range(len(out)):
            for place in range(size):
                by[place] = factors[output, first + place] if first + place < n else 0.0
            rows.add_rows(X, order, 0, min(size, n - first), size, by, out[output])
