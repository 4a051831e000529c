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


def gradient_ulps(problem: Problem, x: Vector, scales: Vector | None = None) -> float:
    """Return the gradient's largest entry, each in units of the rounding of its own terms."""
    scales = column_scales(problem) if scales is None else scales
    slopes = problem._loss.slopes(problem.X @ x, problem.y)
    gradient = problem.X.T @ slopes / problem.n_samples + problem.lmbd * x
    of_margins = problem._loss.max_curvature * float(scales @ np.abs(x))
    terms = scales * (math.sqrt(np.mean(slopes**2)) + of_margins) + problem.lmbd * np.abs(x)
    return float((np.abs(gradient) / np.maximum(_EPSILON * terms, 1e-300)).max())


def newton_distance(problem: Problem, x: Vector, on_pass: Callable[[], None]) -> float:
    """Return the length of Newton's step, which near x* is the distance; inf if unknown."""
    hessian = hessian_at(problem, x, on_pass)
    step = hessian.solve(problem.gradient(x), 1e-6)
    return float(np.linalg.norm(step)) if hessian.has_solved else math.inf
