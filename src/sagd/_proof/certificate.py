"""A proved bound on |x - x*|, from a subgradient that is computed to 32 digits.

Strong convexity gives |x - x*| <= |subgradient| / mu. In float64 the gradient's own rounding
would spoil that on dirty data, so it is computed in pairs of floats with a running error bound.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._input.arrays import Vector
from .._kernels import precise
from .._kernels.aliases import Precise
from .._kernels.blas import norm
from .._kernels.blocks import blocks, entrywise
from .._kernels.pairs import ERROR, HIGH, LOW, ROUNDING, SLACK
from .._model.losses.base import USERS_ROUNDING
from .._model.model import Model
from .minorant import Minorant
from .several import SeveralMinorant

_WIDENINGS = 40
# The bound on an intercept rests on float64 sums, which leave this share of |x|.
_INTERCEPT_FLOOR = 1e-13


class Examination(NamedTuple):
    margins: Vector
    # Of f, with the strength times `subgradient` for the penalty, summed before it is rounded.
    gradient: Vector
    subgradient: Vector  # the penalty's, or zeros if it has none to give
    residual: float  # a bound on the norm of `Model.residual`
    users_x: Vector  # x in the user's variables, rounded to float64
    error: float  # a bound on the distance from that to x*; inf if there is none


def least_bound(model: Model, size: float) -> float:
    """Return about the least error that `examine` can prove at a point of this norm."""
    return _INTERCEPT_FLOOR * size * model.design.has_intercept


def looseness(model: Model) -> float:
    """Return roughly the factor by which an intercept widens a proof."""
    return 1 + 3 * model.mean_row_length if model.design.has_intercept else 1.0


def is_unique_near(model: Model, margins: Vector) -> bool:
    """Tell whether a minimiser with these margins would be the only one."""
    if not model.is_strongly_convex or not model.design.has_intercept or model.loss.pins_intercept:
        return model.is_strongly_convex
    # Where every row is on a straight stretch of the loss, the intercept can slide.
    return all(model.curvatures(margins + change).any() for change in (-1e-6, 1e-6))


def examine(
    model: Model, x: Precise, mu: float, minorant: Minorant | SeveralMinorant | None = None
) -> Examination:
    """Read X twice. `mu` is a lower bound on the strong convexity, or 0."""
    design, d, n = model.design, model.n_coefficients, model.n_samples
    high, low = x[:ERROR, : model.n_unknowns]
    margins = design.precise_times(x, model.n_outputs)
    gradient, subgradient, signed, errors, sizes, _ = _residual(model, x, margins)
    of_x, of_b = norm(sizes[:d]), norm(sizes[d:])
    # The subgradient is known at a point within `drift` of x.
    residual, drift = math.hypot(of_x, of_b), 0.0
    if model.opaque_penalty:
        # The prox-gradient step's end has a subgradient no longer than the step over its size.
        step = model.safe_step
        residual = norm(model.residual(high, gradient))
        rounding = USERS_ROUNDING / 2 * (norm(high) + step * norm(gradient))
        drift = step * (residual + norm(errors)) + rounding + norm(low)
        of_x = of_b = drift / step + _unbounded_change(model, margins, drift)
    needs_margins = design.has_intercept or minorant
    margin_errors = (
        np.abs(margins[LOW, ..., :n]) + margins[ERROR, ..., :n] if needs_margins else np.zeros(0)
    )
    precise_margins, margins = margins, margins[HIGH, ..., :n].copy()
    error = math.inf
    if minorant and not model.opaque_penalty:
        margin_error = SLACK * float(margin_errors.max())
        margin_error += ROUNDING * math.sqrt(model.weighted(margins**2).mean())
        error = minorant.bound(signed, 2 * errors, margins, margin_error)
        if isinstance(minorant, Minorant) and _is_rounding(model, minorant, signed, error, high):
            again = _residual(model, x, precise_margins, minorant.slope_error_weights())
            given = again.least, 2 * again.errors, margins, margin_error, again.of_slopes
            error = min(error, minorant.bound(*given))
    del precise_margins  # Makes room.
    if model.is_convex and mu > 0 and not design.has_intercept:
        error = min(error, of_x / mu)
    elif mu > 0 and model.n_outputs > 1:
        by_lmbd = SeveralMinorant(model, margins, is_whole=False)
        error = min(
            error, by_lmbd.bound(signed, 2 * errors, margins, SLACK * float(margin_errors.max()))
        )
    elif model.is_convex and mu > 0 and not error <= least_bound(model, norm(high)):
        margin_errors += 2 * drift * model.row_lengths
        error = min(
            error, _with_intercept(model, margins, margin_errors, of_x * SLACK, of_b * SLACK)
        )
    users_x, rounding = model.rounded_users_point(high, low)
    error = (error + drift * (1 + design.centre_length) + rounding) * SLACK
    error = error if error < math.inf else math.inf
    return Examination(margins, gradient, subgradient, residual, users_x, error)


def _is_rounding(model: Model, minorant: Minorant, least: Vector, bound: float, x: Vector) -> bool:
    """Tell whether a bound is mostly the entries' errors, as where slopes have only 16 digits."""
    return bound > max(2 * minorant.estimate(least), least_bound(model, norm(x)))


