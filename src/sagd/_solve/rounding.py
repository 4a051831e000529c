"""What float64 can resolve of a problem, and evidence of how far a point is from x*."""

import math
from collections.abc import Callable

import numpy as np

from .._input.arrays import Vector
from .._problem.newton import hessian_at
from .._problem.problem import Problem
from .._problem.spectrum import gram_diagonal

_EPSILON = float(np.finfo(float).eps)


def column_scales(problem: Problem) -> Vector:
    """Return each column's root mean square."""
    return np.sqrt(gram_diagonal(problem.X, np.ones(problem.n_samples)))


def gradient_is_rounding(problem: Problem, x: Vector, ulps: float) -> bool:
    """Tell whether each entry of the gradient is lost in the rounding of its own terms."""
    scales, slopes = column_scales(problem), problem._loss.slopes(problem.X @ x, problem.y)
    of_margins = problem._loss.max_curvature * float(scales @ np.abs(x))
    terms = scales * (math.sqrt(np.mean(slopes**2)) + of_margins) + problem.lmbd * np.abs(x)
    return bool((np.abs(problem.gradient(x)) <= ulps * _EPSILON * terms).all())


def newton_distance(problem: Problem, x: Vector, on_pass: Callable[[], None]) -> float:
    """Return the length of Newton's step, which near x* is the distance; inf if unknown."""
    hessian = hessian_at(problem, x, on_pass)
    step = hessian.solve(problem.gradient(x), 1e-6)
    return float(np.linalg.norm(step)) if hessian.has_solved else math.inf
