"""x* by damped Newton steps, which share no iteration with the solvers under test."""

import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np
from tqdm import tqdm

from .._input import checks
from .._input.arrays import Matrix, Vector
from .hessian import Hessian
from .losses import Loss

BUDGET_VARIABLE = "SAGD_REFERENCE_SECONDS"
_DEFAULT_SECONDS = 120.0
_PROGRESS_AFTER_SECONDS = 3.0
_MAX_STEPS = 300
# At the rounding floor the steps stop shrinking; this many such steps end the search.
_PATIENCE = 2
_EPSILON = float(np.finfo(float).eps)


class Objective(Protocol):
    """What Newton's method needs of a Problem."""

    X: Matrix
    lmbd: float
    L_max: float
    n_features: int
    _loss: Loss
    _squared_norms: Vector

    @property
    def mu(self) -> float: ...

    def value(self, x: Vector) -> float: ...

    def gradient(self, x: Vector) -> Vector: ...


class Solution(NamedTuple):
    x: Vector
    error: float  # a bound on its distance to the true x*
    budget_spent: float = 0.0  # in seconds, if the search was cut short


class _OutOfTime(Exception):
    pass


def hessian_at(problem: Objective, x: Vector, on_pass: Callable[[], None]) -> Hessian:
    curvatures = problem._loss.curvatures(problem.X @ x)
    return Hessian(problem.X, problem._squared_norms, curvatures, problem.lmbd, on_pass)


def budget_seconds() -> float:
    given: object = os.environ.get(BUDGET_VARIABLE) or _DEFAULT_SECONDS
    with suppress(ValueError):
        given = float(given)  # type: ignore[arg-type]
    return math.inf if given == math.inf else checks.positive(BUDGET_VARIABLE, given)


def certified_minimiser(problem: Objective) -> Solution:
    """Return x* to the rounding floor, or the best point that the budget allows."""
    search, budget = _Search(problem), budget_seconds()
    deadline, spent = time.monotonic() + budget, 0.0
    layout = f"computing x*: {{elapsed}} of at most {budget:g} s, {{n}} passes{{postfix}}"
    with tqdm(delay=_PROGRESS_AFTER_SECONDS, bar_format=layout, mininterval=1) as progress:

        def on_pass() -> None:
            progress.set_postfix_str(f"|grad f| = {search.gradient_norm:.1e}", refresh=False)
            progress.update()
            if time.monotonic() > deadline:
                raise _OutOfTime

        try:
            search.run(on_pass)
        except _OutOfTime:
            spent = budget
    return Solution(search.x, min(search.gradient_norm / problem.mu, search.error), spent)


class _Search:
    def __init__(self, problem: Objective) -> None:
        self._problem, self.x = problem, np.zeros(problem.n_features)
        self._gradient = problem.gradient(self.x)
        # From the last steps, where the Hessian was factored. It beats |grad f| / mu on raw data.
        self.error = math.inf

    @property
    def gradient_norm(self) -> float:
        return float(np.linalg.norm(self._gradient))

    def run(self, on_pass: Callable[[], None]) -> None:
        problem, hessian = self._problem, None
        shortest, length, idle, first_norm = math.inf, math.inf, 0, self.gradient_norm
        for _ in range(_MAX_STEPS):
            size = float(np.linalg.norm(self.x))
            if self.gradient_norm == 0 or idle == _PATIENCE or length <= 4 * _EPSILON * size:
                return
            if hessian is None or not (problem._loss.is_quadratic or length <= 1e-5 * size):
                hessian = hessian_at(problem, self.x, on_pass)
            # An iterative solve is costly, and leaves a hundredth of its own length at most.
            is_exact = min(self.gradient_norm / problem.mu, length / 100) <= 1e-13 * size
            if is_exact and not hessian.is_factored:
                return
            direction = -hessian.solve(self._gradient, self._tolerance(first_norm))
            before, length = length, float(np.linalg.norm(direction))
            on_pass()
            has_descended = self._step_along(direction)
            idle = 0 if has_descended or length < shortest / 2 else idle + 1
            shortest = min(shortest, length)
            is_settled = hessian.is_factored and length <= 1e-8 * size
            self.error = (
                10 * max(length, before * bool(idle), _EPSILON * size) if is_settled else math.inf
            )

    def _tolerance(self, first_norm: float) -> float:
        """Solve no further than the model holds, or than rounding can show."""
        left = self.gradient_norm / first_norm
        wanted = 1e-15 if self._problem._loss.is_quadratic else min(0.1, left**0.5)
        return max(wanted, min(1e-16 / left, 0.01), 1e-14)

    def _step_along(self, direction: Vector) -> bool:
        """Go to an Armijo point; tell whether f fell by more than its rounding."""
        problem, slope = self._problem, float(self._gradient @ direction)
        value = problem.value(self.x)
        rounding = 1e-13 * value
        for halvings in range(60):
            trial = self.x + direction / 2**halvings
            if (change := problem.value(trial) - value) <= 1e-4 * slope / 2**halvings + rounding:
                self.x, self._gradient = trial, problem.gradient(trial)
                return change < -rounding
        return False


def explain_uncertified(problem: Objective, solution: Solution) -> str | None:
    """Say so if the bound on the error of x* is too wide to measure 1e-10 against."""
    size = float(np.linalg.norm(solution.x))
    if solution.error <= 1e-10 * (size if solution.budget_spent else max(1.0, size)):
        return None
    opening = f"x* is certified only to {solution.error:.1e}, because"
    if solution.budget_spent:
        return (
            f"{opening} its budget of {solution.budget_spent:g} s ran out; "
            f"raise it with the environment variable {BUDGET_VARIABLE}"
        )
    return (
        f"{opening} the problem is badly conditioned "
        f"(L_max/mu = {problem.L_max / problem.mu:.1e}); scale X or raise lmbd"
    )
