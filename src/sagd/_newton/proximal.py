"""The subproblem of a penalty that is known only by its prox or its gradient."""

from collections.abc import Iterator

import numpy as np

from .._design.gram import has_small_gram
from .._input.arrays import Vector
from .._kernels.blas import norm
from .._model.model import Model
from .hessian import Hessian

# Power iteration errs on the low side, so its estimate is raised.
_POWER_STEPS, _POWER_MARGIN = 20, 1.1
# Iterations on a matrix are cheap; the others each read X.
_MOST_ON_A_MATRIX, _MOST_ON_X = 20_000, 500


def proximal_moves(
    model: Model, hessian: Hessian, x: Vector, gradient: Vector, tolerance: float
) -> Iterator[Vector]:
    """Minimise the loss's quadratic model plus the true penalty, by FISTA with restarts."""
    is_small = has_small_gram(hessian.design)
    times = hessian.dense().times if is_small else hessian.times
    # A centred intercept is independent of the rest, so it has an exact step of its own.
    is_feature = np.arange(len(x)) < model.n_features
    move = np.zeros(len(x))
    image = is_feature * np.random.default_rng(0).standard_normal(len(x))
    for _ in range(_POWER_STEPS):
        image = is_feature * times(image / norm(image))
        yield move
    step = 1 / (_POWER_MARGIN * norm(image) + model.L_shared - model.lmbd)
    of_intercept = np.where(is_feature, 0.0, -gradient / hessian.diagonal)
    gradient = gradient - model.penalty_gradient(x)
    best, ahead, streak, first_length = x, x, 0, None
    for _ in range(_MOST_ON_A_MATRIX if is_small else _MOST_ON_X):
        slopes = gradient + times(ahead - x) + model.penalty_gradient(ahead)
        following = model.prox(ahead - step * is_feature * slopes, step)
        length = norm(following - ahead)
        first_length = first_length or length
        is_uphill = (ahead - following) @ (following - best) > 0
        streak = 0 if is_uphill else streak + 1
        ahead = following + streak / (streak + 3) * (following - best)
        best = following
        yield best - x + of_intercept
        if not length > max(tolerance * first_length, 1e-16 * norm(best * is_feature)):
            return
