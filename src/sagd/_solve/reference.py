"""Measures of a point against x*."""

import numpy as np

from .._input.arrays import Vector
from .._kernels.blas import serial_blas
from .._method.theory import theory_of
from .._problem.newton import Solution, explain_uncertified
from .._problem.problem import Problem
from .rounding import column_scales, gradient_ulps
from .verdict import LEAST_GAIN


class Reference:
    """The solution of a problem, and how far a point is from it.

    `stored` is the `x` and `error` of an earlier Reference to the same problem.
    """

    def __init__(self, problem: Problem, stored: tuple[Vector, float] | None = None) -> None:
        solution = Solution(*stored) if stored else problem._solve()
        self._problem, self.x, self.error = problem, solution.x, solution.error
        self.complaint = explain_uncertified(problem, solution)
        self.is_unfinished = bool(solution.budget_spent and self.complaint)
        with serial_blas():
            self._value = problem.value(self.x)
        self.size, self._scales = float(np.linalg.norm(self.x)), column_scales(problem)
        self._constants = {
            "reference_error": self.error,
            "condition": problem.L_max / problem.mu,
            "tau_star": float(theory_of(problem).best_pair()[1]),
        }

    def measure(self, x: Vector) -> dict[str, float]:
        problem = self._problem
        with serial_blas(), np.errstate(over="ignore", invalid="ignore"):
            value, gradient = problem.value(x), problem.gradient(x)
            x = problem._as_point(x)
            distance = float(np.linalg.norm(x - self.x))
            is_near = distance <= LEAST_GAIN * self.size
            return {
                "value": value,
                "distance": distance,
                # Rounding can put f(x) a few ulps below f(x*).
                "suboptimality": max(value - self._value, 0.0),
                "grad_norm": float(np.linalg.norm(gradient)),
                "grad_ulps": gradient_ulps(problem, x, self._scales) if is_near else np.nan,
                **self._constants,
            }
