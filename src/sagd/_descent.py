"""Gradient descent, with the outward form of an Engine."""

import math

import numpy as np

from ._problem import Problem
from ._theory import Plan


class GradientDescent:
    """Full gradient steps from x = 0; of size 1/L unless `step` is given."""

    n_threads = 1

    def __init__(self, problem: Problem, step: float | None = None) -> None:
        self.problem = problem
        self._is_automatic = step is None
        self.plan = Plan(1.0, problem.n_samples, float(step or 1 / problem._smoothness))
        self.x = np.zeros(problem.n_features)
        self.passes = 0.0

    @property
    def rate(self) -> float | None:
        """The promised fall of log |x - x*| per pass, or None for a step above 1/L."""
        if not self._is_automatic and self.plan.step * self.problem._smoothness > 1:
            return None
        return -math.log1p(-min(self.plan.step * self.problem.mu, 1 - 1e-16))

    def run_pass(self) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            self.x = self.x - self.plan.step * self.problem.gradient(self.x)
        self.passes += 1
