"""Products of X with a column for each of several outputs, in one read of X.

Dense rows go four at a time against two SIMD vectors of outputs, which stay in registers.
"""

import numpy as np

from . import dense, rows
from .aliases import AnyRows, Floats, Padded
from .jit import inline, kernel
from .lookahead import Drawn
from .outputs import Several, count, read, with_outputs
from .simd import WIDTH, load, store, zeros

_LANES = 2 * WIDTH


def times(X: AnyRows, n: int, points: Floats) -> Floats:
    """Return (X @ points)'."""
    d, k = points.shape
    if rows.is_dense(X):
        padded, out = rows.padded_zeros(d, k + -k % _LANES), np.empty((k, n))
        padded[:, :k] = points
        _fill_dense_products(X, padded, rows.padded_zeros(4, _LANES), out)
        return out
    _fill_products(with_outputs(X, k), np.require(points, None, "W"), out := np.empty((n, k)))
    return np.ascontiguousarray(out.T)


def transposed_times(X: AnyRows, factors: Floats, size: int, out: Floats) -> None:
    """Add X' factors' to `out`. Blocks of this many rows are summed apart, as in sweeps.py."""
    d, k = out.shape
    if rows.is_dense(X):
        part, by = rows.padded_zeros(d, k + -k % _LANES), rows.padded_zeros(4, _LANES)
        _add_dense_rows(X, np.require(factors, None, ("C", "W")), size, by, part, out)
        return
    part = np.zeros((d, k)) if size < factors.shape[1] else out
    _add_rows(with_outputs(X, k), np.ascontiguousarray(factors.T), size, part, out)


@kernel
def _fill_products(X: Several, points: Floats, out: Floats) -> None:
    for row in range(len(out)):
        coming = min(row + 2, len(out) - 1)
        store(out, row * count(X), rows.dot(X, Drawn(row, row, coming, coming), points))


@kernel
def _add_rows(X: Several, factors: Floats, size: int, part: Floats, out: Floats) -> None:
    for first in range(0, len(factors), size):
        for row in range(first, min(first + size, len(factors))):
            rows.add_to(X, Drawn(row, row, row, row), part, read(factors, row * count(X), X))
        if size < len(factors):
            _move_sums(part, out)


@inline
def _move_sums(part: Floats, out: Floats) -> None:
    for j in range(len(out)):
        for output in range(out.shape[1]):
            out[j, output] += part[j, output]
            part[j, output] = 0.0


@inline
def _four_entries(X: AnyRows, first: int, j: int) -> tuple[float, ...]:
    """Of the rows from `first` on, of which the last stands in for any past the end."""
    last, column = X.shape[0] - 1, np.uint64(j)
    return (
        dense.entry(X, np.uint64(first), column),
        dense.entry(X, np.uint64(min(first + 1, last)), column),
        dense.entry(X, np.uint64(min(first + 2, last)), column),
        dense.entry(X, np.uint64(min(first + 3, last)), column),
    )


@kernel
def _fill_dense_products(X: AnyRows, points: Padded, sums: Padded, out: Floats) -> None:
    k, n = out.shape
    for first in range(0, n, 4):
        for lane in range(0, k, _LANES):
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = zeros()
            for j in range(X.shape[1]):
                dense.request(X, (first + 4) * X.shape[1] + 4 * j)
                a, b, c, d = _four_entries(X, first, j)
                low = load(points, j * points.shape[1] + lane)
                high = load(points, j * points.shape[1] + lane + WIDTH)
                a0, b0, c0, d0 = a0 + a * low, b0 + b * low, c0 + c * low, d0 + d * low
                a1, b1, c1, d1 = a1 + a * high, b1 + b * high, c1 + c * high, d1 + d * high
            for place, found in enumerate((a0, a1, b0, b1, c0, c1, d0, d1)):
                store(sums, place * WIDTH, found)
            for output in range(min(_LANES, k - lane)):
                for row in range(min(4, n - first)):
                    out[lane + output, first + row] = sums[row, output]


@inline
def _add_four_rows(X: AnyRows, first: int, by: Padded, lane: int, out: Padded) -> None:
    a0, b0, c0, d0 = load(by[0], 0), load(by[1], 0), load(by[2], 0), load(by[3], 0)
    a1, b1, c1, d1 = load(by[0], WIDTH), load(by[1], WIDTH), load(by[2], WIDTH), load(by[3], WIDTH)
    for j in range(X.shape[1]):
        dense.request(X, (first + 4) * X.shape[1] + 4 * j)
        a, b, c, d = _four_entries(X, first, j)
        place = j * out.shape[1] + lane
        store(out, place, load(out, place) + a * a0 + b * b0 + c * c0 + d * d0)
        store(out, place + WIDTH, load(out, place + WIDTH) + a * a1 + b * b1 + c * c1 + d * d1)


@kernel
def _add_dense_rows(
    X: AnyRows, factors: Floats, size: int, by: Padded, part: Padded, out: Floats
) -> None:
    k, n = factors.shape
    for start in range(0, n, size):
        stop = min(start + size, n)
        for first in range(start, stop, 4):
            for lane in range(0, k, _LANES):
                for output in range(min(_LANES, k - lane)):
                    for row in range(4):
                        is_inside = first + row < stop
                        by[row, output] = factors[lane + output, first + row] if is_inside else 0.0
                _add_four_rows(X, first, by, lane, part)
        _move_sums(part, out)
