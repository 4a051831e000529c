"""The L1 strength from which x* is zero."""

import numpy as np

from .._input.arrays import Vector
from .._problem.problem import Problem, changed, model_of
from .solve import solve


def best_constant(problem: Problem) -> Vector:
    """Return the best point whose coefficients are all zero."""
    model, point = model_of(problem), np.zeros(problem.n_unknowns)
    if problem.fit_intercept and model.loss.is_quadratic:
        model.intercepts(point)[:] = model.weighted(model.y).mean(axis=-1)
    elif problem.fit_intercept:
        alone = changed(problem, X=np.zeros((problem.n_samples, 1)), lmbd=1, penalty=None)
        model.intercepts(point)[:] = solve(alone, rule="practical", tol=1e-12).x[-1]
    return point


def zeroing_strength(problem: Problem) -> float:
    """Return the least L1 strength for which x* is zero, beside any intercept."""
    model = model_of(problem).shifted()
    gradient = model.evaluate(best_constant(problem)).gradient
    return float(np.abs(gradient[: model.n_coefficients]).max())
