"""Proximal L1 steps on CSR at the cost of a row: an entry makes up what it missed when next read.

In units of `scale`, a step of size s takes an entry u to soft(u - ratio * mean * s, strength * s).
The clock is the sum of those sizes, and each feature keeps the time at which it was last current.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from .aliases import AnyRows, Floats, Index, Reals
from .csr import request, span, value
from .factors import CLOCK, DRIFT, RATIO, SCALE, TICKS
from .jit import OPTIONS, inline
from .lookahead import Drawn
from .outputs import count, feature_and_output, plain, read, zero
from .simd import clip, largest, magnitude, opaque, prefetch, store, where_not_positive

TIME = -1
_ONE = np.uint64(1)
# With more features than this, the cells are far enough away to be worth prefetching.
_CACHED_FEATURES = 2**15


class LazyL1(NamedTuple):
    X: AnyRows  # CSR
    layout: int
    has_intercept: bool
    state: Floats  # (d, 2 * outputs + 1): each feature's bases, means and time
    factors: Floats
    strength: float
    history: Floats  # the clock after each step since all entries were last current


@njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
def _across_zero(
    history: Floats, ticks: int, size: float, pull: float, strength: float, since: float
) -> float:
    """Follow a positive entry through zero. Only the step on which it crosses is special."""
    low, high = 0, ticks
    while high - low > 1:
        middle = (low + high) // 2
        is_past = (pull + strength) * (history[middle] - since) >= size
        low, high = (low, middle) if is_past else (middle, high)
    before = size - (pull + strength) * (history[low] - since)
    after = min(0.0, before - (pull - strength) * (history[high] - history[low]))
    return after - (pull - strength) * (history[ticks] - history[high])


@inline
def _place(x: Any, j: Index) -> Index:
    return (2 * count(x.X) + 1) * np.int64(j)


@inline
def _mean(x: Any, j: Index) -> Reals:
    return read(x.state, _place(x, j) + count(x.X), x.X)


@inline
def _soft(base: Reals, pull: Reals, strength: float, time: float) -> tuple[Reals, Reals]:
    """Return where the time takes an entry; and a positive number if it is pulled through zero."""
    moved = base - pull * time
    moved -= clip(moved, strength * time)
    return moved, where_not_positive(moved * base, base * pull - strength * magnitude(base))


@inline
def _current(x: Any, j: Index, clock: float, ratio: float) -> Reals:
    """Bring feature j up to date, and return its bases."""
    k, since = count(x.X), x.state[j, 2 * count(x.X)]
    base = read(x.state, _place(x, j), x.X)
    moved, crossing = _soft(base, ratio * _mean(x, j), x.strength, clock - since)
    if largest(crossing) > 0 and since < clock:
        for output in range(k):
            own, pull = x.state[j, output], ratio * x.state[j, k + output]
            x.state[j, output], crosses = _soft(own, pull, x.strength, clock - since)
            if crosses > 0:
                sign, ticks = np.sign(own), int(x.factors[TICKS])
                size = _across_zero(x.history, ticks, abs(own), sign * pull, x.strength, since)
                x.state[j, output] = sign * size
        moved = read(x.state, _place(x, j), x.X)
    store(x.state, _place(x, j), moved)
    x.state[j, 2 * k] = clock
    return moved


@inline
def margin(x: Any, drawn: Drawn, scale: float, drift: float) -> Reals:
    X, clock, ratio = plain(x.X), x.factors[CLOCK], x.factors[RATIO]
    request(X, drawn)
    entry, stop = span(X, drawn.row)
    with_base = with_mean = zero(x.X)
    while entry < stop:
        j = X.columns[entry]
        with_base += value(X, entry) * _current(x, j, clock, ratio)
        with_mean += value(X, entry) * _mean(x, j)
        entry = opaque(entry + _ONE)
    return scale * with_base + drift * with_mean


@inline
def add_row(x: Any, drawn: Drawn, to_base: Reals, to_mean: Reals) -> None:
    X, k, clock = plain(x.X), count(x.X), x.factors[CLOCK]
    if len(x.state) > _CACHED_FEATURES:
        entry, stop = span(X, drawn.following)
        while entry < stop:
            prefetch(x.state, _place(x, X.columns[entry]))
            entry = opaque(entry + _ONE)
    entry, stop = span(X, drawn.row)
    while entry < stop:
        j = X.columns[entry]
        if x.state[j, 2 * k] != clock:
            _current(x, j, clock, x.factors[RATIO])
        place = _place(x, j)
        store(x.state, place, read(x.state, place, x.X) + to_base * value(X, entry))
        store(x.state, place + k, _mean(x, j) + to_mean * value(X, entry))
        entry = opaque(entry + _ONE)


@inline
def entry(x: Any, j: Index) -> tuple[float, float]:
    feature, output = feature_and_output(x.X, j)
    _current(x, feature, x.factors[CLOCK], x.factors[RATIO])
    return x.state[feature, output], x.state[feature, count(x.X) + output]


@inline
def _catch_up(x: Any) -> None:
    if x.factors[TICKS]:
        clock, ratio = x.factors[CLOCK], x.factors[RATIO]
        for j in range(len(x.state)):
            _current(x, np.uint64(j), clock, ratio)
            x.state[j, TIME] = 0.0
        x.factors[CLOCK] = x.factors[TICKS] = 0.0


@inline
def fold(x: Any) -> None:
    _catch_up(x)
    for j in range(len(x.state)):
        base = read(x.state, _place(x, j), x.X)
        store(x.state, _place(x, j), x.factors[SCALE] * base + x.factors[DRIFT] * _mean(x, j))
    x.factors[SCALE], x.factors[DRIFT] = 1.0, 0.0


@inline
def penalty_step(x: Any, step: float) -> None:
    """Make the pending drift and the threshold one more tick of the clock."""
    factors = x.factors
    if factors[SCALE] < 0:
        fold(x)
    if step > 0:
        ratio = -factors[DRIFT] / step
        is_full = factors[TICKS] + 1 == len(x.history)
        if is_full or not abs(ratio - factors[RATIO]) <= 1e-15 * abs(ratio):
            _catch_up(x)
            factors[RATIO] = ratio
        factors[CLOCK] += step / factors[SCALE]
        factors[TICKS] += 1
        factors[DRIFT], x.history[int(factors[TICKS])] = 0.0, factors[CLOCK]
