"""Quasi-Newton mixing of full steps: the two loops of L-BFGS, around a preconditioner."""

from typing import NamedTuple

import numpy as np

from ..._input.arrays import Vector
from ..._kernels.aliases import Floats, Padded
from ..._kernels.jit import inline, kernel
from ..._kernels.metric import Metric, divide
from ..._kernels.rows import padded_zeros
from ..._kernels.simd import WIDTH, load, load_first, store, total, zeros

_X, _GRADIENT, _TRIAL, _TRIAL_GRADIENT = range(4)


class Comparison(NamedTuple):
    """What the gradient at the trial point shows."""

    slope: float  # of f along the move, at its start
    bend: float  # the rise of that slope over the move
    squared_move: float
    squared_change: float  # of the gradient, divided by P's diagonal


class Mixer:
    """Holds x and its gradient, a trial point, and the last `length` moves with their effects."""

    def __init__(self, start: Vector, length: int) -> None:
        d, self._count = len(start), 0
        self._vectors = padded_zeros(4, d)
        self.x, self.gradient, self.trial, _ = self._vectors[:, :d]
        self.x[:] = start
        # One more, for the move on trial.
        self._moves, self._changes = (padded_zeros(length + 1, d) for _ in range(2))
        self._bends, self._weights = np.zeros((2, length + 1))

    @property
    def move(self) -> Vector:
        return self._moves[self._count % len(self._moves), : len(self.x)]

    def forget(self) -> None:
        self._count = 0

    def propose(self, metric: Metric, step: float) -> None:
        """Set the trial point, by an inverse Hessian that starts from step * P^-1."""
        history = self._moves, self._changes, self._bends, self._weights
        _propose(self._vectors, *history, self._count, *metric, step)

    def stretch(self, factor: float) -> None:
        self.move[:] *= factor
        self.trial[:] = self.x + self.move

    def compare(self, loss_gradient: Vector, lmbd: float, metric: Metric) -> Comparison:
        """Take in the loss's gradient at the trial point."""
        history = self._moves, self._changes, self._bends, self._count
        return Comparison(
            *_compare(self._vectors, *history, loss_gradient, lmbd, metric.reciprocals)
        )

    def accept(self, share: float) -> float:
        """Make this share of the move, taking the gradient as linear; return its squared norm."""
        self._count += 1
        return float(_accept(self._vectors, self._moves, self._changes, self._count - 1, share))


@inline
def _dot(left: Padded, right: Padded) -> float:
    products = zeros()
    for j in range(0, len(left), WIDTH):
        products += load(left, j) * load(right, j)
    return total(products)


@inline
def _combine(out: Padded, kept: float, other: Padded, factor: float) -> None:
    for j in range(0, len(out), WIDTH):
        store(out, j, kept * load(out, j) + factor * load(other, j))


@kernel
def _propose(
    vectors: Padded,
    moves: Padded,
    changes: Padded,
    bends: Floats,
    weights: Floats,
    count: int,
    reciprocals: Floats,
    below: Padded,
    step: float,
) -> None:
    oldest, out = max(0, count + 1 - len(moves)), moves[count % len(moves)]
    for j in range(0, len(out), WIDTH):
        store(out, j, -1.0 * load(vectors[_GRADIENT], j))
    for age in range(count - 1, oldest - 1, -1):
        k = age % len(moves)
        weights[k] = _dot(moves[k], out) / bends[k]
        _combine(out, 1.0, changes[k], -weights[k])
    divide(out, Metric(reciprocals, below))
    _combine(out, step, out, 0.0)
    for age in range(oldest, count):
        k = age % len(moves)
        _combine(out, 1.0, moves[k], weights[k] - _dot(changes[k], out) / bends[k])
    for j in range(0, len(out), WIDTH):
        store(vectors[_TRIAL], j, load(vectors[_X], j) + load(out, j))


@kernel
def _compare(
    vectors: Padded,
    moves: Padded,
    changes: Padded,
    bends: Floats,
    count: int,
    loss_gradient: Floats,
    lmbd: float,
    scales: Floats,
) -> tuple[float, float, float, float]:
    k, squares = count % len(moves), zeros()
    for j in range(0, len(loss_gradient), WIDTH):
        left = len(loss_gradient) - j
        gradient = load_first(loss_gradient, j, left) + lmbd * load(vectors[_TRIAL], j)
        change = gradient - load(vectors[_GRADIENT], j)
        store(vectors[_TRIAL_GRADIENT], j, gradient)
        store(changes[k], j, change)
        if len(scales):
            change = change * load_first(scales, j, left)
        squares += change * change
    bends[k] = _dot(moves[k], changes[k])
    return _dot(moves[k], vectors[_GRADIENT]), bends[k], _dot(moves[k], moves[k]), total(squares)


@kernel
def _accept(vectors: Padded, moves: Padded, changes: Padded, count: int, share: float) -> float:
    k, gradient = count % len(moves), vectors[_GRADIENT]
    _combine(vectors[_X], 1.0, moves[k], share)
    for j in range(0, len(gradient), WIDTH):
        beyond = (share - 1.0) * load(changes[k], j)
        store(gradient, j, load(vectors[_TRIAL_GRADIENT], j) + beyond)
    return _dot(gradient, gradient)
