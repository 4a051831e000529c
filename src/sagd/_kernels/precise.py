"""Vectors in twice the precision of float64, each entry with a proved bound on its rounding.

Such a vector is three padded rows: the high parts, the low parts and the bounds. Margins of
several outputs have a middle axis for those.
"""

import math
from collections.abc import Callable

import numpy as np

from .._input.arrays import Vector
from . import rows
from .aliases import AnyRows, Padded, Precise, Triple
from .blocks import blocks
from .jit import kernel
from .pairs import ERROR, HIGH, LOW, add_product, load_triple, store_triple
from .simd import WIDTH, load


def exactly(high: Vector, low: Vector | float = 0.0) -> Precise:
    *outputs, n = high.shape
    vector = rows.padded_zeros(3 * math.prod(outputs), n).reshape(3, *outputs, -1)
    vector[HIGH, ..., :n], vector[LOW, ..., :n] = high, low
    return vector


def add(total: Precise, factors: Vector | float, terms: Precise) -> Precise:
    """Add factors * terms to `total`, entry by entry, and return it."""
    padded = np.zeros(total.shape[1:])
    padded[..., : factors.shape[-1] if isinstance(factors, np.ndarray) else None] = factors
    _add_products(total.reshape(3, -1), padded.ravel(), terms.reshape(3, -1))
    return total


def plus(total: Precise, factors: Vector | float, terms: Precise) -> Precise:
    return add(total.copy(), factors, terms)


def times(factors: Vector | float, terms: Precise) -> Precise:
    return add(np.zeros_like(terms), factors, terms)


def margins(X: AnyRows, shape: tuple[int, int], x: Precise, has_intercept: bool) -> Precise:
    """Return X @ x for an exact x, whose last entry is the intercept if there is one."""
    n, d = shape
    out, lanes = rows.padded_zeros(3, n), rows.padded_zeros(3, WIDTH)
    high, low = x[:ERROR, d] if has_intercept else (0.0, 0.0)
    _fill_margins(X, n, x, (high, low, 0.0), lanes, out)
    return out


def sum_of_rows(
    X: AnyRows,
    shape: tuple[int, int],
    factors_of: Callable[[slice], Precise],
    has_intercept: bool,
    k: int,
) -> Precise:
    """Return X' @ factors, followed by the sum of the factors if there is an intercept.

    They are asked for a block of rows at a time, and so never all held.
    """
    n, d = shape
    sums = rows.padded_zeros(3 * k, d + has_intercept).reshape(k, 3, -1)
    totals = [(0.0, 0.0, 0.0)] * k
    for cut in blocks(n):
        factors = factors_of(cut).reshape(3, k, -1)
        for c in range(k):
            own = np.ascontiguousarray(factors[:, c])
            totals[c] = _add_rows(X, cut.start, min(cut.stop, n), own, totals[c], sums[c])
    if has_intercept:
        sums[:, :, d] = totals
    return sums.transpose(1, 2, 0).reshape(3, -1)


@kernel
def _add_products(total: Precise, factors: Padded, terms: Precise) -> None:
    for j in range(0, len(factors), WIDTH):
        before = load_triple(total, j)
        store_triple(total, j, add_product(before, load(factors, j), load_triple(terms, j)))


@kernel
def _fill_margins(
    X: AnyRows, n: int, x: Precise, start: Triple, lanes: Precise, out: Precise
) -> None:
    for i in range(n):
        out[HIGH, i], out[LOW, i], out[ERROR, i] = rows.precise_dot(X, i, x, start, lanes)


@kernel
def _add_rows(
    X: AnyRows, first: int, stop: int, factors: Precise, total: Triple, out: Precise
) -> Triple:
    for i in range(first, stop):
        factor = factors[HIGH, i - first], factors[LOW, i - first], factors[ERROR, i - first]
        rows.precise_add(X, i, factor, out)
        total = add_product(total, 1.0, factor)
    return total
