"""Measures of a point against x*."""

import math
from typing import Any

import numpy as np

from .._input.arrays import Vector
from .._kernels.blas import norm, serial_blas
from .._method.theory import theory_of
from .._problem.problem import Problem, model_of, solution_of
from .._reference.solution import Solution, explain_uncertified
from .rounding import gradient_ulps
from .verdict import LEAST_GAIN


class Reference:
    """The solution of a problem, and how far a point is from it.

    `stored` is the attribute of that name of an earlier Reference to the same problem, or just
    its `x` and `error`. `measure_name` is the measure by which runs are judged, and `size` is
    its value at x = 0.
    """

    def __init__(self, problem: Problem, stored: tuple[Any, ...] | None = None) -> None:
        self.stored = solution = Solution(*stored) if stored else solution_of(problem)
        self._model = model = model_of(problem)
        self.x, self.error, self.exists = solution.x, solution.error, solution.exists
        self.complaint = explain_uncertified(model, solution)
        self._is_unique = not math.isnan(self.error)
        self.measure_name = "distance" if self._is_unique else "grad_norm"
        self.is_unfinished = bool(solution.budget_spent and self.complaint and self._is_unique)
        is_known = model.is_convex and not self.complaint
        with serial_blas():
            self._value = model.value(self.x) if is_known or self._is_unique else math.nan
            zero = np.zeros(model.n_unknowns)
            self.size = norm(
                self.x if self._is_unique else model.residual(zero, model.gradient(zero))
            )
        self._constants = {
            "reference_error": self.error,
            "condition": model.L_max / model.mu if model.is_strongly_convex else math.nan,
            "tau_star": float(theory_of(model).best_pair()[1]),
        }

    def measure(self, x: Vector) -> dict[str, float]:
        model = self._model
        with serial_blas(), np.errstate(over="ignore", invalid="ignore"):
            x = model.as_point(x)
            margins, _, gradient = model.evaluate(x)
            value = model.value_from(x, margins)
            gradient += model.regulariser_gradient(x)
            measures = {
                "value": value,
                "distance": norm(x - self.x) if self._is_unique else math.nan,
                # Rounding can put f(x) a few ulps below f(x*).
                "suboptimality": float(np.maximum(value - self._value, 0.0)),
                "grad_norm": norm(model.residual(x, gradient)),
            }
            is_near = measures[self.measure_name] <= LEAST_GAIN * self.size
            ulps = gradient_ulps(model, x) if is_near else math.nan
        nonzeros = float(np.count_nonzero(x[: model.n_features]))
        return {**measures, "nonzeros": nonzeros, "grad_ulps": ulps, **self._constants}
