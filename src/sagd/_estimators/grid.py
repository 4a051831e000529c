"""The alphas of a search: the usual ones, and more for as long as the scores ask for them."""

import math

import numpy as np

from .._input.arrays import Vector, column_ranges
from .._solve.path import GRID_POINTS, usual_grid
from .._solve.zeroing import entry_strengths
from .folds import Paths

# Without L1, the alphas are those of LogisticRegressionCV's values of C.
_L2_POINTS, _LARGEST_C = 10, 1e4
# A column's coefficient has begun to move at this share of its squared range under L2, and under
# L1 at this share of the strength at which it would enter if it were the most telling column.
_L2_SHARE, _L1_SHARE = 1e-3, 0.1
# The score has settled once the last stretch of the grid gains less than this share of it.
_SETTLED = 1e-4
# The grid grows by about this factor at a time, and by no more than the second in all.
_STRETCH, _MOST_GROWTH = 4.0, 1e30


class Grid:
    """Falling alphas, in equal ratios.

    Between columns of very different units the score is flat for a long way, and then rises again.
    So the `first` already cover the units of every column.
    """

    def __init__(self, paths: Paths, count: int | None) -> None:
        l1_ratio, ranges = paths.estimator.l1_ratio, column_ranges(paths.X)
        is_varied, n_rows = ranges > 0, _count_rows(paths.weights, len(paths.y))
        least, most = (ranges[is_varied].min(), ranges.max()) if is_varied.any() else (1.0, 1.0)
        weakest = _L2_SHARE * least**2 / (1 - l1_ratio) if l1_ratio < 1 else math.inf
        if l1_ratio:
            entries = np.zeros(len(ranges))
            for _, problem in paths.problems:
                entries = np.maximum(entries, entry_strengths(problem))
            entries /= paths.estimator._terms(paths.task, 1.0)[0]
            usual = usual_grid(entries.max(), n_rows > len(ranges), GRID_POINTS)
            most_telling = (entries[is_varied] / ranges[is_varied]).max(initial=0)
            weakest = min(weakest, _L1_SHARE * least * most_telling or math.inf)
            strongest = usual[0]
        else:
            usual = np.geomspace(_LARGEST_C, 1 / _LARGEST_C, _L2_POINTS) / n_rows
            strongest = _L2_SHARE * most**2
        self._limits = usual[-1] / _MOST_GROWTH, usual[0] * (1 if l1_ratio else _MOST_GROWTH)
        self._ratio = usual[0] / usual[1]
        ends = max(usual[0], strongest), min(usual[-1], weakest)
        strongest, weakest = np.clip(ends, *self._limits)
        if count is not None:
            self.first = np.geomspace(strongest, weakest, count)
            return
        shares = strongest / usual[0], usual[-1] / weakest
        above, below = (self._ratio ** np.arange(1, math.log(x, self._ratio) + 1) for x in shares)
        self.first = np.r_[usual[0] * above[::-1], usual, usual[-1] / below]

    def more(self, alphas: Vector, means: Vector) -> Vector:
        """Return the alphas to try next, all past one end; none if the search is over."""
        count = math.ceil(math.log(_STRETCH, self._ratio))
        factors = self._ratio ** np.arange(1, count + 1)
        if not np.isfinite(means).any():
            return np.empty(0)
        if _is_rising(means, count) and alphas[-1] > self._limits[0]:
            return alphas[-1] / factors
        if _is_rising(means[::-1], count) and alphas[0] < self._limits[1]:
            return alphas[0] * factors[::-1]
        return np.empty(0)


def _is_rising(means: Vector, count: int) -> bool:
    """Tell whether the last score is the best, and well above that of `count` points before."""
    if not means[-1] >= means.max():
        return False
    size = max(abs(means[-1]), abs(means[0]) if np.isfinite(means[0]) else 0)
    return bool(means[-1] - means[-1 - count] > _SETTLED * size)


def _count_rows(weights: Vector | None, n_rows: int) -> float:
    """Whole weights repeat rows. Any others only share them out, so their sum says nothing."""
    if weights is None:
        return n_rows
    return float(weights.sum() if (weights == weights.round()).all() else np.count_nonzero(weights))