def _unbounded_change(model: Model, margins: Precise, drift: float) -> float:
    """Bound the change in the loss's gradient within `drift`, where no L does."""
    if model.loss.has_bounded_curvature:
        return 0.0
    high, low, errors = margins[:, : model.n_samples]
    reaches = 2 * drift * model.row_lengths + np.abs(low) + errors
    spreads = model.weighted(model.loss.slope_spreads(reaches, high, model.y))
    return float(spreads @ model.row_lengths) / model.n_samples


class _Residual(NamedTuple):
    gradient: Vector
    subgradient: Vector  # the penalty's
    least: Vector  # the least subgradient of f
    errors: Vector
    sizes: Vector  # bounds on the entries of `least`
    of_slopes: float


def _residual(
    model: Model, x: Precise, margins: Precise, slope_weights: Vector | None = None
) -> _Residual:
    """A row with one of `Minorant.slope_error_weights` has its error in `of_slopes` alone."""
    d, size, weights = model.n_coefficients, model.n_unknowns, model.design.given_weights
    count = [float(model.n_samples)]
    if weights is not None:
        count = [math.fsum(weights)]
        count.append(math.fsum(np.append(weights, -count[0])))

    of_blocks = []

    def slopes_of(cut: slice) -> Precise:
        slopes = model.loss.precise_slopes(margins[..., cut].copy(), model.y[..., cut])
        if slope_weights is not None:
            own = slopes[ERROR, : len(slope_weights[cut])]
            of_blocks.append(norm(own * slope_weights[cut]))
            own[slope_weights[cut] > 0] = 0.0
        return slopes if weights is None else precise.times(weights[cut], slopes)

    # Everything is summed times the count, so that no division comes before the cancellation.
    total = model.design.precise_transposed_times(slopes_of, model.n_outputs)

    def add(factor: float, terms: Precise) -> None:
        for cut in blocks(d):
            block = terms[:, cut].copy()
            cut = slice(cut.start, cut.start + block.shape[1])
            sums = total[:, cut].copy()
            block = precise.times(np.full(min(cut.stop, d) - cut.start, factor), block)
            block[ERROR] += ROUNDING**2 * np.abs(block[HIGH]) * (len(count) - 1)
            for part in count:
                precise.add(sums, part, block)
            total[:, cut] = sums

    add(model.lmbd, x)
    subgradient = np.broadcast_to(0.0, size)
    if model.penalty and model.penalty.has_subgradient:
        found, its_errors = model.penalty.subgradient(x[HIGH, :d], total[HIGH, :d], norm(x[LOW]))
        subgradient = model.design.joined(found, 0.0)
        terms = precise.exactly(subgradient)
        terms[ERROR, :d] = its_errors
        add(model.strength, terms)
    total /= count[0]
    gradient, sizes, errors = total[:, :size]
    errors += np.multiply(np.abs(gradient, out=sizes), 4 * ROUNDING, out=sizes)
    np.add(np.abs(gradient, out=sizes), errors, out=sizes)
    least = gradient
    if model.penalty:
        # At a kink, only what pulls x off it is left once the best subgradient is chosen.
        is_kink = model.design.joined(model.penalty.kinks(x[HIGH, :d]), False)
        sizes = np.where(is_kink, np.maximum(errors - subgradient * gradient, 0), sizes)
        least = np.where(is_kink, np.copysign(sizes, gradient), gradient)
        errors = errors if model.opaque_penalty else np.where(sizes > 0, errors, 0.0)
    return _Residual(gradient, subgradient, least, errors, sizes, math.hypot(*of_blocks))


def _with_intercept(
    model: Model, high: Vector, margin_errors: Vector, of_x: float, of_b: float
) -> float:
    """Bound the distance where the L2 term does not hold b, given the subgradient's two parts.

    Confine b to within `reach` of where it is. The minimiser then has its x within `radius`.
    If the mean slope is positive at the upper end for every such x, and negative at the lower,
    the confinement does not bind, and that minimiser is x*.
    `margin_errors` bound the margins' errors, and are overwritten.
    """
    lengths, curvatures = model.row_lengths, model.curvatures(high)
    if not (curvature := float(curvatures.mean())) > 0:
        return math.inf
    margin_errors += 4 * ROUNDING * np.abs(high) + model.loss.margin_rounding
    typical = float(curvatures @ lengths) / (curvature * len(high))
    reach = 2 * (typical * (of_x + typical * of_b) / model.lmbd + of_b / curvature)
    sizes = float(np.abs(model.slopes(high)).mean() + curvatures @ np.abs(high) / len(high))
    reach += 32 * ROUNDING * sizes / curvature
    del curvatures  # Makes room.

    def rises(
        side: int, margins: Vector, margin_errors: Vector, lengths: Vector, y: Vector
    ) -> Vector:
        gains = reach / SLACK - SLACK * (margin_errors + radius * lengths)
        return side * model.loss.slopes(margins + side * gains, y)

    for _ in range(_WIDENINGS):
        radius = (of_x + math.sqrt(of_x**2 + 4 * model.lmbd * of_b * reach)) / (2 * model.lmbd)
        ends = (
            entrywise(partial(rises, side), high, margin_errors, lengths, model.y)
            for side in (1, -1)
        )
        if all(_is_positive(model.weighted(end)) for end in ends):
            return math.hypot(radius, reach + model.design.centre_length * radius)
        reach *= 3
    return math.inf


def _is_positive(slopes: Vector) -> bool:
    # NumPy sums by halves, down to runs of 16 additions.
    rounding = 2 * USERS_ROUNDING + (20 + math.log2(len(slopes))) * ROUNDING
    return bool(slopes.sum() > rounding * np.abs(slopes).sum())
