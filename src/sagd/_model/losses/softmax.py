"""The softmax loss, or multinomial logistic regression. A row's target is 1 for its class."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._design.coupled import RowHessians, sums_of_others
from ..._input.arrays import Vector, as_vector, check_finite, read_only
from ..._input.labels import numbers_or_text
from ..._input.limits import MAX_OUTPUTS, check_memory
from ..._kernels import pairs, precise
from ..._kernels.aliases import Floats, Precise, Reals
from ..._kernels.exp import exp
from ..._kernels.jit import inline, kernel
from ..._kernels.pairs import ERROR, HIGH, LOW, ROUNDING
from ..._kernels.simd import (
    WIDTH,
    clip,
    larger,
    largest,
    load,
    load_first,
    store,
    store_first,
    total,
    zeros,
)
from .several import SeveralForm, SeveralLoss

# A margin is held within the first of its row's largest, so a probability errs by the second.
_SATURATION, LEAST_PROBABILITY = 300.0, 1e-130
# Past this many classes, they must have so many rows each on average.
_FEW_CLASSES, _ROWS_PER_CLASS = 20, 3
_NO_TARGETS = np.empty((0, 0))


class Softmax(SeveralLoss):
    """logsumexp(z) - z_y."""

    name, form, max_curvature = "softmax", SeveralForm(is_softmax=True), 1 / 2
    is_classifier = is_shift_invariant = True

    def probabilities(self, margins: Vector) -> Vector:
        _fill(np.require(margins, float, ("C", "W")), _NO_TARGETS, out := np.empty(margins.shape))
        return out

    def values(self, margins: Vector, y: Vector) -> Vector:
        gaps = margins - np.einsum("ci,ci->i", margins, y)
        top = gaps.max(axis=0)
        # Without the row's own class, so that a small loss keeps its digits.
        others = np.einsum("ci,ci->i", np.exp(np.maximum(gaps - top, -2 * _SATURATION)), 1 - y)
        return top + np.log1p(others + np.expm1(-top))

    def slopes(self, margins: Vector, y: Vector) -> Vector:
        _fill(
            *(np.require(x, float, ("C", "W")) for x in (margins, y)),
            out := np.empty(margins.shape),
        )
        return out

    def curvatures(self, margins: Vector, y: Vector) -> Vector:
        probabilities = self.probabilities(margins)
        return probabilities * sums_of_others(probabilities)

    def hessians(self, margins: Vector, weights: Vector) -> RowHessians:
        probabilities = self.probabilities(margins)
        return RowHessians(
            weights * probabilities * sums_of_others(probabilities), probabilities, weights
        )

    def rises(self, margins: Vector, changes: Vector) -> Vector:
        """Return each row's changes times those of its slopes, even for a very short move."""
        top = margins.argmax(axis=0)[None]
        gaps, changes = (x - np.take_along_axis(x, top, 0) for x in (margins, changes))
        probabilities, growths = self.probabilities(gaps), np.expm1(np.minimum(changes, 1))
        mean = (probabilities * growths).sum(axis=0)
        is_long = ((changes > 1) & (gaps + changes > -_SATURATION)).any(axis=0)
        of_short = probabilities * (growths - mean) / (1 + mean)
        return (
            changes
            * np.where(is_long, self.probabilities(gaps + changes) - probabilities, of_short)
        ).sum(axis=0)

    def endless_falls(self, y: Vector) -> Vector:
        return 2 * y - 1

    def best_intercepts(self, y: Vector, weights: Vector | None) -> Vector:
        logs = np.log(np.average(y, axis=1, weights=weights))
        return logs - logs.mean()

    def check_intercept(self, y: Vector, weights: Vector | None, labels: Any) -> None:
        if not (totals := np.bincount(y.astype(int), weights)).all():
            raise ValueError(
                f"class {labels[totals.argmin()]} has no weight, so it has no best intercept; "
                "leave out its rows"
            )

    def step_allowance(self, n_outputs: int) -> float:
        """Only a row that is torn between two classes reaches the bound on the curvature."""
        return 1.5 if n_outputs > 2 else 1.0

    def precise_slopes(self, margins: Precise, y: Vector) -> Precise:
        k, tops = len(y), np.broadcast_to(margins[HIGH].max(axis=0), margins.shape[1:])
        powers = precise.plus(margins, -1.0, precise.exactly(tops))
        powers[LOW, powers[HIGH] < -_SATURATION] = 0.0
        np.maximum(powers[HIGH], -_SATURATION, out=powers[HIGH])
        # exp's own error acts as one in the margin, and a probability follows two margins at most.
        margin_errors = (powers[ERROR] + (40 + 8 * np.abs(powers[HIGH])) * ROUNDING**2).max(axis=0)
        growth = (
            np.expm1(np.minimum(2 * margin_errors, 2 * _SATURATION)) + (8 * k + 64) * ROUNDING**2
        )
        _replace_by_probabilities(powers)
        powers[ERROR] = powers[HIGH] * growth + LEAST_PROBABILITY * (1 + growth)
        others = precise.times(1 - y, powers)
        rest = np.zeros_like(others[:, 0])
        for output in range(k):
            precise.add(rest, 1.0, others[:, output].copy())
        return precise.add(others, -y, np.repeat(rest[:, None], k, axis=1))

    def targets(self, y: NDArray[Any]) -> Vector:
        """Number the classes from 0, in the order of their labels."""
        y = numbers_or_text(y)
        if y.dtype.kind not in "iuU":
            y = as_vector("y", y, len(y), "rows")
            check_finite("y", y)
        classes, codes = np.unique(y, return_inverse=True)
        if (k := len(classes)) < 2:
            raise ValueError(f"softmax loss needs two classes or more in y, got only {classes[0]}")
        if k > min(MAX_OUTPUTS, max(_FEW_CLASSES, len(y) // _ROWS_PER_CLASS)):
            raise ValueError(
                f"y has {k:,} distinct values in {len(y):,} rows, but softmax loss takes at most "
                f"{MAX_OUTPUTS:,} classes, and past {_FEW_CLASSES} needs {_ROWS_PER_CLASS} rows "
                "for each; use loss='ridge' for regression targets"
            )
        # Read-only, since the model would not see a change.
        return read_only(codes.astype(float))

    def outputs(self, y: Vector) -> Vector:
        k = int(y.max()) + 1
        check_memory(8 * k * len(y), f"y, of {k:,} classes,")
        return (y == np.arange(k)[:, None]).astype(float)


@kernel
def _fill(margins: Floats, y: Floats, out: Floats) -> None:
    """Write the slopes, or the probabilities if y is empty. The lanes are rows here."""
    k, n = margins.shape
    for i in range(0, n, WIDTH):
        left, top = n - i, load_first(margins, i, n - i)
        for place in range(i + n, k * n, n):
            top = larger(top, load_first(margins, place, left))
        sums = of_others = zeros()
        for place in range(i, k * n, n):
            power = exp(clip(load_first(margins, place, left) - top, _SATURATION))
            sums += power
            if len(y):
                power -= power * load_first(y, place, left)
                of_others += power
            store_first(out, place, power, left)
        share = 1.0 / sums
        for place in range(i, k * n, n):
            power = load_first(out, place, left)
            if len(y):
                power -= of_others * load_first(y, place, left)
            store_first(out, place, power * share, left)


@kernel
def _replace_by_probabilities(gaps: Precise) -> None:
    _, k, width = gaps.shape
    for i in range(0, width, WIDTH):
        sums = 0.0 * load(gaps, i), 0.0 * load(gaps, i)
        for place in range(i, k * width, width):
            power = pairs.exp((load(gaps, place), load(gaps, k * width + place)))
            store(gaps, place, power[0])
            store(gaps, k * width + place, power[1])
            sums = pairs.multiply_add(power, (1.0, 0.0), sums)
        share = pairs.reciprocal(sums)
        for place in range(i, k * width, width):
            power = load(gaps, place), load(gaps, k * width + place)
            high, low = pairs.multiply_add(power, share, (0.0, 0.0))
            store(gaps, place, high)
            store(gaps, k * width + place, low)


@inline
def value(margin: Reals, target: Reals) -> float:
    gaps = margin - total(margin * target)
    top = largest(gaps)
    return top + math.log1p(total(exp(gaps - top) * (1.0 - target)) + math.expm1(-top))


@inline
def slope(margin: Reals, target: Reals) -> Reals:
    powers = exp(clip(margin - largest(margin), _SATURATION))
    others = powers - powers * target
    return (others - target * total(others)) * (1.0 / total(powers))
