"""Row operations on a CSR matrix. rows.py says what each one does."""

from typing import Any, NamedTuple

import numpy as np

from .jit import inline
from .simd import load_pair, opaque, pair, prefetch, store, total

_LEAD = 8
# With more features than this, the state is far enough away to be worth prefetching.
_CACHED_FEATURES = 2**17
_ONE, _TWO = np.uint64(1), np.uint64(2)


class Csr(NamedTuple):
    """The arrays of a CSR matrix; unsigned indices spare numba's test for negative ones."""

    values: Any
    columns: Any
    starts: Any


@inline
def _span(X: Any, order: Any, k: int) -> Any:
    row = np.uint64(order[np.uint64(k)])
    return np.uint64(X.starts[row]), np.uint64(X.starts[row + _ONE])


@inline
def _request(X: Any, order: Any, k: int) -> None:
    """Prefetch the row at k, and the place of a later one."""
    prefetch(X.starts, order[np.uint64(k + _LEAD)])
    start, stop = _span(X, order, k)
    # Unconditional for short rows, where a loop would mostly cost a mispredicted branch.
    prefetch(X.values, start)
    prefetch(X.values, start + np.uint64(8))
    prefetch(X.values, stop - _ONE)
    prefetch(X.columns, start)
    prefetch(X.columns, stop - _ONE)
    entry = np.int64(start) + 16
    while entry < np.int64(stop):
        prefetch(X.values, entry)
        prefetch(X.values, entry + 8)
        prefetch(X.columns, entry)
        entry = opaque(entry + 16)


def lead(X: Any) -> int:
    return _LEAD


def squared_norm(X: Any, row: int) -> Any:
    squares = 0.0
    for entry in range(np.uint64(X.starts[row]), np.uint64(X.starts[row + 1])):
        squares += X.values[entry] * X.values[entry]
    return squares


def margin(X: Any, order: Any, k: int, lead: int, state: Any, scale: float, drift: float) -> Any:
    _request(X, order, k + lead)
    if state.shape[0] > _CACHED_FEATURES:
        entry, stop = _span(X, order, k + 1)
        while entry < stop:
            prefetch(state, _TWO * X.columns[entry])
            entry = opaque(entry + _ONE)
    entry, stop = _span(X, order, k)
    even = odd = pair(0.0, 0.0)
    while entry + _ONE < stop:
        even += X.values[entry] * load_pair(state, _TWO * X.columns[entry])
        odd += X.values[entry + _ONE] * load_pair(state, _TWO * X.columns[entry + _ONE])
        entry = opaque(entry + _TWO)
    if entry < stop:
        even += X.values[entry] * load_pair(state, _TWO * X.columns[entry])
    return total((even + odd) * pair(scale, drift))


def add_row(
    X: Any, order: Any, k: int, lead: int, state: Any, to_base: float, to_mean: float
) -> None:
    factors = pair(to_base, to_mean)
    entry, stop = _span(X, order, k)
    while entry < stop:
        place = _TWO * X.columns[entry]
        store(state, place, load_pair(state, place) + X.values[entry] * factors)
        entry = opaque(entry + _ONE)


def fill_margins(X: Any, order: Any, first: int, count: int, coming: int, x: Any, out: Any) -> None:
    for k in range(count):
        _request(X, order, coming + k)
        entry, stop = _span(X, order, first + k)
        product = 0.0
        while entry < stop:
            product += X.values[entry] * x[X.columns[entry]]
            entry = opaque(entry + _ONE)
        out[k] = product


def add_rows(X: Any, order: Any, first: int, count: int, coming: int, by: Any, out: Any) -> None:
    for k in range(count):
        factor = by[k]
        entry, stop = _span(X, order, first + k)
        while entry < stop:
            out[X.columns[entry]] += factor * X.values[entry]
            entry = opaque(entry + _ONE)


def fill_point(X: Any, state: Any, scale: float, drift: float, x: Any) -> None:
    for j in range(len(state)):
        x[j] = scale * state[j, 0] + drift * state[j, 1]


def add_vector(X: Any, vector: Any, state: Any, to_base: float, to_mean: float) -> None:
    factors = pair(to_base, to_mean)
    for j in range(len(state)):
        store(state, 2 * j, load_pair(state, 2 * j) + vector[j] * factors)


def fold(X: Any, state: Any, scale: float, drift: float) -> None:
    for j in range(len(state)):
        state[j, 0] = scale * state[j, 0] + drift * state[j, 1]
