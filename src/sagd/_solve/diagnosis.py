"""Tell divergence from slowness, and say why a run fell short."""

import math

from .._method.theory import theory_of
from .._problem.problem import Problem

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


def explain_divergence(problem: Problem, q: float, tau: int, step: float) -> str:
    safe_step = theory_of(problem).step(q, tau)
    return f"step={step:.3g} is too large for this problem; theory allows {safe_step:.3g}"


def explain_slowness(problem: Problem, rate: float | None, start: float, goal: float) -> str:
    """Give the condition number, and the passes in which `rate` takes an error to its goal."""
    source = "the theory expects"
    if rate is None:
        theory = theory_of(problem)
        source, rate = "for SAGA the theory expects", theory.n / theory.complexity(0, 1) / 2
    passes = max(1.0, math.log(max(start, goal) / goal) / rate)
    return (
        f"the condition number L_max/mu is {problem.L_max / problem.mu:.2g} and {source} "
        f"about {passes:.2g} passes; scaling the data or raising lmbd shortens that"
    )
