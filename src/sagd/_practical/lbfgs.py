"""The two loops of L-BFGS, around a preconditioner (Nocedal and Wright, Algorithm 7.4)."""

import math
from typing import NamedTuple

import numpy as np

from .._input.arrays import Vector
from .._kernels.aliases import Floats, Padded
from .._kernels.jit import inline, kernel
from .._kernels.rows import padded_zeros
from .._kernels.simd import WIDTH, load, load_first, store, total, zeros
from .._newton.cholesky import Solve

_X, _GRADIENT, _TRIAL, _TRIAL_GRADIENT, _RIDGE = range(5)


class _Memory(NamedTuple):
    """The last moves, in a ring whose newest is the one on trial."""

    vectors: Padded
    moves: Padded
    changes: Padded  # of the gradient, over each move
    curvatures: Floats  # move . change
    alphas: Floats  # what the first loop leaves for the second


class LBFGS:
    """Holds x and its gradient, a trial point, and the last `n_moves` moves with their effects."""

    def __init__(self, start: Vector, ridge: Vector, n_moves: int) -> None:
        d, self._count = len(start), 0
        vectors = padded_zeros(5, d)
        vectors[_X, :d], vectors[_RIDGE, :d] = start, ridge
        self.x, self.gradient, self.trial = vectors[:_TRIAL_GRADIENT, :d]
        moves, changes = padded_zeros(n_moves + 1, d), padded_zeros(n_moves + 1, d)
        self._memory = _Memory(vectors, moves, changes, *np.zeros((2, n_moves + 1)))

    @property
    def _move(self) -> Vector:
        moves = self._memory.moves
        return moves[self._count % len(moves), : len(self.x)]

    def slope_and_ridge(self) -> tuple[float, float]:
        """Return f's slope along the move on trial, and the L2 term's curvature."""
        return _slope_and_ridge(self._memory, self._count)

    def forget(self) -> None:
        self._count = 0

    def propose(self, solve: Solve | None, step: float) -> None:
        """Set the trial point, by an inverse Hessian that starts from step * P^-1."""
        _first_loop(self._memory, self._count)
        if solve:
            self._move[:] = solve(self._move)
        _second_loop(self._memory, self._count, step)

    def stretch(self, factor: float) -> None:
        self._move[:] *= factor
        np.add(self.x, self._move, out=self.trial)

    def compare(self, loss_gradient: Vector) -> tuple[float, float, float, float]:
        """Take in the loss's gradient at the trial point.

        Along the move, return f's first slope, its curvature and the L2 term's part of that. Also
        return the gradient's squared change.
        """
        return _compare(self._memory, self._count, loss_gradient)

    def accept(self, length: float) -> float:
        """Move by this step length, taking the gradient as linear; return that one's norm."""
        self._count += 1
        return math.sqrt(_accept(self._memory, self._count - 1, length))


@inline
def _dot(left: Padded, right: Padded) -> float:
    products = zeros()
    for j in range(0, len(left), WIDTH):
        products += load(left, j) * load(right, j)
    return total(products)


@inline
def _combine(
    out: Padded, factor: float, vector: Padded, other_factor: float, other: Padded
) -> None:
    for j in range(0, len(out), WIDTH):
        store(out, j, factor * load(vector, j) + other_factor * load(other, j))


@kernel
def _first_loop(memory: _Memory, count: int) -> None:
    vectors, moves, changes, curvatures, alphas = memory
    oldest, move = max(0, count + 1 - len(moves)), moves[count % len(moves)]
    _combine(move, -1.0, vectors[_GRADIENT], 0.0, vectors[_GRADIENT])
    for age in range(count - 1, oldest - 1, -1):
        k = age % len(moves)
        alphas[k] = _dot(moves[k], move) / curvatures[k]
        _combine(move, 1.0, move, -alphas[k], changes[k])


@kernel
def _second_loop(memory: _Memory, count: int, step: float) -> None:
    vectors, moves, changes, curvatures, alphas = memory
    oldest, move = max(0, count + 1 - len(moves)), moves[count % len(moves)]
    _combine(move, step, move, 0.0, move)
    for age in range(oldest, count):
        k = age % len(moves)
        _combine(move, 1.0, move, alphas[k] - _dot(changes[k], move) / curvatures[k], moves[k])
    _combine(vectors[_TRIAL], 1.0, vectors[_X], 1.0, move)


@kernel
def _slope_and_ridge(memory: _Memory, count: int) -> tuple[float, float]:
    vectors, move = memory.vectors, memory.moves[count % len(memory.moves)]
    slope = of_ridge = zeros()
    for j in range(0, len(move), WIDTH):
        slope += load(move, j) * load(vectors[_GRADIENT], j)
        of_ridge += load(vectors[_RIDGE], j) * load(move, j) * load(move, j)
    return total(slope), total(of_ridge)


@kernel
def _compare(memory: _Memory, count: int, loss_gradient: Floats) -> tuple[float, ...]:
    vectors, moves, changes, curvatures, _ = memory
    k, squares, of_ridge = count % len(moves), zeros(), zeros()
    for j in range(0, len(loss_gradient), WIDTH):
        ridge, move = load(vectors[_RIDGE], j), load(moves[k], j)
        gradient = load_first(loss_gradient, j, len(loss_gradient) - j)
        gradient += ridge * load(vectors[_TRIAL], j)
        change = gradient - load(vectors[_GRADIENT], j)
        store(vectors[_TRIAL_GRADIENT], j, gradient)
        store(changes[k], j, change)
        squares += change * change
        of_ridge += ridge * move * move
    curvatures[k] = _dot(moves[k], changes[k])
    return _dot(moves[k], vectors[_GRADIENT]), curvatures[k], total(of_ridge), total(squares)


@kernel
def _accept(memory: _Memory, count: int, length: float) -> float:
    vectors, k = memory.vectors, count % len(memory.moves)
    _combine(vectors[_X], 1.0, vectors[_X], length, memory.moves[k])
    _combine(vectors[_GRADIENT], 1.0, vectors[_TRIAL_GRADIENT], length - 1.0, memory.changes[k])
    return _dot(vectors[_GRADIENT], vectors[_GRADIENT])
