"""Newton's steps on a squared error with few columns, whose one Gram matrix is its Hessian.

The first step is exact, under L1 too, and the second refines away its rounding.
"""

import math

import numpy as np

from ..._design.gram import mean_gram
from ..._input.arrays import Vector
from ..._kernels.blas import norm
from ..._model.full_pass import FullPass
from ..._model.penalties.l1 import least_subgradient, signs_of
from ..._newton.cholesky import Cholesky
from ..._newton.hessian import DenseHessian
from ..._newton.l1 import Orthant, Subproblem
from .context import Context
from .mechanism import Mechanism

# The share of the gradient that rounding usually leaves after a step, and the most that it may.
_USUAL_SHARE, _MOST_SHARE = 3e-14, 1e-3
# Columns may repeat each other. This share of the diagonal keeps the matrix regular.
_JITTER = 1e-15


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
        signs = signs_of(x, gradient)
        subproblem = Subproblem(
            DenseHessian(self._matrix), Orthant(x, gradient + weights * signs, signs, weights)
        )
        subproblem.minimise(goal=0.0)
        return subproblem.move

    def _build(self) -> None:
        model = self._model
        self._context.note("working set" if model.penalty else "full steps")
        self._context.note("preconditioner")
        self._matrix = matrix = model.design.cached(mean_gram).copy()
        ridge = model.ridge[:: model.n_outputs]
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + _JITTER) + ridge + 1e-150)
        if not model.penalty:
            self._solve = Cholesky(matrix, 0.0 if model.lmbd else 1e-11).solve
