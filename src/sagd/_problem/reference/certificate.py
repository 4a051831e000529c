"""A proved bound on |x - x*|, from a subgradient that is computed to 32 digits.

Strong convexity gives |x - x*| <= |subgradient| / mu. In float64 the gradient's own rounding
would spoil that on dirty data, so it is computed in pairs of floats with a running error bound.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ..._input.arrays import Vector
from ..._kernels import precise
from ..._kernels.aliases import Precise
from ..._kernels.blocks import blocks, entrywise
from ..._kernels.pairs import ERROR, HIGH, LOW, ROUNDING
from ..losses.base import USERS_ROUNDING
from ..model import Model

# Covers the rounding of the bounds themselves, which are sums of up to 2**31 positive terms.
_SLACK = 1 + 1e-6
_WIDENINGS = 40


class Examination(NamedTuple):
    margins: Vector
    # Of f's smooth part. Under L1, plus the strength times `signs`, before it is rounded.
    gradient: Vector
    # Under L1, each entry's sign, or at a zero the sign that it would take; otherwise zeros.
    signs: Vector
    residual: float  # a bound on the norm of `Model.residual`
    error: float  # a bound on the distance from x's high part to x*; inf if there is none


def norm(vector: Vector) -> float:
    """Its squares neither overflow nor vanish."""
    return float(blas.dnrm2(vector)) if len(vector) else 0.0


def examine(model: Model, x: Precise, mu: float) -> Examination:
    """Read X twice. `mu` is a lower bound on the strong convexity, or 0."""
    d, penalty = model.n_features, model.prox_penalty
    high, low = x[:ERROR, : model.n_unknowns]
    margins = precise.margins(model.X, x, model.has_intercept)
    gradient, signs, errors, sizes = _gradient(model, x, margins)
    # The subgradient is known at a point within `shift` of `high`, and `drift` of x.
    shift, drift = norm(low), 0.0
    if penalty and penalty.is_absolute:
        sizes[:d] = np.where(high[:d], sizes[:d], np.maximum(errors - signs * gradient, 0)[:d])
    of_x, of_b = norm(sizes[:d]), norm(sizes[d:])
    residual = math.hypot(of_x, of_b)
    if penalty and not penalty.is_absolute:
        # The prox-gradient step's end has a subgradient no longer than the step over its size.
        step = model.safe_step
        residual = norm(model.residual(high, gradient))
        rounding = USERS_ROUNDING / 2 * (norm(high) + step * norm(gradient))
        shift = drift = step * (residual + norm(errors)) + rounding + shift
        of_x = of_b = shift / step
    n, error = model.n_samples, math.inf
    doubts = np.abs(margins[LOW, :n]) + margins[ERROR, :n] if model.has_intercept else None
    margins = margins[HIGH, :n].copy()  # A view would keep all three rows.
    if model.is_convex and mu > 0:
        error = of_x / mu
        if doubts is not None:
            doubts += 2 * drift * model.row_lengths
            error = _with_intercept(model, margins, doubts, of_x * _SLACK, of_b * _SLACK)
    error = (error + shift) * _SLACK
    error = error if error < math.inf else math.inf
    return Examination(margins, gradient, signs, residual, error)


def plain_proof(
    model: Model,
    x: Vector,
    margins: Vector,
    slopes: Vector,
    residual: Vector,
    mu: float,
    goal: float,
) -> float:
    """Bound |x - x*|, or with mu = 0 the residual, from float64 results and their worst rounding.

    A sum of k terms, in any order, errs by at most k roundings of the sum of their sizes.
    Return inf where that alone would use up half of `goal`; then `examine` is needed.
    """
    X, d, lengths = model.X, model.n_features, model.row_lengths
    if model.penalty and not model.penalty.is_absolute:
        return math.inf
    terms = d if isinstance(X, np.ndarray) else int(np.diff(X.indptr).max())
    doubts = (terms + 4) * ROUNDING * norm(x) * lengths
    of_sum = (model.n_samples + 64) * ROUNDING + USERS_ROUNDING
    errors = model.loss.max_curvature * model.weighted(doubts) + of_sum * np.abs(slopes)
    rest = 8 * ROUNDING * (model.lmbd * norm(x) + model.strength * math.sqrt(d) + norm(residual))
    of_x, of_b = (
        _SLACK * (rest + float(mean)) for mean in (errors @ lengths / len(errors), errors.mean())
    )
    del errors  # Makes room.
    if not of_x <= goal * (mu or 1) / 2:
        return math.inf
    if not (mu and model.has_intercept):
        return (norm(residual) + of_x) / (mu or 1) * _SLACK
    of_x, of_b = of_x + _SLACK * norm(residual[:d]), of_b + _SLACK * abs(residual[d])
    return _with_intercept(model, margins, doubts, of_x, of_b) * _SLACK


def _gradient(model: Model, x: Precise, margins: Precise) -> tuple[Vector, ...]:
    """Return the gradient and the signs of an Examination, each entry's error, and its bound."""
    d, size, weights = model.n_features, model.n_unknowns, model.given_weights
    count = [float(model.n_samples)]
    if weights is not None:
        count = [math.fsum(weights)]
        count.append(math.fsum(np.append(weights, -count[0])))

    def slopes_of(cut: slice) -> Precise:
        slopes = model.loss.precise_slopes(margins[:, cut].copy(), model.y[cut])
        return slopes if weights is None else precise.times(weights[cut], slopes)

    # Everything is summed times the count, so that no division comes before the cancellation.
    total = precise.sum_of_rows(model.X, slopes_of, model.has_intercept)

    def add(factor: float, terms: Precise) -> None:
        for cut in blocks(d):
            block, sums = terms[:, cut].copy(), total[:, cut].copy()
            block = precise.times(np.full(min(cut.stop, d) - cut.start, factor), block)
            block[ERROR] += ROUNDING**2 * np.abs(block[HIGH]) * (len(count) - 1)
            for part in count:
                precise.add(sums, part, block)
            total[:, cut] = sums

    add(model.lmbd, x)
    signs, high = np.broadcast_to(0.0, size), x[HIGH, :d]
    if penalty := model.smooth_penalty:
        terms = precise.exactly(model.joined(penalty.gradient(high), 0.0))
        terms[ERROR] = USERS_ROUNDING * np.abs(terms[HIGH]) + penalty.max_curvature * norm(x[LOW])
        add(model.strength, terms)
    elif model.penalty and model.penalty.is_absolute:
        signs = model.joined(np.where(np.where(high, high, -total[HIGH, :d]) < 0, -1.0, 1.0), 0.0)
        add(model.strength, precise.exactly(signs))
    total /= count[0]
    gradient, sizes, errors = total[:, :size]
    errors += np.multiply(np.abs(gradient, out=sizes), 4 * ROUNDING, out=sizes)
    np.add(np.abs(gradient, out=sizes), errors, out=sizes)
    return gradient, signs, errors, sizes


