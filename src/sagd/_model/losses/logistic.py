"""The logistic loss."""

import math

import numpy as np

from ..._input.arrays import Vector
from ..._kernels import pairs
from ..._kernels.aliases import Precise, Reals
from ..._kernels.exp import exp
from ..._kernels.jit import inline, kernel
from ..._kernels.pairs import ERROR, HIGH, LOW, ROUNDING
from ..._kernels.simd import WIDTH, load, store
from .base import BaseLoss

# Past this margin the slope is within _SATURATED of its limit.
_SATURATION, _SATURATED = 300.0, 1e-130
# Over this change of a margin, the slope is within 4% of its tangent.
_SHORT_STEP = 0.25


class Logistic(BaseLoss):
    """log(1 + exp(-y z)) times `halves` / 2. The paper's has one half, and the usual one two.

    Kernels know it by that count. The functions below are of one half, unless they take it.
    """

    is_classifier = is_in_paper = is_strictly_convex = pins_intercept = is_decreasing = True
    has_one_peak = True

    def __init__(self, name: str, halves: int) -> None:
        self.name, self._halves, self.max_curvature = name, halves, halves / 8

    @property
    def form(self) -> int:
        return self._halves

    def values(self, margins: Vector, y: Vector) -> Vector:
        # Several times quicker than logaddexp.
        whole = np.maximum(-y * margins, 0.0) + np.log1p(np.exp(-np.abs(margins)))
        return whole * (self._halves / 2)

    def slopes(self, margins: Vector, y: Vector) -> Vector:
        # Several times quicker than expit. Where exp overflows, the slope is zero.
        with np.errstate(over="ignore"):
            return -self._halves / 2 * y / (1 + np.exp(y * margins))

    def curvatures(self, margins: Vector, y: Vector) -> Vector:
        tails = np.exp(-np.abs(margins))
        return tails / (2 / self._halves * (1 + tails) ** 2)

    def least_curvatures(self, reach: float, margins: Vector, y: Vector) -> Vector:
        return self.curvatures(np.abs(margins) + reach, y)

    def curvatures_at(self, slopes: Vector) -> Vector:
        sizes = np.abs(slopes)
        return sizes * (1 - 2 / self._halves * sizes)

    def first_intercept(self, y: Vector, weights: Vector | None) -> float:
        positive, negative = (np.average(y == sign, weights=weights) for sign in (1, -1))
        return math.log(positive / negative) if positive and negative else 0.0

    best_intercepts = first_intercept

    def precise_slopes(self, margins: Precise, y: Vector) -> Precise:
        slopes = margins.copy()
        own = slopes[:, : len(y)]
        sizes = np.abs(own[HIGH])
        own[LOW, sizes > _SATURATION] = 0.0
        own[HIGH] = own[HIGH].clip(-_SATURATION, _SATURATION)
        # exp's own error acts as one in the margin, by which the slope changes at its curvature.
        margin_errors = own[ERROR] + (40 + 8 * np.abs(own[HIGH])) * ROUNDING**2
        steepest = np.exp(-np.clip(sizes * (1 - 2 * ROUNDING) - margin_errors, 0, _SATURATION)) / 2
        own[:ERROR] *= y
        _replace_by_sizes(slopes)
        own[:ERROR] *= -y / 2
        own[ERROR] = margin_errors * steepest + 16 * ROUNDING**2 * np.abs(own[HIGH]) + _SATURATED
        own *= self._halves  # A power of two rounds nothing.
        return slopes


@kernel
def _replace_by_sizes(margins: Precise) -> None:
    """Replace each u by 1 / (1 + exp(u))."""
    width = margins.shape[1]
    for k in range(0, width, WIDTH):
        power = pairs.exp((load(margins, k), load(margins, width + k)))
        high, carry = pairs.exact_sum(power[0], 1.0)
        high, low = pairs.reciprocal(pairs.exact_sum(high, carry + power[1]))
        store(margins, k, high)
        store(margins, width + k, low)


@inline
def value(margin: float, target: float) -> float:
    return (max(-target * margin, 0.0) + math.log1p(exp(-abs(margin)))) / 2


@inline
def curvature(margin: float) -> float:
    tail = exp(-abs(margin))
    return tail / (2 * (1 + tail) ** 2)


@inline
def slope(margin: Reals, target: Reals, halves: float) -> Reals:
    return -0.5 * halves * target / (1.0 + exp(target * margin))


@inline
def prox_slope(margin: float, target: float, weight: float) -> float:
    """Solve u = start + weight * size(u) for u = y z, where size is that of the slope.

    The residual is convex below zero and concave above, so Newton's method cannot overshoot
    from a start between zero and the root.
    """
    start = target * margin
    is_positive = start + weight / 4 > 0
    u = max(start, 0.0) if is_positive else min(start + weight / 2, 0.0)
    size = 0.0
    for _ in range(800):
        size = 0.5 / (1.0 + exp(u))
        curvature = size * (1.0 - 2.0 * size)
        change = (start + weight * size - u) / (1.0 + weight * curvature)
        if not abs(change) > 1e-8:
            return -target * (size - curvature * change)
        u += change
    return -target * size


@inline
def prox_slope_near(margin: float, target: float, weight: float, guess: float) -> float:
    """Return one Newton step from the margin `guess` if it is short, and else `prox_slope`."""
    size = 0.5 / (1.0 + exp(target * guess))
    curvature = size * (1.0 - 2.0 * size)
    change = (target * (margin - guess) + weight * size) / (1.0 + weight * curvature)
    if abs(change) < _SHORT_STEP:
        return -target * (size - curvature * change)
    return prox_slope(margin, target, weight)
