"""Proximal L1 steps on CSR at the cost of a row: an entry makes up what it missed when next read.

In units of `scale`, a step of size s takes an entry u to soft(u - ratio * mean * s, strength * s).
The clock is the sum of those sizes, and each entry keeps the time at which it was last current.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from .aliases import Floats, Index
from .csr import Csr, request, span, value
from .factors import CLOCK, DRIFT, RATIO, SCALE, TICKS
from .jit import OPTIONS, inline
from .lookahead import Drawn
from .simd import clip, opaque, prefetch

BASE, MEAN, TIME = range(3)
_ONE = np.uint64(1)
# With more features than this, the cells are far enough away to be worth prefetching.
_CACHED_FEATURES = 2**15


class LazyL1(NamedTuple):
    X: Csr
    layout: int
    has_intercept: bool
    state: Floats  # (d, 3): each entry's base, mean and time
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
def _current(x: Any, j: Index, clock: float, ratio: float) -> float:
    """Bring entry j up to date, and return its base."""
    base, pull, since = x.state[j, BASE], ratio * x.state[j, MEAN], x.state[j, TIME]
    moved = base - pull * (clock - since)
    moved -= clip(moved, x.strength * (clock - since))
    if (moved * base <= 0) & (base * pull > x.strength * abs(base)) and since < clock:
        sign, ticks = np.sign(base), int(x.factors[TICKS])
        moved = sign * _across_zero(x.history, ticks, abs(base), sign * pull, x.strength, since)
    x.state[j, BASE], x.state[j, TIME] = moved, clock
    return float(moved)


@inline
def margin(x: Any, drawn: Drawn, scale: float, drift: float) -> float:
    X, clock, ratio = x.X, x.factors[CLOCK], x.factors[RATIO]
    request(X, drawn)
    entry, stop = span(X, drawn.row)
    with_base = with_mean = 0.0
    while entry < stop:
        j = X.columns[entry]
        with_base += value(X, entry) * _current(x, j, clock, ratio)
        with_mean += value(X, entry) * x.state[j, MEAN]
        entry = opaque(entry + _ONE)
    return scale * with_base + drift * with_mean


@inline
def add_row(x: Any, drawn: Drawn, to_base: float, to_mean: float) -> None:
    X, clock = x.X, x.factors[CLOCK]
    if len(x.state) > _CACHED_FEATURES:
        entry, stop = span(X, drawn.following)
        while entry < stop:
            prefetch(x.state, np.uint64(3) * X.columns[entry])
            entry = opaque(entry + _ONE)
    entry, stop = span(X, drawn.row)
    while entry < stop:
        j = X.columns[entry]
        if x.state[j, TIME] != clock:
            _current(x, j, clock, x.factors[RATIO])
        x.state[j, BASE] += to_base * value(X, entry)
        x.state[j, MEAN] += to_mean * value(X, entry)
        entry = opaque(entry + _ONE)


@inline
def entry(x: Any, j: Index) -> tuple[float, float]:
    return _current(x, j, x.factors[CLOCK], x.factors[RATIO]), x.state[j, MEAN]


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
        x.state[j, BASE] = x.factors[SCALE] * x.state[j, BASE] + x.factors[DRIFT] * x.state[j, MEAN]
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