def _with_intercept(model: Model, high: Vector, doubts: Vector, of_x: float, of_b: float) -> float:
    """Bound the distance where the L2 term does not hold b, given the subgradient's two parts.

    Confine b to within `reach` of where it is. The minimiser then has its x within `radius`.
    If the mean slope is positive at the upper end for every such x, and negative at the lower,
    the confinement does not bind, and that minimiser is x*.
    `doubts` bound the margins' errors, and are overwritten.
    """
    lengths, curvatures = model.row_lengths, model.curvatures(high)
    if not (bend := float(curvatures.mean())) > 0:
        return math.inf
    doubts += 4 * ROUNDING * np.abs(high)
    typical = float(curvatures @ lengths) / (bend * len(high))
    reach = 2 * (typical * (of_x + typical * of_b) / model.lmbd + of_b / bend)
    sizes = float(np.abs(model.slopes(high)).mean() + curvatures @ np.abs(high) / len(high))
    reach += 32 * ROUNDING * sizes / bend
    del curvatures  # Makes room.

    def rises(side: int, margins: Vector, doubts: Vector, lengths: Vector, y: Vector) -> Vector:
        gains = reach / _SLACK - _SLACK * (doubts + radius * lengths)
        return side * model.loss.slopes(margins + side * gains, y)

    for _ in range(_WIDENINGS):
        radius = (of_x + math.sqrt(of_x**2 + 4 * model.lmbd * of_b * reach)) / (2 * model.lmbd)
        ends = (entrywise(partial(rises, side), high, doubts, lengths, model.y) for side in (1, -1))
        if all(_is_positive(model.weighted(end)) for end in ends):
            return math.hypot(radius, reach)
        reach *= 3
    return math.inf


def _is_positive(slopes: Vector) -> bool:
    # NumPy sums by halves, down to runs of 16 additions.
    rounding = 2 * USERS_ROUNDING + (20 + math.log2(len(slopes))) * ROUNDING
    return bool(slopes.sum() > rounding * np.abs(slopes).sum())
