"""Tell divergence from slowness, and say why a run fell short."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ._arrays import Vector

if TYPE_CHECKING:
    from ._problem import Problem

# f this many times f(0) is on its way to overflow. A stable run's noise stays far below.
BLOW_UP = 1e10
# Logistic iterates cannot overflow. After this many passes, being above f(0) marks divergence.
_SETTLING_PASSES = 30


def is_diverging(problem: Problem, value: float, passes: float, is_proven: bool) -> bool:
    """Judge the last value of f in a run; `is_proven` if theory vouches for its step."""
    start = problem._value_at_zero
    if not value <= BLOW_UP * start:
        return True
    return not is_proven and passes >= _SETTLING_PASSES and value > 1.1 * start


def explain_uncertified(problem: Problem, solution: Vector, error_bound: float) -> str | None:
    """Say so if the bound on the error of x* is too wide to measure 1e-10 against."""
    if error_bound <= 1e-10 * max(1.0, float(np.linalg.norm(solution))):
        return None
    return (
        f"x* is certified only to {error_bound:.1e}, because the problem is badly "
        f"conditioned (L_max/mu = {problem.L_max / problem.mu:.1e}); scale X or raise lmbd"
    )


def explain_divergence(step: float, safe_step: float) -> str:
    return f"step={step:.3g} is too large for this problem; theory allows {safe_step:.3g}"


def explain_slowness(problem: Problem, rate: float | None, start: float, goal: float) -> str:
    """Give the condition number, and the passes in which `rate` takes an error to its goal."""
    source = "the theory expects"
    if rate is None:
        theory = problem._theory
        source, rate = "for SAGA the theory expects", theory.n / theory.complexity(0, 1) / 2
    passes = max(1.0, math.log(max(start, goal) / goal) / rate)
    return (
        f"the condition number L_max/mu is {problem.L_max / problem.mu:.2g} and {source} "
        f"about {passes:.2g} passes; scaling the data or raising lmbd shortens that"
    )
