"""Newton's steps on a squared error with few columns, whose one Gram matrix is its Hessian.

The first step is exact, under L1 too, and the second refines away its rounding.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._design.gram import mean_gram
from .._design.moments import Moments
from .._input.arrays import Vector
from .._kernels.blas import norm
from .._model.full_pass import FullPass
from .._model.penalties.l1 import least_subgradient, signs_of
from .._newton.active_set import ActiveSet
from .._newton.cholesky import Cholesky
from .._newton.hessian import DenseHessian
from .._newton.l1 import Subproblem
from .._newton.orthant import Orthant
from .._newton.staleness import serves
from .context import Context
from .mechanism import Mechanism

# The share of the gradient that rounding usually leaves after a step, and the most that it may.
_USUAL_SHARE, _MOST_SHARE = 3e-14, 1e-3
# Columns may repeat each other. These shares of the diagonal keep the matrix regular, and its
# factor where there is no regulariser.
_JITTER, _SINGULAR_JITTER = 1e-15, 1e-11
# On a path, a strength is near the last if it is at least this share of it.
_NEAR = 0.7


class Direct(Mechanism):
    """Each step reads X once. Its `gradient_norm` is a forecast, which spares a second read."""

    is_monotone = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.x, self._full_pass = context.best.copy(), FullPass(self._model, context.team)
        self._matrix = np.empty(0)

    def advance(self, budget: float) -> None:
        model, x, weights = self._model, self.x, self._model.l1_weights
        assert weights is not None
        gradient = self._full_pass.at(x).gradient + model.ridge * x
        size = norm(least_subgradient(x, gradient, weights) if model.penalty else gradient)
        if not size <= _MOST_SHARE * self.signal:
            self.has_failed = True
            return
        if not len(self._matrix):
            self._build()
        self.x = x.copy()
        for output in range(k := model.n_outputs):
            own = slice(output, None, k)
            self.x[own] += self._move(x[own].copy(), gradient[own].copy(), weights[own].copy())
        self.signal, self.gradient_norm = size, _USUAL_SHARE * size
        self.has_failed = not norm(self.x) < math.inf

    def _move(self, x: Vector, gradient: Vector, weights: Vector) -> Vector:
        if not self._model.penalty:
            return -self._solve(gradient)
        return _l1_move(self._matrix, x, gradient, weights, goal=0.0)

    def _build(self) -> None:
        model = self._model
        self._context.note("working set" if model.penalty else "full steps")
        self._context.note("preconditioner")
        self._matrix = matrix = model.design.cached(mean_gram).copy()
        ridge = model.ridge[:: model.n_outputs]
        np.fill_diagonal(matrix, _regular(matrix.diagonal()) + ridge)
        if not model.penalty:
            self._solve = Cholesky(matrix, 0.0 if model.lmbd else _SINGULAR_JITTER).solve


def _regular(diagonal: Vector) -> Vector:
    return np.maximum(diagonal, 0) * (1 + _JITTER) + 1e-150


def _l1_move(matrix: Vector, x: Vector, gradient: Vector, weights: Vector, goal: float) -> Vector:
    signs = signs_of(x, gradient)
    subproblem = Subproblem(
        DenseHessian(matrix), Orthant(x, gradient + weights * signs, signs, weights)
    )
    subproblem.minimise(goal)
    return subproblem.move


def direct_path(
    moments: Moments, is_penalised: Vector, terms: Iterable[Sequence[float]]
) -> Iterator[Vector]:
    """Yield x* for each strength, lmbd and goal of the residual, with no read of X.

    Between near points, one factor is updated. It also serves an lmbd a little below its own.
    """
    matrix, diagonal = moments.gram.copy(), _regular(moments.gram.diagonal())
    x, weights, zeros = np.zeros((3, len(diagonal)))
    last_strength, last_lmbd, factored, active = math.inf, -1.0, 0.0, None
    for strength, lmbd, goal in terms:
        if lmbd != last_lmbd:
            np.fill_diagonal(matrix, diagonal + lmbd * is_penalised)
        gradient = matrix @ x - moments.products
        np.multiply(is_penalised, strength, out=weights)
        if not strength:
            active = None
            x -= Cholesky(matrix).solve(gradient)
        elif strength < _NEAR * last_strength:
            active = None
            x += _l1_move(matrix, x, gradient, weights, goal)
        else:
            if not (active and serves(lmbd, factored)):
                active, factored = (
                    ActiveSet(matrix, Orthant(zeros, zeros, zeros, weights), gradient, x),
                    lmbd,
                )
            active.gradient[:] = gradient
            active.pivot(goal)
        if not norm(x) < math.inf:
            x[:], active = 0.0, None
        last_strength, last_lmbd = strength, lmbd
        yield x.copy()
